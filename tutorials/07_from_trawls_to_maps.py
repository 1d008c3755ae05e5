"""
From raw trawls to yearly maps and an index
===========================================

A trawl survey visits new places every year and catches nothing at many of them. How much
fish was there each year, and where? One model of the catches gives both. After its conclusion
come two other ways to map the years: kriging, and sparse empirical orthogonal functions (EOF).

Your files
----------

One file has a row for each trawl, with the empty ones: ``year``, ``x`` and ``y`` (km), ``depth``
(m) and ``density`` (kg per km²). The other is a grid over the surveyed region, with the ``x``,
``y`` and ``depth`` of each cell. Here a cell is 2 by 2 km.

The Pacific cod trawls and their grid are published with the R package sdmTMB, at
https://github.com/pbs-assess/sdmTMB. Save them side by side as ``pcod.csv`` and
``pcod_grid.csv``, and put the path of the first in the environment variable ``PCOD_CSV``. Without
it, this runs on simulated trawls.
"""

# %%
import os
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import neighbours as nb

rng = np.random.default_rng(0)


def simulate(path):
    """Write a survey of a stock that keeps to its grounds, likes 150 m, and declines."""
    ticks = range(1, 120, 2)
    cells = pd.DataFrame([(x, y) for x in ticks for y in ticks], columns=["x", "y"])
    cells["depth"] = 110 + cells.x + 80 * np.sin(cells.x / 7) * np.cos(cells.y / 9)
    hauls = cells.sample(1080, random_state=rng).assign(year=2003 + np.arange(1080) % 6)
    grounds = 1.5 * np.sin(hauls.y / 12) + np.sin(hauls.year) * np.cos(hauls.x / 20)
    mean = 40 * 0.8 ** (hauls.year - 2003) * np.exp(grounds - ((hauls.depth - 150) / 70) ** 2)
    hauls["density"] = rng.gamma(rng.poisson(np.sqrt(mean) / 4), 4 * np.sqrt(mean))
    hauls.round(2).to_csv(path, index=False)
    cells.round(2).to_csv(path.with_name("pcod_grid.csv"), index=False)


if os.environ.get("PCOD_CSV"):
    path = Path(os.environ["PCOD_CSV"])
else:
    print("PCOD_CSV is not set: these trawls are simulated.")
    path = Path(tempfile.mkdtemp(), "pcod.csv")
    simulate(path)

trawls = pd.read_csv(path)
grid = pd.read_csv(path.with_name("pcod_grid.csv"))
print(trawls["density"].describe().round(1))

# %%
# The model
# ---------
#
# The *Tweedie* family describes an amount that may be exactly 0, and is otherwise skewed, so the
# catches need no logarithm. Their mean has four parts: a level for each year, a curve for depth,
# a map that lasts, and a map of each year's departures from that. There is no graph to give: the
# maps are estimated at *nodes*, which the fit spreads among the trawls.

fit = nb.regress(
    trawls["density"],
    trawls[["depth"]],
    None,
    family="tweedie",
    sites=trawls[["x", "y"]],
    time=trawls["year"],
    smooth="depth",
)
print(fit)
nb.plot.curves(fit)

# %%
# The fish have a favourite depth. A straight line would miss that hump, so read the curve, and not
# the slope in the summary. Its band is wide at depths where little was caught or few trawls fell.
#
# Before going on, check the fit. A *quantile residual* says where a catch falls among those that
# the other trawls predict for it. They should have a mean near 0 and a standard deviation near 1.
# A small p in their test would mean patches that the maps miss.

print(fit.quantile_residuals.agg(["mean", "std"]).round(2))
print(f"Are neighbouring trawls' residuals alike? p = {fit.residual_test['p']:.2f}")

# %%
# Yearly maps
# -----------
#
# The model predicts every cell in every year. The years share one scale, so both the amount and
# the place can be compared. It is logarithmic, or a few hot spots would hide all the rest.

maps = fit.predict(grid, grid)["mean"].unstack()  # Cells by years
figure = nb.plot.maps(np.log10(1 + maps), grid[["x", "y"]], k=9, shared=True)
figure.suptitle("log10(1 + density): 1 is about 10 kg per km², and 2 about 100")

# sphinx_gallery_thumbnail_number = 2

# %%
# The index
# ---------
#
# The *index of abundance* adds up each year's map, times the area of a cell. Beside it is what no
# model would give: the mean trawl, times the whole area. That moves with the depths at which the
# year's trawls happened to fall. ``x`` and ``y`` are the stock's centre of gravity, and ``beyond``
# is the share of the total that lies outside the sampled places or depths.

cell_area = 4  # km²
index = fit.total(grid, grid, area=cell_area)
tonnes = index[["estimate", "lower", "upper"]] / 1000
tonnes["mean trawl"] = trawls.groupby("year")["density"].mean() * cell_area * len(grid) / 1000
print(tonnes.round())
print(index[["x", "y", "x_error", "y_error", "beyond"]].round(2))

_, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.vlines(tonnes.index, tonnes["lower"], tonnes["upper"])
ax.plot(tonnes["estimate"], "o", label="Index, with its 95% interval")
ax.plot(tonnes["mean trawl"], "x", label="Mean trawl times the area")
ax.set(ylabel="Tonnes", ylim=(0, 1.25 * tonnes["upper"].max()), xticks=tonnes.index)
ax.legend(ncols=2)

# %%
# One command fits the same model, and writes ``totals.csv``, the maps and a page to send:
#
# .. code-block:: sh
#
#    neighbours regress pcod.csv --response density --covariates depth --smooth depth \
#        --time year --family tweedie --predict pcod_grid.csv --area 4 --out cod
#
# When not to trust it
# --------------------
#
# - The index is of what the gear would catch. If the vessel changed, pass it as ``groups``.
# - One huge catch can lift its year. Fit again without it, and report both.
# - Where ``beyond`` is large, the total rests on the model and not on trawls.
# - The intervals are a little narrow where patches are small and strong. The
#   :doc:`validation page </validation>` has the figures.
#
# A conclusion
# ------------
#
# The assertions check the words that are not computed.

depth_effect = fit.curves["depth"]["estimate"]
best, worst = tonnes["estimate"].idxmax(), tonnes["estimate"].idxmin()
assert fit.term_tests.loc["depth", "p"] < 0.05
assert depth_effect.index.min() < depth_effect.idxmax() < depth_effect.index.max()
assert tonnes.loc[worst, "upper"] < tonnes.loc[best, "lower"]

told = "{estimate:,.0f} t (95% interval {lower:,.0f} to {upper:,.0f})"
conclusion = f"""We fitted a Tweedie model with lasting and yearly spatial fields to {len(trawls):,}
trawls, of which {(trawls["density"] == 0).mean():.0%} were empty. Density peaked at a depth of
about {round(depth_effect.idxmax(), -1):.0f} m. Over {cell_area * len(grid):,} km², the index was
highest in {best}, at {told.format(**tonnes.loc[best])}, and lowest in {worst}, at
{told.format(**tonnes.loc[worst])}. Those two intervals do not overlap."""
print(textwrap.fill(conclusion, 88))

# %%
# Another way: kriging
# --------------------
#
# Kriging needs no covariate and no family. Catches are skewed, so it works on logs, which serve for
# a map but never for a total. The *variogram* is half the mean squared difference between trawls,
# by their distance. Its jump at zero, the *nugget*, is noise. It rises for as far as trawls are
# alike.

trawls["log"] = np.log1p(trawls["density"])
last = trawls[trawls["year"] == trawls["year"].max()]
v = nb.variogram(last["log"], last[["x", "y"]], np.linspace(0, 60, 11))
model = nb.fit_variogram(v, ("nugget", "spherical"))
print(model["log"])
nb.plot.variograms(v, model)

# %%
# *Kriging* estimates each cell's mean from the trawls near it, with weights from that model. Its
# error grows away from the trawls. This is the last year, in cells of 6 km.

nodes = nb.target_grid(trawls[["x", "y"]], step=6)
kriged = nb.krige(last["log"], last[["x", "y"]], nodes, model, block=(6, 6))
both = pd.DataFrame({"log(1 + density)": kriged.estimate, "its error": np.sqrt(kriged.variance)})
nb.plot.maps(both, nodes)

# %%
# If the fish keep to a few patterns, each year can borrow from the others, through their min/max
# autocorrelation factors (Petitgas et al. 2020). First count the real factors, as in
# :doc:`guide 3 <03_graph_against_variogram>`, on the means in cells of 12 km.

table, cells = nb.studies.common_cells(trawls, 12, "log", "year")
routes = nb.studies.compare(table, nb.graphs.distance_band(cells, 18), k=2, missing="fill")
k = routes.results["EOM, graph"].n_real
print("real factors:", k)

# %%
# Then krige those factors, and mix them back into years. The table is the root mean square error
# at trawls that were left out. Where the factors do no better than ordinary kriging of each year,
# keep the simpler method. It may warn that cells far from a year's trawls are left empty, or that
# kriging dips below zero where nothing was caught.

page = nb.studies.krige(trawls, 6, "log", "year", factors=k)
print(page.tables["cross_validation"].round(2))

# %%
# Another way: the sparse EOF
# ---------------------------
#
# This asks which few maps change from year to year, and models the trawls as they are. We hold a
# fifth of them out, to see how well it tells where a trawl will catch something. The AUC is the
# chance that it ranks a full net above an empty one: 0.5 is a guess, and 1 is perfect.

held = rng.random(len(trawls)) < 0.2
modes = nb.sparse_eof(trawls[~held], nodes, k=2, value="density", date="year")
print(modes)
auc = roc_auc_score(trawls["density"][held] > 0, modes.predict(trawls[held])["presence"])
print(f"AUC on held-out trawls: {auc:.2f}")
nb.plot.maps(modes.maps.assign(omega=modes.omega), nodes)
plt.show()

# %%
# ω (omega) is the map that lasts, and the two factors are what changes. ``modes.reconstruct()``
# puts them together as each year's log density. Two factors are a guess here:
# ``nb.choose_sparse_k`` compares several numbers.
