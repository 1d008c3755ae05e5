"""The builders of graphs."""

from functools import partial
from typing import Any

import numpy as np
import shapely

import neighbours as nb

from .base import Workload, random_points


def _libpysal() -> Any:
    from libpysal.graph import Graph

    return Graph


def _builder(name: str, scale: int) -> Workload:
    import geopandas

    n, side = 100_000 * scale, round((100_000 * scale) ** 0.5)
    points, radius = random_points(n), (8 / np.pi / n) ** 0.5
    if name in ("queen", "rook"):
        x, y = np.divmod(np.arange(side * side), side)
        cells = geopandas.GeoSeries(shapely.box(x, y, x + 1, y + 1))
    ours, peer = {
        "queen": (
            lambda: nb.graphs.contiguity(cells),
            lambda: _libpysal().build_contiguity(cells, rook=False),
        ),
        "rook": (
            lambda: nb.graphs.contiguity(cells, "rook"),
            lambda: _libpysal().build_contiguity(cells),
        ),
        "band": (
            lambda: nb.graphs.distance_band(points, radius),
            lambda: _libpysal().build_distance_band(points, radius),
        ),
        "knn": (
            lambda: nb.graphs.knn(points, 6, "directed"),
            lambda: _libpysal().build_knn(points, 6),
        ),
        "delaunay": (
            lambda: nb.graphs.delaunay(points),
            # Off-centre, the peer has one edge among a million points that fails an exact test.
            lambda: _libpysal().build_triangulation(points - 0.5, kernel="boxcar", clip=None),
        ),
        "gabriel": (lambda: nb.graphs.gabriel(points), None),
        "relative": (lambda: nb.graphs.relative(points), None),
        "spanning_tree": (lambda: nb.graphs.spanning_tree(points), None),
        "grid": (lambda: nb.graphs.grid((side, side), "queen"), None),
        "transect": (lambda: nb.graphs.transect(n), None),
        "circle": (lambda: nb.graphs.circle(n), None),
    }[name]

    def gap(a: nb.Graph, b: Any) -> float:
        return float(
            (a.adjacency != nb.Graph.from_libpysal(b).subgraph(a.ids).adjacency.sign()).nnz
        )

    return Workload(ours, "libpysal" if peer else "", peer, gap)


BUILDERS = [
    "queen",
    "rook",
    "band",
    "knn",
    "delaunay",
    "gabriel",
    "relative",
    "spanning_tree",
    "grid",
    "transect",
    "circle",
]


WORKLOADS = {f"graph_{name}": partial(_builder, name) for name in BUILDERS}
