# %% [markdown]
# # Spatial covariates
#
# Borcard, Legendre and Drapeau (1992) counted 35 species of mites in 70 cores of a moss carpet. How
# much of the community follows the environment, how much is spatial for other reasons, and can we
# predict it between the cores?

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

import neighbours as nb

mites = nb.datasets.mites()
fauna = np.sqrt(mites.data.div(mites.data.sum(axis=1), axis=0))  # Hellinger's transformation

# %% [markdown]
# ## At which scales does it vary?

# %%
eigenmaps = nb.moran_eigenmaps(mites.graph, weights="uniform")
nb.plot.scalogram(nb.scalogram(fauna, eigenmaps, blocks=10, rng=0))
print(nb.mspa(fauna, eigenmaps, k=2))

# %% [markdown]
# ## Choose a graph and its maps
#
# Nearly all the structure is in the broadest maps. Selection tries three graphs, corrects for
# having done so, and keeps the maps that earn their place.

# %%
graphs = {
    "band": mites.graph,
    "gabriel": nb.graphs.gabriel(mites.points).row_standardised(),
    "knn": nb.graphs.knn(mites.points, 5).row_standardised(),
}
chosen = nb.select_eigenmaps(fauna, graphs, rng=0)
print(chosen.graphs, chosen, sep="\n")
nb.plot.selection(chosen)
nb.plot.maps(chosen.eigenmaps)

# %% [markdown]
# ## Environment or space?
#
# The largest part that can be explained is shared: the environment has a pattern too.

# %%
shares = nb.partition_variation(fauna, mites.environment, chosen)
nb.plot.partition(shares)

# %% [markdown]
# Two patterned variables correlate easily by chance, so Pearson's p is too small. The surrogate
# test compares with random maps that are just as smooth.

# %%
print(nb.correlation_test(fauna["LRUG"], mites.environment["water"], mites.graph, rng=0))

# %% [markdown]
# ## Predict at new sites
#
# `SpatialCovariates` builds its graph on the training cores only, so cross-validation is fair.

# %%
model = make_pipeline(nb.SpatialCovariates(k=12), RidgeCV())
folds = KFold(5, shuffle=True, random_state=0)
print("held-out R²:", cross_val_score(model, mites.points, fauna["LRUG"], cv=folds).mean().round(2))
grid = nb.target_grid(mites.points, step=0.1)
predicted = model.fit(mites.points, fauna["LRUG"]).predict(grid)
nb.plot.maps(predicted, grid, titles=["LRUG, predicted"])
plt.show()
