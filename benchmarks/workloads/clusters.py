"""Local tests."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def _local_moran(n: int, scale: int, rise: float = 0.0) -> Workload:
    """Noise, with five patches of 50 sites each that are raised by `rise` sd."""
    points = random_points(n * scale)
    graph = nb.graphs.knn(points, 6, "directed").row_standardised()
    values = random_table(graph.n, 1)[:, 0]
    values[KDTree(points).query(points[:5], 50)[1]] += rise

    def peer() -> tuple:
        found = pygeoda.local_moran(w, values, permutation_method="lookup-table", cpu_threads=cores)
        return found.lisa_values(), found.lisa_pvalues()

    def gap(ours: pd.DataFrame, theirs: tuple) -> float:
        smaller_tail = np.minimum(ours["p_permutation"], 1 - ours["p_permutation"])
        assert apart(smaller_tail, theirs[1]) < 0.1, "p-values differ"
        return apart(ours["statistic"], theirs[0])

    if scale == 1:
        import pygeoda

        from neighbours.runtime.threads import thread_count

        cores, neighbours = thread_count(), graph.adjacency.indices.reshape(-1, 6)
        with tempfile.TemporaryDirectory() as folder:
            rows = (f"{i} 6\n{' '.join(map(str, row))}\n" for i, row in enumerate(neighbours))
            (path := Path(folder, "knn.gal")).write_text(f"0 {n} knn id\n" + "".join(rows))
            w = pygeoda.read_gal(str(path), [str(i) for i in range(n)])
    return Workload(
        lambda: nb.local_moran(values, graph, rng=0), "pygeoda", peer, gap, values.nbytes
    )


def _hot_spot(scale: int) -> Workload:
    """A block of 50 cells, raised by 5 sd, among a million."""
    graph, block = nb.graphs.grid((1000, 1000), "queen"), np.zeros((1000, 1000), bool)
    block[500:505, 500:510] = True
    values = random_table(graph.n, 1)[:, 0] + 5 * block.ravel()

    def ours() -> pd.DataFrame:
        found = nb.local_moran(values, graph, rng=0)
        assert (found["cluster"][block.ravel()] == "high-high").mean() > 0.9, "it was missed"
        return found

    return Workload(ours, table_bytes=values.nbytes, grows=False)


def _regions(scale: int) -> Workload:
    """Ten regions of five variables, on a grid of 400 × 500 cells."""
    graph = nb.graphs.grid((400, 500 * scale))
    values = random_table(graph.n, 5)
    return Workload(lambda: nb.regions(values, graph, 10), table_bytes=values.nbytes)


WORKLOADS = {
    "local_moran": lambda scale: _local_moran(50_000, scale),
    "local_moran_clusters": lambda scale: _local_moran(50_000, scale, rise=3),
    "local_moran_small": lambda scale: _local_moran(3000, scale),
    "hot_spot": _hot_spot,
    "regions": _regions,
}
