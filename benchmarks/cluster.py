"""``python -m benchmarks.cluster``: EOM of a 6.4 GB Zarr cube on two workers of 1.5 GB each.

It runs twice, and the second time one of its own workers is killed midway. The cube, a planted
signal under noise, is written to a temporary folder that needs 7 GB of disk.
"""

import sys
import tempfile
import threading
import time

import dask.array as da
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import neighbours as nb

ROWS, COLUMNS, DATES = 1600, 1000, 500


def planted() -> xr.DataArray:
    y, x = da.linspace(0, 1, ROWS, chunks=10)[:, None], da.linspace(0, 1, COLUMNS, chunks=-1)
    maps = da.stack(
        [da.cos(np.pi * j * y) * da.sin(np.pi * (j + 1) * x) for j in (1, 2, 3)], axis=2
    )
    return xr.DataArray(maps.rechunk((10, -1, -1)), dims=("y", "x", "factor"))


def write_cube(path: str) -> None:
    series = np.linalg.qr(np.random.default_rng(0).normal(size=(DATES, 3)))[0] * [60, 40, 25]
    signal = planted().data.map_blocks(
        lambda maps: maps @ series.T, chunks=(10, COLUMNS, DATES), dtype=float
    )
    noise = da.random.default_rng(1).standard_normal(signal.shape, chunks=signal.chunks)
    cube = xr.Dataset({"v": (("y", "x", "time"), signal + noise)})
    cube.to_zarr(path, consolidated=False, encoding={"v": {"compressors": None}})


def eom_to_disk(folder: str, name: str) -> tuple[float, np.ndarray, np.ndarray]:
    start = time.perf_counter()
    cube = nb.read_table(f"{folder}/cube.zarr")
    factors = nb.eom(cube, nb.graphs.grid((ROWS, COLUMNS)), 3)
    factors.maps.to_dataset().to_zarr(f"{folder}/{name}.zarr", consolidated=False, zarr_format=2)
    seconds = time.perf_counter() - start
    return (
        seconds,
        factors.summary.to_numpy(),
        xr.open_zarr(f"{folder}/{name}.zarr", chunks=None, consolidated=False)["maps"].values,
    )


def main() -> None:
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": "1.5GB",
        "dashboard_address": None,
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        write_cube(f"{folder}/cube.zarr")
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        peaks, done = np.zeros(3), threading.Event()

        def tasks_done() -> int:
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        def watch() -> None:
            while not done.wait(0.05):
                peaks[:] = np.maximum(
                    peaks, [p.memory_info().rss for p in (psutil.Process(), *workers)]
                )

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        written = tasks_done()
        seconds, summary, maps = eom_to_disk(folder, "calm")
        done.set()
        watcher.join()
        truth = planted().values.reshape(-1, 3)
        found = np.abs(np.corrcoef(truth.T, maps.reshape(-1, 3).T)[:3, 3:]).max(axis=1)
        print(f"{ROWS * COLUMNS * DATES * 8 / 1e9:.1f} GB in {seconds:.0f} s")
        print(
            f"peak GB of the client (with the scheduler) and the workers: {(peaks / 1e9).round(2)}"
        )
        print(f"correlations with the planted maps: {found.round(4)}")

        def kill_midway(count: int) -> None:
            while tasks_done() < count:
                time.sleep(0.5)
            workers[0].kill()

        halfway = tasks_done() + (tasks_done() - written) // 2
        threading.Thread(target=kill_midway, args=[halfway], daemon=True).start()
        again, summary_again, maps_again = eom_to_disk(folder, "disturbed")
        gap = max(np.abs(summary - summary_again).max(), np.abs(maps - maps_again).max())
        killed = workers[0].pid not in client.run(lambda: psutil.Process().pid).values()
        print(f"with a worker killed ({killed}): {again:.0f} s, largest difference {gap:.0e}")
    sys.exit(0 if killed and gap < 1e-8 and found.min() > 0.99 else "The runs do not agree.")


if __name__ == "__main__":
    main()
