# %% [markdown]
# # From raw trawls to yearly maps
#
# A trawl survey visits new places every year and catches nothing at half of them. Where was the
# fish each year? We try the MAF kriging of Petitgas et al. (2020), and then the sparse EOF.
#
# The Pacific cod trawls are published with the R package sdmTMB, at
# https://github.com/pbs-assess/sdmTMB. Save them with the columns `year`, `x`, `y` (km) and
# `density`, and put the path in the environment variable `PCOD_CSV`. Without it, this runs on
# simulated trawls.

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

# %% [markdown]
# ## One table
#
# MAF needs the same sites each year, so each node of a 12 km grid takes its nearest trawl. A node
# with none in reach in some year is reported and left out. Catches are skewed, so we work on logs.

# %%
trawls["log"] = np.log1p(trawls["density"])
sites = nb.target_grid(trawls, step=12)
table = nb.regrid(trawls, sites, "log", "year", method="nearest", radius=20).dropna()
sites = sites.loc[table.index]
factors = nb.maf(table, nb.graphs.distance_band(sites, 12), standardise=False)

# %% [markdown]
# ## How many factors?
#
# We keep those with some structure at the first lag; the rest are noise, although some years owe
# them much of their variance. The cross-variograms are flat, so each factor can be kriged alone.

# %%
lags = np.linspace(6, 78, 7)
guide = nb.factor_diagnostics(factors, lags=lags)
print(guide)
k = int((guide.first_lag < 0.9).sum())
v = nb.variogram(factors.maps.iloc[:, :k], sites, lags)
models = nb.fit_variogram(v, ("nugget", "spherical"))
nb.plot.variance_carried(factors)
nb.plot.variograms(v, models, k=3)

# %% [markdown]
# ## Maps, and their cross-validation beside ordinary kriging

# %%
hood = nb.Neighbourhood(max_points=16, per_quadrant=4)
nodes = nb.target_grid(trawls, step=6)
maps = nb.krige_factors(factors, sites, nodes, k, models, hood, block=(6, 6))
nb.plot.maps(maps, nodes, shared=True, signed=False).suptitle("MAF kriging: log(1 + density)")
yearly = nb.fit_variogram(nb.variogram(table, sites, lags), ("nugget", "spherical"))
checks = {
    "ordinary": nb.cross_validate(table, sites, yearly, hood),
    "MAF": nb.cross_validate_factors(factors, table, sites, k, models, hood),
}
nb.plot.cross_validation(checks)

# %% [markdown]
# ## The sparse EOF
#
# This needs no regridding and no log of zero: it models the trawls as they are. We hold a fifth of
# them out, to see how well it tells where a trawl will catch something.

# %%
held = rng.random(len(trawls)) < 0.2
fit = nb.sparse_eof(trawls[~held], nodes, k=2, value="density", date="year")
print(fit, fit.parameters.round(2), sep="\n")
auc = roc_auc_score(trawls["density"][held] > 0, fit.predict(trawls[held])["presence"])
print(f"AUC on held-out trawls: {auc:.2f}")
nb.plot.maps(fit.maps.assign(omega=fit.omega), nodes)
nb.plot.maps(fit.reconstruct(), nodes, shared=True, signed=False).suptitle("Sparse EOF: log S")
plt.show()

# %% [markdown]
# For the cod, MAF kriging and ordinary kriging come out about level. The sparse EOF shows that the
# lasting map ω is most of the story, as the fish keep to the same grounds; and it adds standard
# errors and a probability of presence.
