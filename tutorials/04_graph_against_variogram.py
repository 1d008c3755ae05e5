# %% [markdown]
# # Graph against variogram
#
# Ecologists factorise on a neighbourhood graph, and geostatisticians on a variogram. Does it
# matter? We take the mites' twelve commonest species.

# %%
import matplotlib.pyplot as plt
import numpy as np

import neighbours as nb

mites = nb.datasets.mites()
data = np.log1p(mites.data[mites.data.sum().nlargest(12).index])

# %% [markdown]
# ## They are one calculation
#
# A variogram class is a graph: the pairs within a band of distances. MAF on that graph has
# eigenvalues that are twice its maps' variograms.

# %%
band = nb.graphs.distance_band(mites.points, 1.26)
maf = nb.maf(data, band)
print(maf.eigenvalues[:3].to_numpy())
print(2 * nb.variogram(maf.maps, mites.points, [0, 1.26]).simple.to_numpy()[0, :3])

# %% [markdown]
# ## What does differ
#
# Two things: which pairs are used, and what is maximised. MAF seeks smoothness alone, PCA variance
# alone, and the Moran analysis their product.

# %%
factorisations = {
    "MAF, band": maf,
    "MAF, Gabriel": nb.maf(data, nb.graphs.gabriel(mites.points)),
    "MAF, across": nb.maf(data, nb.graphs.distance_band(mites.points, 2.0, 0, 90, 30)),
    "Moran, band": nb.moran_analysis(data, band),
    "PCA": nb.pca(data),
}
result = nb.compare(factorisations, mites.points, lags=np.linspace(0, 4, 6), k=4)
print(result)
print(result.matches["map_correlation"].unstack().round(2))
nb.plot.comparison(result)

# %%
for name in ("MAF, band", "PCA"):
    nb.plot.maps(factorisations[name], mites.points, k=4).suptitle(name)
nb.plot.smoothness({"MAF": maf, "Moran": factorisations["Moran, band"]})
plt.show()

# %% [markdown]
# Every route finds much the same first map, the gradient along the plot. They part on the later,
# weaker ones, whose eigenvalues are close. So read a map with confidence when it survives a change
# of graph; and prefer MAF or EOM when the maps are to be kriged, since they leave no
# cross-variogram at their own lag.
