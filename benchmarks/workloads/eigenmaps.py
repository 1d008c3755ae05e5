"""The leading eigenmaps of large graphs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

import neighbours as nb

from .base import Peer, Workload, apart, random_points

MAPS = 100
SHIFT = 1 + 1e-4


def _normalised(graph: nb.Graph, weights: str = "degree") -> tuple[Any, np.ndarray]:
    """The symmetric matrix whose eigenvectors are the maps times `root`, and `root`."""
    root = np.sqrt(graph.site_weights(weights))
    scale = sparse.diags_array(1 / root / np.sqrt(graph.symmetric.sum()))
    return scale @ graph.symmetric @ scale, root


def _residual(eigenmaps: Any) -> float:
    a, root = _normalised(eigenmaps.graph, eigenmaps.weights)
    v = eigenmaps.maps.to_numpy() * root[:, None]
    residual = a @ v - v * eigenmaps.eigenvalues.to_numpy()
    return np.linalg.norm(residual - np.outer(root, root @ residual), axis=0).max()


def _by_degree(graph: nb.Graph) -> Workload:
    def on_cholmod() -> Any:
        from sksparse.cholmod import cholesky

        a = _normalised(graph)[0]
        factor = cholesky(sparse.csc_matrix(SHIFT * sparse.eye_array(graph.n) - a))
        inverse = LinearOperator(a.shape, lambda x: -factor(x), dtype=float)
        return eigsh(a, MAPS + 1, sigma=SHIFT, OPinv=inverse)

    def on_superlu() -> Any:
        return eigsh(_normalised(graph)[0].tocsc(), MAPS + 1, sigma=SHIFT)

    def gap(ours: Any, theirs: Any) -> float:
        return max(_residual(ours), apart(ours.eigenvalues, np.sort(theirs[0])[-2::-1]))

    return Workload(
        lambda: nb.moran_eigenmaps(graph, MAPS),
        "eigsh on CHOLMOD's factor",
        on_cholmod,
        gap,
        more_peers=(Peer("eigsh", on_superlu, gap),),
    )


def _uniform(graph: nb.Graph, k: int = MAPS) -> Workload:
    """The two weights have different maps, so each answer is held to its own equation."""
    return Workload(
        lambda: nb.moran_eigenmaps(graph, k, weights="uniform"),
        "the same under degree weights",
        lambda: nb.moran_eigenmaps(graph, k),
        lambda *both: max(map(_residual, both)),
        grows=False,
    )


def _delaunay(scale: int) -> nb.Graph:
    return nb.graphs.delaunay(random_points(100_000 * scale))


def _queen(scale: int) -> nb.Graph:
    return nb.graphs.grid((round(316 * scale**0.5),) * 2, "queen")


def _band(scale: int) -> nb.Graph:
    n = 100_000 * scale
    return nb.graphs.distance_band(random_points(n), (50 / np.pi / n) ** 0.5)


WORKLOADS = {
    "eigenmaps": lambda scale: _by_degree(_delaunay(scale)),
    "eigenmaps_uniform": lambda scale: _uniform(_delaunay(scale)),
    "eigenmaps_queen": lambda scale: _by_degree(_queen(scale))._replace(grows=False),
    "eigenmaps_band": lambda scale: _by_degree(_band(scale))._replace(grows=False),
}
