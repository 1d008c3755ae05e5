"""Sparse tables, of the size and density of a spatial transcriptome."""

from typing import Any

import numpy as np
from scipy import sparse

import neighbours as nb

from .base import Workload, apart, random_points

COLUMNS, DENSITY = 2000, 0.05


def _counts(n: int) -> sparse.csr_matrix:
    rng, parts = np.random.default_rng(1), []
    for _ in range(n // 10_000):
        gaps = rng.geometric(DENSITY, int(1.1 * DENSITY * 10_000 * COLUMNS))
        cells = (cells := gaps.cumsum() - 1)[cells < 10_000 * COLUMNS].astype(np.int32)
        counts = 1.0 + rng.poisson(1.0, len(cells))
        parts.append(sparse.csr_matrix((counts, np.divmod(cells, COLUMNS)), (10_000, COLUMNS)))
    return sparse.vstack(parts, format="csr")


def _case(scale: int) -> tuple[sparse.csr_matrix, nb.Graph, sparse.csr_matrix, int]:
    """The table, its graph, the graph's weights, and the stored size with p² numbers."""
    table = _counts(100_000 * scale)
    graph = nb.graphs.delaunay(random_points(table.shape[0])).row_standardised()
    size = table.data.nbytes + table.indices.nbytes + table.indptr.nbytes + 8 * COLUMNS**2
    return table, graph, sparse.csr_matrix(graph.adjacency, copy=True), size


def sparse_moran(scale: int) -> Workload:
    table, graph, w, size = _case(scale)

    def peer() -> Any:
        import scanpy

        return scanpy.metrics.morans_i(w, table.T)

    return Workload(
        lambda: nb.moran(table, graph, 0),
        "scanpy",
        peer,
        lambda ours, theirs: apart(ours["statistic"], theirs),
        size,
    )


def sparse_moran_analysis(scale: int) -> Workload:
    table, graph, w, size = _case(scale)
    # multispaeti centres a sparse table only by making it dense, so each column's stored values
    # are given a mean of 0. The answers can then be compared, and the work is the same.
    stored = np.bincount(table.indices)
    table.data -= (np.bincount(table.indices, table.data) / stored)[table.indices]

    def peer() -> Any:
        from multispaeti import MultispatiPCA

        model = MultispatiPCA(10, connectivity=w, random_state=0)
        return model.fit_transform(table), model.eigenvalues_

    def ours() -> Any:
        f = nb.moran_analysis(table, graph, 10, "uniform", standardise=False)
        return f.maps, f.eigenvalues

    return Workload(ours, "multispaeti", peer, lambda a, b: apart(a[1] / b[1], 1), size)


WORKLOADS = {"sparse_moran": sparse_moran, "sparse_moran_analysis": sparse_moran_analysis}
