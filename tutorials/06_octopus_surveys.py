"""
The octopus surveys
===================

Bez, Renard and Ahmed-Babou (2023) summarised 61 surveys off Mauritania in ten empirical
orthogonal maps (EOM): mixes of the surveys that are uncorrelated both at a cell and between
neighbours. Do the surveys fall into seasons, and can the maps be made more independent?

The data are IMROP's, and the authors publish them at https://github.com/abambad/EOM_Proj. Save
them as a table with the columns ``cell``, ``x``, ``y`` and one per survey (``1987-03`` …), and put
its path in the environment variable ``OCTOPUS_CSV``. Without it, this runs on simulated surveys.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import neighbours as nb

HOT_MONTHS = [6, 7, 8, 9, 10]

if path := os.environ.get("OCTOPUS_CSV"):
    table = nb.read_table(path)
    points, surveys = table[["x", "y"]], table.drop(columns=["x", "y"])
else:
    print("OCTOPUS_CSV is not set: these surveys are simulated, and differ from the paper's.")
    rng, coast = np.random.default_rng(0), nb.graphs.grid((40, 9))
    points, dates = pd.DataFrame(coast.coords / 10), pd.period_range("1987", periods=305, freq="M")
    amplitudes = rng.normal(size=(80, 61)) / np.arange(1, 81)[:, None] ** 0.8
    amplitudes[0] += 2 * dates[::5].month.isin(HOT_MONTHS)
    surveys = nb.moran_eigenmaps(coast, 80).maps @ amplitudes + rng.normal(0, 0.1, (360, 61))
    surveys = np.exp(surveys / 3).set_axis(dates[::5].astype(str), axis=1)

# %%
# The published result
# --------------------
#
# Cells are 0.1° apart. In the paper, the first map explains 28.5%, two explain 38.4%, and ten 68%.
#
# These surveys were kriged to the cells, which makes even their noise smooth. So the test for real
# factors of :doc:`guide 3 <03_graph_against_variogram>` does not apply. Take the ten maps as a
# summary, and not as ten findings. The second figure shows how concentrated each survey's catch is.

short = nb.eom(surveys, nb.graphs.distance_band(points, 0.15, 0.05))
print(short.explained.cumsum().iloc[[0, 1, 9]].round(3))
nb.plot.maps(short)
nb.plot.selectivity(surveys.clip(lower=0))  # The surveys were kriged, and dip below zero.

# %%
# A survey's *amplitudes* say how much of each map it holds. Ward's tree joins the surveys whose
# amplitudes are alike. For the real ones it gives groups of 30 and 31, and 42 match their season.
#
# A tree splits any cloud, so ``p`` asks whether there are two groups at all. If it is large, the
# split only cuts a continuum in two, though its ends may still differ by season.

groups = nb.classify(short, k=10, groups=2)
hot = pd.to_datetime(groups.labels.index).month.isin(HOT_MONTHS)
print(pd.crosstab(groups.labels, hot, colnames=["hot season"]))
print("p of two groups against one:", groups.p)
nb.plot.dendrogram(groups)
nb.plot.factorial_plane(short, groups)
nb.plot.group_means(groups, points)

# %%
# Joint lags
# ----------
#
# The paper ends on a trade-off. Maps made at one short lag stay correlated at longer ones; maps
# made on one wide band are less so, but explain less. A *cross-variogram* measures what correlation
# is left at each distance. Given ten distance classes, ``eom`` makes them all small together.

lags = np.linspace(0.05, 1.05, 11)
wide = nb.eom(surveys, nb.graphs.distance_band(points, 1.0))
joint = nb.eom(surveys, nb.graphs.distance_classes(points, lags))
versions = {"short": short, "wide": wide, "joint": joint}
print(nb.compare(versions, points, lags).table[["explained", "cross_variogram"]].round(3))

_, row = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
for ax, (name, factors) in zip(row, versions.items(), strict=True):
    left = nb.variogram(factors.maps.iloc[:, :10], points, lags)
    nb.plot.cross_variograms(left, ax=ax).set_title(name)
nb.plot.maps(joint)
plt.show()
