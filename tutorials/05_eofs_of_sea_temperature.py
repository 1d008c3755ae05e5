# %% [markdown]
# # EOFs of sea temperature
#
# What are the main ways in which the Pacific differs from one winter to the next, and does the
# north follow the tropics?

# %%
import matplotlib.pyplot as plt
import numpy as np

import neighbours as nb

sst = nb.datasets.sst()
cube = sst.data

# %% [markdown]
# ## EOFs
#
# Cells shrink towards the pole, so they are weighted. The first mode is El Niño, with half of the
# variance. Only the first two are well separated: the others' maps may be mixtures.

# %%
modes = nb.eof(cube, k=8, weights="coslat")
print(modes)
nb.plot.spectrum(modes)
nb.plot.maps(modes, k=4)
nb.plot.amplitudes(modes, k=2)

# %% [markdown]
# Clouds would hide some values. With a fifth of them gone, the first mode hardly moves.

# %%
cloudy = cube.where(np.random.default_rng(0).random(cube.shape) > 0.2)
filled = nb.eof(cloudy, k=1, weights="coslat", missing="fill", rng=0)
print(nb.compare({"whole": modes, "cloudy": filled}).table["map_correlation"])

# %% [markdown]
# ## Two fields
#
# Take the tropics and the north as two fields. A multivariate EOF gives each its own map under one
# series. CCA asks how well any series of the north can follow one of the tropics.

# %%
tropics, north = cube.sel(latitude=slice(None, 15)), cube.sel(latitude=slice(20, None))
both = nb.multivariate_eof({"tropics": tropics, "north": north}, k=2, weights="coslat")
nb.plot.maps(both.fields["north"])
pairs = nb.cca(north, tropics, k=4, weights="coslat", detrend=True, null="shift", rng=0)
print(pairs)
nb.plot.maps(pairs.left_patterns, k=1, titles=["the north, with the first pair"])

# %% [markdown]
# ## EOM after EOF, and MAF along time
#
# EOF maps are uncorrelated cell by cell, but not from one cell to the next. EOM turns the first
# eight so that they are.

# %%
nb.plot.maps(nb.eom(cube, sst.graph, standardise=False, anomalies=True, rank=8), k=4)

# %% [markdown]
# With the dates as the sites of a transect, MAF finds the slowest series instead. The first is
# the warming trend, and the second a swing over decades in the north.

# %%
slow = nb.maf(cube, nb.graphs.transect(cube.time), k=2, standardise=False, rank=8)
nb.plot.maps(slow)
nb.plot.maps(slow.amplitudes)
plt.show()
