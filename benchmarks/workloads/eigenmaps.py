"""The leading eigenmaps of large graphs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import neighbours as nb

from .base import Workload, apart, random_points


def _eigenmaps(graph: nb.Graph, weights: str = "degree") -> Workload:
    root = np.sqrt(graph.degree.to_numpy())

    def operator() -> Any:
        return sparse.diags_array(1 / root) @ graph.adjacency @ sparse.diags_array(1 / root)

    def gap(ours: Any, theirs: Any) -> float:
        v = ours.maps.to_numpy() * root[:, None] / np.linalg.norm(root)
        residual = np.linalg.norm(operator() @ v - v * ours.eigenvalues.to_numpy(), axis=0).max()
        return max(residual, apart(ours.eigenvalues, np.sort(theirs[0])[-2::-1]))

    def ours() -> Any:
        return nb.moran_eigenmaps(graph, 100, weights=weights)

    if weights != "degree":
        return Workload(ours)
    return Workload(ours, "eigsh", lambda: eigsh(operator().tocsc(), 101, sigma=1 + 1e-4), gap)


WORKLOADS = {
    "eigenmaps": lambda scale: _eigenmaps(nb.graphs.delaunay(random_points(100_000 * scale))),
    "eigenmaps_uniform": lambda scale: _eigenmaps(
        nb.graphs.delaunay(random_points(100_000 * scale)), "uniform"
    )._replace(grows=False),
    "eigenmaps_queen": lambda scale: _eigenmaps(
        nb.graphs.grid((round(316 * scale**0.5),) * 2, "queen")
    )._replace(grows=False),
    "eigenmaps_band": lambda scale: _eigenmaps(
        nb.graphs.distance_band(
            random_points(100_000 * scale), (50 / np.pi / 100_000 / scale) ** 0.5
        )
    )._replace(grows=False),
}
