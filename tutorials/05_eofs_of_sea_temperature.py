"""
EOFs of sea temperature
=======================

What are the main ways in which the Pacific differs from one winter to the next, and does the
north follow the tropics?

*Empirical orthogonal functions* (EOFs) are the principal components of a field that changes in
time. Each *mode* is a map, and a series of *amplitudes* that says how much of it each date holds.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

import neighbours as nb

sst = nb.datasets.sst()
cube = sst.data

# %%
# EOFs
# ----
#
# Cells shrink towards the pole, so they are weighted. The first mode is El Niño, with half of the
# variance. Where two modes' error bars overlap, they are ``degenerate``: their maps may be any
# mixture of the true ones, and should not be read one by one.

modes = nb.eof(cube, k=8, weights="coslat")
print(modes)
nb.plot.spectrum(modes)
nb.plot.maps(modes, k=4)
nb.plot.amplitudes(modes, k=2)

# %%
# Clouds would hide some values. With a fifth of them gone, the first map hardly moves: its
# correlation with the original is near 1.

cloudy = cube.where(np.random.default_rng(0).random(cube.shape) > 0.2)
filled = nb.eof(cloudy, k=1, weights="coslat", missing="fill", rng=0)
print(nb.compare({"whole": modes, "cloudy": filled}).table["map_correlation"])

# %%
# Two fields
# ----------
#
# Take the tropics and the north as two fields. A multivariate EOF gives each its own map under one
# series. *Canonical correlation analysis* (CCA) asks how well any series of the north can follow
# one of the tropics. It always finds some correlation, so read a pair only if its p is small. That
# p allows for each winter being like the last.

tropics, north = cube.sel(latitude=slice(None, 15)), cube.sel(latitude=slice(20, None))
both = nb.multivariate_eof({"tropics": tropics, "north": north}, k=2, weights="coslat")
nb.plot.maps(both.fields["north"])
pairs = nb.cca(north, tropics, k=4, weights="coslat", detrend=True, rng=0)
print(pairs)
nb.plot.maps(pairs.left_patterns, k=1, titles=["the north, with the first pair"])

# %%
# EOM after EOF, and MAF along time
# ---------------------------------
#
# EOF maps are uncorrelated cell by cell, but not from one cell to the next. *Empirical orthogonal
# maps* (EOM) turn the first eight so that they are.

nb.plot.maps(nb.eom(cube, sst.graph, standardise=False, anomalies=True, rank=8), k=4)

# %%
# With the dates as the sites of a transect, *min/max autocorrelation factors* (MAF) are the slowest
# series instead. Noise has slow-looking mixes too, so they are tested against shuffled winters. The
# first is the warming trend, and the second a swing over decades in the north.

winters = nb.graphs.transect(cube.time)
slow = nb.maf(cube, winters, k=2, standardise=False, rank=8, permutations=199, rng=0)
print(slow)
nb.plot.maps(slow)
nb.plot.maps(slow.amplitudes)
plt.show()
