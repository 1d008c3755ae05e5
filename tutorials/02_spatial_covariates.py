"""
Guide 2: Environment or space?
==============================

You have species at some sites, and the environment there. Nearby sites are alike in both, so an
ordinary test finds links that are not there. How much of the community follows the environment,
and how much is spatial for other reasons? And what is one covariate's effect on one species?

The example is 35 species of mites in 70 cores of a moss carpet (Borcard, Legendre and Drapeau
1992).

Your files
----------

Here there are three: the counts, the environment and the coordinates. They share a column of ids,
and each has its rows in another order. Covariates may be numbers or words.
"""

# %%
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

import neighbours as nb

folder = Path(tempfile.mkdtemp())  # This stands for your own folder.
mites = nb.datasets.mites()
mites.data.to_csv(folder / "species.csv")
mites.environment.sort_values("water").to_csv(folder / "environment.csv")
mites.points.sort_values("x").to_csv(folder / "places.csv")
print(*(folder / "environment.csv").read_text().splitlines()[:4], sep="\n")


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
# ``--join`` matches the files by their ids, and a file's name stands for all of its variables. The
# folder ``mites`` gets a page to send, the tables, and ``maps.gpkg`` for a GIS.

terminal("""neighbours regress species.csv --join environment.csv --join places.csv
            --response species.csv --covariates environment.csv --transform hellinger
            --out mites""")

# %%
# The rest of this guide takes the same steps in Python, and says what each means.
#
# What the environment explains
# -----------------------------
#
# The *Hellinger transformation* is the square root of each species' share of its core. It keeps the
# most abundant species from deciding everything. A *redundancy analysis* (RDA) then regresses all
# the species on the covariates, and sums the fitted values up in a few maps.

fauna = nb.hellinger(nb.read_table(folder / "species.csv"))
environment = nb.read_table(folder / "environment.csv")
places = nb.read_table(folder / "places.csv")

ordination = nb.rda(fauna, environment, rng=0)
print(ordination.test.round(3))
print(ordination.term_tests.round(3))
print(ordination.summary.head(4).round(3))
nb.plot.triplot(ordination)
nb.plot.maps(ordination, places, k=3)

# %%
# ``term_tests`` tests each covariate given all the others, and the summary tests each map, or
# *axis*, given those before it. Water adds the most. In the *triplot*, a species rises along the
# arrows that point its way: LCIL lives in wet cores, and TVEL in dry ones.
#
# The first map is a gradient along the plot. That is a warning: this R² and all these p-values take
# the cores as independent, but any smooth covariate would explain some of a gradient. The command's
# sentence on which covariates matter allows for that.
#
# Space, as covariates
# --------------------
#
# A *graph* says which cores are neighbours. Gabriel's links two cores if no other lies between
# them. Its *eigenmaps* are the patterns that it makes by itself, from the broadest (MEM1) to the
# finest. They come from the layout alone, and serve as covariates that stand for space (Dray,
# Legendre and Peres-Neto 2006).
#
# ``select_eigenmaps`` first tests all the smooth ones together. Only if that passes does it add
# them one at a time, while they help.

graph = nb.graphs.gabriel(places)
chosen = nb.select_eigenmaps(fauna, graph, rng=0)
print(chosen)
nb.plot.maps(chosen.eigenmaps)

# sphinx_gallery_thumbnail_number = 3

# %%
# Which scales matter? A *scalogram* gives the share of the variation in each block of eigenmaps.
# The broadest block holds far more than any other.

eigenmaps = nb.moran_eigenmaps(graph, weights="uniform")
nb.plot.scalogram(nb.scalogram(fauna, eigenmaps, blocks=10, rng=0))

# %%
# Divide the variation
# --------------------
#
# The *partition* splits the variation into what only the environment explains, what only space
# does, what either could, and the rest. Each share is an *adjusted* R²: it leaves out what
# unrelated predictors would explain. Given the graph, "unrelated" means random environments that
# are as smooth as the real one (Clappe, Dray and Peres-Neto 2018).

shares = nb.partition_variation(fauna, environment, chosen, graph, rng=0)
space_alone = shares.attrs["classical"]["space"]
print(f"space alone: {space_alone:.3f}; discount: {shares.attrs['discount']:.3f}")
print("p of each alone:", shares.attrs["p"])
print("p of each in all:", shares.attrs["p_total"])
nb.plot.partition(shares)

# %%
# The thin lines are the classical fractions, as from vegan's ``varpart``, which credit the
# environment with what any smooth maps would explain. That part is the *discount*. It is no
# evidence for the environment, and none for space either: *space alone* is only what the eigenmaps
# add to the covariates. ``shares["space"]`` is the sum of the two.
#
# The environment does matter, but nearly all that it explains is shared. These data cannot say
# whether the mites follow it, or something else that runs along the plot.
#
# Many species have an optimum along a gradient. Straight lines miss that, and what they miss passes
# for space. With ``smooth=True``, the covariates that are numbers act through one curved surface.
# The command tests it, and uses it where it is clearly better. Here it is not, and space alone
# shrinks but survives.

curved = nb.partition_variation(fauna, environment, chosen, graph, rng=0, smooth=True).attrs
print(f"space alone: {curved['classical']['space']:.3f} (p = {curved['p']['space']:.3f})")

# %%
# One species, one effect
# -----------------------
#
# Do two species follow the water in the moss? ``regress`` fits the covariates together with a
# smooth *random field*, which stands for whatever neighbours share that was not measured.
# ``space=None`` is least squares, for comparison.

soil, fits = environment[["density"]].assign(water=environment["water"] / 100), {}
for species in ("LCIL", "LRUG"):
    fits[species] = nb.regress(fauna[species], soil, graph).coefficients.loc["water"]
    ordinary = nb.regress(fauna[species], soil, graph, space=None).coefficients.loc["water"]
    both = fits[species].to_frame("with space").assign(ordinary=ordinary)
    print(f"{species}, for 100 g/L more water", both.T.round(4), sep="\n", end="\n\n")

# %%
# Least squares is sure of both. But only LCIL follows the water from one core to the next. LRUG
# lives at the wet end of the plot, and once space is allowed for, it shows no effect.

nb.plot.maps(environment[["water"]].join(fauna[["LCIL", "LRUG"]]), places)

# %%
# Do not get such an interval by putting the *selected* eigenmaps in an ordinary regression. It
# comes out far too narrow, as the :doc:`validation page </validation>` shows. Selected maps are for
# describing and partitioning.
#
# Predict at new sites
# --------------------
#
# A fit's ``predict`` does this, with errors. For a model of your own, ``SpatialCovariates`` puts
# eigenmaps in a scikit-learn pipeline. Score it as you will use it: random folds measure how it
# fills gaps between cores, and ``SpatialFolds`` how it does in a whole block that it has not seen.

model, lrug = make_pipeline(nb.SpatialCovariates(k=12), RidgeCV()), fauna["LRUG"][places.index]
for folds in (KFold(5, shuffle=True, random_state=0), nb.SpatialFolds(5)):
    errors = lrug - cross_val_predict(model, places, lrug, cv=folds)
    print(f"{type(folds).__name__}: held-out R² = {1 - (errors**2).mean() / lrug.var(ddof=0):.2f}")
plt.show()

# %%
# When not to trust it
# --------------------
#
# - Space alone is not proof of dispersal. It may be an environment that you did not measure.
# - The shared part and the discount are differences, with no test. Read a negative share as none.
# - The shares depend on the graph. To try several, give ``select_eigenmaps`` all of them at once,
#   so that it allows for the choice.
# - An effect that vanishes with space is not disproved. A covariate that varies only broadly cannot
#   be told from the field, and its interval is wide.
# - If you test many species, adjust their p-values.
#
# A conclusion
# ------------
#
# The assertions check the words that are not computed.

p, p_total, lcil = shares.attrs["p"], shares.attrs["p_total"], fits["LCIL"]
assert max(p_total["environment"], p["space"], curved["p"]["space"], lcil["p"]) < 0.05
assert min(p["environment"], fits["LRUG"]["p"]) > 0.05
assert shares["shared"] > 5 * shares["environment"]

conclusion = f"""Five environmental variables and {len(chosen.steps)} eigenmaps of a Gabriel
graph explained {1 - shares["residual"]:.0%} of the variation in the Hellinger-transformed community
(adjusted R², corrected by 999 spatial surrogates of the environment). The environment explained
{shares["environment"] + shares["shared"]:.0%} (p = {p_total["environment"]:.3f}), but only
{shares["environment"]:.0%} apart from space (p = {p["environment"]:.2f}). Space alone explained
{space_alone:.0%} (p = {p["space"]:.3f}), and the covariates matched {shares.attrs["discount"]:.0%}
no better than their surrogates did. In regressions with a spatial random field, the
transformed abundance of LCIL rose by {lcil["estimate"]:.2f} for each 100 g/L of water (95% interval
{lcil["lower"]:.2f} to {lcil["upper"]:.2f}), while LRUG showed no clear effect
({fits["LRUG"]["lower"]:.2f} to {fits["LRUG"]["upper"]:.2f})."""
print(textwrap.fill(conclusion, 88))
