"""The selection of eigenmaps, beside the eigenmaps that it has to find first."""

from typing import Any

import numpy as np

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def _gap(chosen: Any, eigenmaps: Any) -> float:
    """How far the chosen maps lie outside the span of the eigenmaps and the constant."""
    maps, span = chosen.maps.to_numpy(), eigenmaps.maps.assign(constant=1.0).to_numpy()
    return apart(maps, span @ np.linalg.solve(span.T @ span, span.T @ maps))


def _selection(n: float, method: str) -> Workload:
    points = random_points(n)
    graph = nb.graphs.gabriel(points)
    y = np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1]) + 0.5 * random_table(graph.n, 1)[:, 0]
    k, weights = (None, "uniform") if graph.n <= 2000 else (200, "degree")
    return Workload(
        lambda: nb.select_eigenmaps(y, graph, method, rng=0),
        "its own eigenmaps",
        lambda: nb.moran_eigenmaps(graph, k, weights=weights),
        _gap,
        grows=graph.n > 2000,
    )


def _partition(n: float) -> Workload:
    graph = nb.graphs.gabriel(random_points(n))
    y, x = np.hsplit(graph.lag(random_table(graph.n, 13)).to_numpy(), [10])
    maps = nb.moran_eigenmaps(graph, 20)
    return Workload(lambda: nb.partition_variation(y, x, maps, graph, rng=0), grows=False)


WORKLOADS = {
    "selection": lambda scale: _selection(2000 * scale, "forward"),
    "selection_moran": lambda scale: _selection(2000 * scale, "moran"),
    "selection_large": lambda scale: _selection(20_000 * scale, "forward"),
    "selection_moran_large": lambda scale: _selection(20_000 * scale, "moran"),
    "partition": lambda scale: _partition(20_000 * scale),
}
