"""
Guide 3: Graph against variogram
================================

You have years of surveys, and want the few maps that sum them up. Ecologists find these on a graph
of neighbours, and geostatisticians from variograms. How many of the maps are real, and does the
route matter?

Your file
---------

It has a row per sample: the date, the place and the value. The places may change every year. These
trawls are simulated, so that we know the answer. There are two patterns: a bank that is always
rich, and a shift between west and east that comes and goes. The rest is noise.
"""

# %%
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import neighbours as nb


def planted(x, y):
    return np.exp(-((x - 75) ** 2 + (y - 65) ** 2) / 1800), np.cos(x / 45)


rng = np.random.default_rng(0)
x, y, year = rng.uniform(0, 150, 4000), rng.uniform(0, 100, 4000), np.repeat(range(2011, 2021), 400)
bank, shift = planted(x, y)
density = rng.lognormal(2 + 2.5 * bank + 0.8 * np.sin(year) * shift, 1.2)

folder = Path(tempfile.mkdtemp())  # This stands for your own folder.
trawls = pd.DataFrame({"year": year, "x": x, "y": y, "density": density}).round(2)
trawls.to_csv(folder / "trawls.csv", index=False)
print(*(folder / "trawls.csv").read_text().splitlines()[:4], sep="\n")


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
# ``--long`` names the date and the value. Catches are skewed, so ``--transform log1p`` analyses
# log(1 + density). The methods need the same sites each year, so ``--step 10`` averages the trawls
# in cells of 10 km. Each ``--graph`` says which cells are neighbours: ``band:15`` is those within
# 15 km, and ``gabriel`` those with no other between them. ``-k 2`` compares the first two maps.

terminal("""neighbours compare trawls.csv --long year density --transform log1p --step 10
            --graph gabriel --graph band:15 -k 2 --out routes""")

# %%
# The routes
# ----------
#
# A *factor* is a map made by mixing the years. The routes differ in which mix they seek.
#
# - The *Moran analysis*, the graph route, seeks what covaries most between neighbours. Both
#   smoothness and variance count.
# - *Min/max autocorrelation factors* (MAF), the variogram route, seek smoothness alone. *Empirical
#   orthogonal maps* (EOM) are the same maps, ranked by the variance that they explain.
# - *Principal components* (PCA) seek variance alone, and ignore space. They are the baseline.
#
# In Python, ``nb.studies.compare`` does the command's work and keeps each route's result. For one
# route on a table with no gaps, call ``nb.moran_analysis``, ``nb.maf`` or ``nb.eom``.

trawls = pd.read_csv(folder / "trawls.csv")
table, cells = nb.studies.common_cells(trawls, 10, "density", "year", transform="log1p")
graphs = {"gabriel": nb.graphs.gabriel(cells), "band:15": nb.graphs.distance_band(cells, 15)}
page = nb.studies.compare(table, graphs, k=2, transform="log1p", missing="fill")
eom, moran = page.results["EOM, band:15"], page.results["Moran, gabriel"]
nb.plot.maps(moran, k=3).suptitle("The graph route")
nb.plot.maps(eom, k=3).suptitle("The variogram route")

# %%
# Both find the bank and the shift, and then noise. A map's sign has no meaning, so red and blue may
# be swapped.
#
# How many are real?
# ------------------
#
# A method that seeks smooth maps finds some in pure noise too. So a factor is *real* only if it is
# smoother than the best that shuffled cells offer. It must also beat cells that stay in place and
# get random signs, which keep a noisy bank noisy. Factors are tested in turn, until one fails. A
# test at 5% sometimes counts one too many, so name and publish only those that every route finds.

print(eom.summary.head(4).round(3))
print("real factors:", page.tables["routes"]["real_factors"].dropna().to_dict())

# %%
# A factor's *amplitude* says how much of it each year holds. The bank is there every year, and the
# shift changes its sign. The two routes agree on that too.

nb.plot.amplitudes({"variogram route": eom, "graph route": moran}, k=2)

# %%
# Why the routes agree
# --------------------
#
# A *variogram* is half the mean squared difference between sites, by their distance. One of its
# classes is just a graph: the pairs within a band of distances. So MAF on that graph is the
# geostatistician's MAF at that distance, and its eigenvalues are twice its maps' variograms.

print(eom.eigenvalues.to_numpy()[:3])
print(2 * nb.variogram(eom.maps, cells, [0, 15]).simple.to_numpy()[0, :3])

# %%
# Over all distances, a real factor's variogram rises, while that of noise is flat. The
# *cross-variograms*, below the diagonal, are near zero: the maps are unrelated at every distance.

nb.plot.variograms(nb.variogram(eom.maps.iloc[:, :3], cells, np.linspace(5, 75, 8)))

# %%
# One can also fit a single model to all the years' variograms, a *coregionalisation*, and take its
# factors. They are much the same maps again. In the command, ``--coregionalisation`` adds them as a
# route.

filled = page.results["PCA"].reconstruct()  # All the components give back the table, gaps filled.
modelled = nb.fit_coregionalisation(nb.variogram(filled, cells)).factors(filled)
print(nb.compare({"band": eom, "model": modelled}, k=2).table["map_correlation"].round(2))

# %%
# Which is better?
# ----------------
#
# Each route wins on its own measure, so they are judged on cells that they have not seen. Each is
# fitted again without one of ten compact blocks, and scored there: by how smooth its maps still
# are, and by the share of the variance that they predict. A route wins only by a lead that holds
# over the blocks. "The data cannot tell" is a common verdict, and a useful one: ``leads`` says how
# large each difference could be, with a 95% interval.

comparison = page.results["comparison"]
print(
    comparison.table[["map_correlation", "held_out_autocorrelation", "held_out_explained"]].round(2)
)
print(comparison.leads.xs("held_out_explained", level="score").round(3))
print(textwrap.fill(page.findings[0], 88))
nb.plot.comparison(comparison)
plt.show()

# %%
# A map for each year
# -------------------
#
# *Kriging* estimates the density between the trawls. The errors are those of trawls that were left
# out, and a map is worth having only if it beats a constant. The years are written as one NetCDF
# cube. :doc:`07_from_trawls_to_maps` goes further.

terminal("""neighbours krige trawls.csv --long year density --transform log1p --step 10
            --out years""")

# %%
# When not to trust it
# --------------------
#
# - Do not count real factors on a table that was interpolated, as by kriging or ``nb.regrid``.
#   Neighbouring cells then share samples, and even noise is smooth. Means in cells are safe.
# - With many empty cells, the filling favours what lasts over what changes. Use a larger step.
# - Two factors of nearly equal strength can come out in any mixture. Read a single map only if it
#   survives a change of graph.
# - Real means smoother than noise. It does not mean that one process made the map.
# - The number of real factors can depend on the step. The command counts them again in cells a
#   quarter smaller and larger, and cautions if it does.
# - Ten blocks cannot show a small difference between routes. Read the interval of the lead.
#
# A conclusion
# ------------
#
# The assertions check the words that are not computed, and that the maps are those we planted.

truth = pd.DataFrame(np.transpose(planted(*cells.coords.T)), columns=["EOM1", "EOM2"])
assert (eom.maps.iloc[:, :2].corrwith(truth).abs() > 0.75).all()
assert min(eom.n_real, moran.n_real) == 2
assert comparison.winner is None

scores = comparison.table["held_out_explained"]
alike = comparison.table["map_correlation"].drop("PCA").min()
conclusion = f"""Log densities were averaged in {len(table)} cells of 10 km. Two factors were real
both as empirical orthogonal maps and in a Moran analysis (199 permutations, at 5%): a lasting bank,
and a shift between west and east. They held {eom.explained.iloc[:2].sum():.0%} of the variance. The
routes gave much the same maps (mean r of at least {alike:.2f}). On ten held-out blocks they
predicted {scores.min():.0%} to {scores.max():.0%} of the variance, and none was clearly best."""
print(textwrap.fill(conclusion, 88))
