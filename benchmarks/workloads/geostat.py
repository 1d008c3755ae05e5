"""Variograms and kriging."""

from typing import Any

import numpy as np

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def variograms(scale: int) -> Workload:
    # The classes shrink as the points crowd, so that each point keeps its number of pairs.
    points, values, lags = (
        random_points(5000 * scale),
        random_table(5000 * scale, 10),
        np.linspace(0, 0.3 / scale**0.5, 16),
    )

    def peer() -> Any:
        import gstools

        return gstools.vario_estimate(points.T, values[:, 0], lags)[1]

    def ours() -> Any:
        return nb.variogram(values, points, lags)

    return Workload(ours, "GSTools, 1 of 10", peer, lambda a, b: apart(a.gamma[:, 0, 0], b))


def _kriging(samples: int, targets: int) -> Workload:
    points, places = np.split(random_points(samples + targets), [samples])
    values, model = (
        random_table(samples, 1)[:, 0],
        nb.models.nugget(0.1) + nb.models.spherical(1, 0.2),
    )

    def peer() -> Any:
        from pykrige.ok import OrdinaryKriging

        kriging = OrdinaryKriging(
            *points.T, values, "spherical", {"psill": 1, "range": 0.2, "nugget": 0.1}
        )
        return kriging.execute("points", *places.T, backend="C", n_closest_points=16)

    def ours() -> Any:
        return nb.krige(values, points, places, model, nb.Neighbourhood(16))

    if samples > 5000:
        return Workload(ours)
    return Workload(ours, "PyKrige", peer, lambda a, b: apart([a.estimate, a.variance], b))


WORKLOADS = {
    "variograms": variograms,
    "kriging": lambda scale: _kriging(5000 * scale, 40_000 * scale),
    "kriging_600000": lambda scale: _kriging(600_000 * scale, 40_000 * scale)._replace(grows=False),
}
