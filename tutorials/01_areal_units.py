"""
Guide 1: Rates in areas
=======================

You have the shapes of some areas in one file, and counts for them in another. Does the rate have
a geography? Where is it high or low? Does a covariate explain it?

The example is the sudden infant deaths of 1974–78 in North Carolina's 100 counties (Cressie 1993).

Your files
----------

The shapes may be a GeoPackage, a shapefile or GeoJSON. The table needs an id, the *counts* of
events, and the population at risk: here, the births. Do not work out the rates yourself, since the
methods need to know how many births lie behind each. The rows may be in any order.
"""

# %%
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import neighbours as nb

folder = Path(tempfile.mkdtemp())  # This stands for your own folder.
for name in ("north_carolina.gpkg", "north_carolina_sids.csv"):
    shutil.copy(nb.datasets.path(name), folder)
print(*(folder / "north_carolina_sids.csv").read_text().splitlines()[:4], sep="\n")


def terminal(command):
    """Run a command in that folder, as if you had typed it there."""
    words = [sys.executable, "-X", "utf8", "-m", *command.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
    print(done.stderr + done.stdout)
    done.check_returncode()


# %%
# One command
# -----------
#
# ``--join`` matches the table to the shapes by their ids. Check first that every row found its
# county, and then read the answers. The folder ``sids`` gets a page to send, the tables, and
# ``maps.gpkg`` for a GIS.

terminal("""neighbours analyse north_carolina.gpkg --join north_carolina_sids.csv
            --population births --columns deaths --out sids""")

# %%
# The rest of this guide takes the same steps in Python, and says what each means.
#
# Who is a neighbour?
# -------------------
#
# Every method starts from a *graph*: a list of the pairs that count as neighbours. For areas, the
# usual choice is those that touch. Look at it. An *island*, with no neighbour, cannot be in a
# cluster, and ``graph.with_edges(add=...)`` links it by its bridge or ferry.

counties = nb.read_table(folder / "north_carolina.gpkg", id="fips")
table = nb.read_table(folder / "north_carolina_sids.csv", id="fips")
deaths, births = table["deaths"], table["births"]

graph = nb.graphs.contiguity(counties)
print(graph)
nb.plot.graph(graph)

# %%
# Map the rates
# -------------
#
# In a county with 300 births, one death more or less moves the rate by 3 per 1,000, so the extremes
# of a raw map are often its smallest counties. A *smoothed* rate is pulled toward that of the whole
# state, the more so the fewer the births (Marshall 1991).

rates = (deaths / births).to_frame("raw").assign(smoothed=nb.smooth_rates(deaths, births))
titles = ["Deaths per 1,000 births", "The same, smoothed"]
figure = plt.figure(figsize=(7, 5), layout="constrained")
nb.plot.maps(1000 * rates, graph, titles=titles, shared=True, across=1, fig=figure)

# %%
# Is there a pattern?
# -------------------
#
# *Moran's I* is much like a correlation between counties and their neighbours: near 0 for no
# pattern, and near 1 for a smooth map. Its p-value is the share of shuffled maps that do as well,
# and 0.001 is the least that 999 shuffles can give. With ``population=``, the test allows for the
# noise in small counties (Assunção and Reis 1999). Never test smoothed rates. ``p_signs`` is a
# second test, which holds even if one part of the map is still noisier. Both should be small.

test = nb.moran(deaths, graph, population=births, rng=0).loc["deaths"]
print(test[["statistic", "expected", "p_permutation", "p_signs"]].round(3))

# %%
# Where?
# ------
#
# The local test asks the same of each county (Anselin 1995). "High-high" is a high rate among high
# neighbours. Of 100 tests, five would pass by chance, so a county is in a ``cluster`` only if it
# passes on ``p_fdr``. That holds the *false discovery rate*, the share of the reported counties
# that are false, to 5% on average.

local = nb.local_moran(deaths, graph, population=births, rng=0)
local.insert(0, "county", counties["county"].rename(int))
print(local.nsmallest(8, "p_permutation")[["county", "p_permutation", "p_fdr", "cluster"]].round(4))
nb.plot.local_summary(deaths, local, graph, population=births)

# sphinx_gallery_thumbnail_number = 3

# %%
# A marked county is the *middle* of a cluster, which takes in its neighbours. The counties just
# above and below 0.05 differ little in their evidence, and can change sides with the seed or the
# graph. So report the area, and not a league table of counties. The highest rate of all, in the
# south, is in no cluster, because its neighbours are ordinary.
#
# How high is each county's risk?
# -------------------------------
#
# A Poisson model estimates each county's *relative risk*, its true rate over the state's, from its
# own deaths and its neighbours'. It takes the deaths that each would have at the state's rate. If
# your areas differ in age, ``nb.expected_counts`` makes those. ``exceedance`` is the probability
# that a risk is above 1.

expected = births * deaths.sum() / births.sum()
risk = nb.regress(deaths, None, graph, family="poisson", population=expected).risk
risk.insert(0, "county", local["county"])
print(risk.nlargest(4, "estimate").round(2))

titles = ["Relative risk", "Probability that it is above 1"]
figure = plt.figure(figsize=(8, 5), layout="constrained")
nb.plot.maps(risk[["estimate", "exceedance"]], graph, titles=titles, across=1, fig=figure)

# %%
# Does any one zone stand out?
# ----------------------------
#
# The *scan* pools the deaths in every round zone of counties, and takes the zone with the clearest
# excess (Kulldorff 1997). Its p allows for all the zones that it tried, and for counties differing
# for reasons of their own. It picks four counties in the north-east, but its p is near 0.05: that
# zone is a lead to follow, and no proof.

found = nb.scan(deaths, graph, births, rng=0)
print(found.clusters[["sites", "observed", "expected", "relative_risk", "p"]].round(3))
print(*local["county"][found.labels == 1], sep=", ")

# %%
# Does a covariate explain it?
# ----------------------------
#
# The table also has the share of the births that were recorded as non-white. A Poisson regression
# relates the rate to it.

terminal("""neighbours regress north_carolina.gpkg --join north_carolina_sids.csv
            --response deaths --population births --covariates nonwhite_share
            --family poisson --out effect""")

# %%
# An ordinary regression takes the counties as independent, and the counts as no more variable than
# Poisson's. If either is wrong, its interval is too narrow. ``regress`` adds a smooth *random
# field*, for whatever neighbours share that was not measured, and noise for each county. Here the
# estimate hardly moves, but the interval widens. Believe the wider one.

share = table[["nonwhite_share"]]
fit = nb.regress(deaths, share, graph, family="poisson", population=births)
ordinary = nb.regress(deaths, share, graph, space=None, family="poisson", population=births)
print(fit, ordinary, sep="\n\n")

# %%
# The field is what is left of the geography, in log rates. Where it is over twice its error, a
# covariate may be missing. Here it is nowhere that large.

nb.plot.field(fit)
plt.show()

# %%
# Does it spill over?
# -------------------
#
# A field says that neighbours share causes. A *lag model* says that they act on each other, as
# prices or infections do: ``rho`` is how much a county follows its neighbours' mean. It needs a
# roughly normal response, so we take the Freeman-Tukey square root of the rate. Report its
# *impacts*: the effect of a county's own covariate (direct), and of all the others' (indirect).

root = np.sqrt(1000 * deaths / births) + np.sqrt(1000 * (deaths + 1) / births)
lag = nb.regress(root.rename("root rate"), share, graph, space="lag")
print(lag)
spill = lag.impacts.loc["nonwhite_share"]

# %%
# The interval of the indirect impact includes 0, so nothing shows a spill-over, and none would be
# expected of these deaths. Keep the Poisson model, which also knows that small counties are noisy.

# %%
# When not to trust it
# --------------------
#
# - An effect among counties need not hold among people, and need not be a cause. This covariate
#   may stand for income, for access to care, or for how deaths were certified.
# - Other boundaries would give other clusters. Try a second graph, such as ``--graph knn:6``.
# - "No cluster" is no evidence that there is none: a rare event gives a local test little power.
# - If the areas differ in age, give each one's expected number of cases as its population.
# - A risk's ``exceedance`` does not allow for the number of counties, as the scan's p does.
#
# The :doc:`validation page </validation>` says how often these tests and intervals are right.
#
# A conclusion
# ------------
#
# A slope is in log rates, so its exponential is a ratio of rates. The assertions check the words
# that are not computed.

high, low = (local["county"][local["cluster"] == kind] for kind in ("high-high", "low-low"))
effect = fit.coefficients.loc["nonwhite_share"]
ratio, lower, upper = np.exp(0.1 * effect[["estimate", "lower", "upper"]])
left = ordinary.residual_test
assert test[["p_permutation", "p_signs"]].max() < 0.05 < left["p"]
assert min(len(high), len(low)) > 0
assert (fit.field.abs() < 2 * fit.field_error).all()
assert spill["indirect_lower"] < 0 < spill["indirect_upper"]
zone = found.clusters.loc[1]
assert 0.02 < zone["p"] < 0.1

conclusion = f"""The rate of sudden infant death was spatially autocorrelated among counties that
touch (Moran's I of standardised rates = {test["statistic"]:.2f}, p = {test["p_permutation"]:.3f},
999 permutations). At a false discovery rate of 5%, high rates clustered around {", ".join(high)},
and low rates around {", ".join(low)}. A scan's most likely cluster, of {zone["sites"]:.0f}
counties, was borderline ({zone["observed"]:.0f} deaths against {zone["expected"]:.0f} expected,
p = {zone["p"]:.2f}). In a Poisson regression with a spatial random field, a share
of non-white births 10 points higher went with {ratio:.2f} times the rate (95% interval {lower:.2f}
to {upper:.2f}). That covariate alone left no clear autocorrelation (I = {left["statistic"]:.2f},
p = {left["p"]:.2f})."""
print(textwrap.fill(conclusion, 88))
