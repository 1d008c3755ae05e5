"""
A million sites, and a cube on Dask
===================================

Nothing here builds a sites × sites matrix, so the same calls work on a million sites. Can min/max
autocorrelation factors (MAF) find two patterns that a single date barely shows? No such data set is
small enough to bundle, so this one is simulated. It needs about 3 GB of memory, and the extra
``neighbours[dask]``.
"""

# %%
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from distributed import Client

import neighbours as nb

rng = np.random.default_rng(0)
y, x = np.ogrid[0:1:1000j, 0:1:1000j]
patterns = np.stack([np.sin(9 * x) * np.cos(5 * y), np.cos(25 * np.hypot(x - 0.3, y - 0.6))], -1)
values = patterns @ rng.normal(0, 0.4, (2, 24)) + rng.normal(size=(1000, 1000, 24))
cube = xr.DataArray(values, {"y": y.ravel(), "x": x.ravel(), "time": np.arange(24)}, name="v")
cube = cube.where(np.hypot(x - 1, y)[:, :, None] > 0.15)  # A corner of land.

# %%
# In memory
# ---------
#
# With so many sites, the normal approximation needs no shuffles, and the faintest pattern is
# significant. Read the size of Moran's I, and not its p.

graph = nb.graphs.grid(cube.notnull().any("time"), "queen")
print(graph)
tests = nb.moran(cube.isel(time=slice(3)), graph, permutations=0)
print(tests[["statistic", "z_random", "p_random"]].round(3))
factors = nb.maf(cube, graph, k=3)
print(factors)
nb.plot.maps(cube, k=3).suptitle("Three dates")
nb.plot.maps(factors)

# %%
# Two factors are autocorrelated, and they are the two patterns. The third is noise, whose
# autocorrelation among a million sites is all but 0. On a small table it is not, and the factors
# need the test of ``permutations=``.
#
# On Dask
# -------
#
# A cube that does not fit in memory is opened lazily, and the call is the same. With no client,
# Dask's local scheduler does the work; with one, its cluster does. Here the cluster is in this
# process: give ``Client`` a scheduler's address to use other machines. The maps stay lazy until
# they are written.

with tempfile.TemporaryDirectory() as folder:
    cube.chunk(y=100).to_zarr(f"{folder}/cube.zarr", consolidated=False)
    with Client(processes=False, dashboard_address=None):
        lazy = nb.maf(nb.read_table(f"{folder}/cube.zarr", lazy=True), graph, k=3)
    print("lazy:", lazy.maps.chunks is not None)
    print("largest difference:", float(abs(lazy.maps - factors.maps).max()))
plt.show()
