"""
From raw trawls to yearly maps
==============================

A trawl survey visits new places every year and catches nothing at half of them. Where was the
fish each year? We krige one year, then all of them through their min/max autocorrelation factors
(MAF) as Petitgas et al. (2020) do, and last fit sparse empirical orthogonal functions (EOF).

The Pacific cod trawls are published with the R package sdmTMB, at
https://github.com/pbs-assess/sdmTMB. Save them with the columns ``year``, ``x``, ``y`` (km) and
``density``, and put the path in the environment variable ``PCOD_CSV``. Without it, this runs on
simulated trawls.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import neighbours as nb

rng = np.random.default_rng(0)
if path := os.environ.get("PCOD_CSV"):
    trawls = pd.read_csv(path)
else:
    print("PCOD_CSV is not set: these trawls are simulated.")
    trawls = pd.DataFrame(rng.uniform(0, 170, (2160, 2)), columns=["x", "y"])
    trawls["year"] = 2003 + np.arange(2160) % 9
    log_s = 1.5 * np.sin(trawls.x / 20) + np.sin(trawls.year) * np.cos(trawls.y / 30)
    trawls["density"] = rng.lognormal(log_s + 3) * (rng.logistic(2 * log_s) > 0)

# %%
# One year
# --------
#
# Catches are skewed, so we work on logs. The *variogram* is half the mean squared difference
# between trawls, by their distance. Its jump at zero, the *nugget*, is noise. It rises for as far
# as trawls are alike.

trawls["log"] = np.log1p(trawls["density"])
last = trawls[trawls["year"] == trawls["year"].max()]
v = nb.variogram(last["log"], last[["x", "y"]], np.linspace(0, 60, 11))
model = nb.fit_variogram(v, ("nugget", "spherical"))
print(model["log"])
nb.plot.variograms(v, model)

# %%
# *Kriging* estimates each cell's mean from the trawls near it, with weights from that model. Its
# error grows away from the trawls.

nodes = nb.target_grid(trawls, step=6)
kriged = nb.krige(last["log"], last[["x", "y"]], nodes, model, block=(6, 6))
both = pd.DataFrame({"log(1 + density)": kriged.estimate, "its error": np.sqrt(kriged.variance)})
nb.plot.maps(both, nodes)

# %%
# All the years, through their factors
# ------------------------------------
#
# If the fish keep to a few patterns, each year can borrow from the others. First count the real
# factors, as in :doc:`guide 3 <03_graph_against_variogram>`, on the means in cells of 12 km.

table, cells = nb.studies.common_cells(trawls, 12, "log", "year")
routes = nb.studies.compare(table, nb.graphs.distance_band(cells, 18), k=2, missing="fill")
k = routes.results["EOM, graph"].n_real
print("real factors:", k)

# %%
# Then krige those factors, and mix them back into years. The table is the root mean square error
# at trawls that were left out. Where the factors do no better than ordinary kriging of each year,
# keep the simpler method. Two warnings are usual here: cells far from a year's trawls are left
# empty, and kriging can dip below zero where nothing was caught.

page = nb.studies.krige(trawls, 6, "log", "year", factors=k)
print(page.tables["cross_validation"].round(2))

# %%
# The sparse EOF
# --------------
#
# This needs no cells and no log of zero: it models the trawls as they are. We hold a fifth of them
# out, to see how well it tells where a trawl will catch something. The AUC is the chance that it
# ranks a full net above an empty one: 0.5 is a guess, and 1 is perfect.

held = rng.random(len(trawls)) < 0.2
fit = nb.sparse_eof(trawls[~held], nodes, k=2, value="density", date="year")
print(fit, fit.parameters.round(2), sep="\n")
auc = roc_auc_score(trawls["density"][held] > 0, fit.predict(trawls[held])["presence"])
print(f"AUC on held-out trawls: {auc:.2f}")
nb.plot.maps(fit.maps.assign(omega=fit.omega), nodes)
nb.plot.maps(fit.reconstruct(), nodes, k=9, shared=True, signed=False).suptitle("Sparse EOF: log S")
plt.show()

# %%
# ω (omega) is the map that lasts, and the two factors are what changes. The last figure is each
# year's log density, S. For the cod, ω is most of the story, as the fish keep to the same grounds.
# Two factors are a guess here: ``nb.choose_sparse_k`` compares several numbers.
