"""Variograms and kriging."""

from typing import Any

import numpy as np

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def variograms(scale: int, rust: bool = False) -> Workload:
    # The classes shrink as the points crowd, so that each point keeps its number of pairs.
    points, values, lags = (
        random_points(5000 * scale),
        random_table(5000 * scale, 10),
        np.linspace(0, 0.3 / scale**0.5, 16),
    )

    def peer() -> Any:
        import gstools

        if rust:
            import gstools_core  # noqa: F401  (without it, GSTools falls back on Cython in silence)
        gstools.config.USE_GSTOOLS_CORE = rust
        return gstools.vario_estimate(points.T, values[:, 0], lags)[1]

    def ours() -> Any:
        return nb.variogram(values, points, lags)

    name = "GSTools' Rust core, 1 of 10" if rust else "GSTools, 1 of 10"
    work = Workload(ours, name, peer, lambda a, b: apart(a.gamma[:, 0, 0], b))
    return work._replace(grows=not rust)


def _spherical(nugget: float, sill: float) -> dict:
    """krigekit's form of the model."""
    return {"vtype": "sph", "nugget": nugget, "sill": sill, "a_major": 0.2}


def _kriging(samples: int, targets: int, rival: str = "PyKrige") -> Workload:
    points, places = np.split(random_points(samples + targets), [samples])
    values, model = (
        random_table(samples, 1)[:, 0],
        nb.models.nugget(0.1) + nb.models.spherical(1, 0.2),
    )

    def by_krigekit() -> Any:
        import krigekit

        return krigekit.ordinary_kriging(points, values, places, _spherical(0.1, 1), nmax=16)

    def by_pykrige() -> Any:
        from pykrige.ok import OrdinaryKriging

        kriging = OrdinaryKriging(
            *points.T, values, "spherical", {"psill": 1, "range": 0.2, "nugget": 0.1}
        )
        return kriging.execute("points", *places.T, backend="C", n_closest_points=16)

    def ours() -> Any:
        return nb.krige(values, points, places, model, nb.Neighbourhood(16))

    if samples > 5000:
        return Workload(ours)
    peer = {"PyKrige": by_pykrige, "krigekit": by_krigekit}[rival]
    work = Workload(ours, rival, peer, lambda a, b: apart([a.estimate, a.variance], b))
    return work._replace(grows=rival == "PyKrige")


def cokriging(scale: int) -> Workload:
    """Three variables, with 16 samples of each."""
    points, places = np.split(random_points(45_000 * scale), [5000 * scale])
    values = random_table(len(points), 3)
    noise, sills = 0.08 * np.eye(3) + 0.02, np.array([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]])
    model = nb.Coregionalisation(
        [(nb.models.nugget(1), noise), (nb.models.spherical(1, 0.2), sills)]
    )

    def peer() -> Any:
        import krigekit

        terms = {
            (i + 1, j + 1): _spherical(noise[i, j], sills[i, j])
            for i in range(3)
            for j in range(i, 3)
        }
        return krigekit.cokriging([points] * 3, list(values.T), places, terms, 16, std_ck=True)

    def ours() -> Any:
        return nb.krige(values, points, places, model, nb.Neighbourhood(16))

    def gap(a: Any, b: Any) -> float:
        return apart([a.estimate, a.variance], [b[0], np.einsum("tii->ti", b[1])])

    return Workload(ours, "krigekit", peer, gap)


WORKLOADS = {
    "variograms": variograms,
    "variograms_rust": lambda scale: variograms(scale, rust=True),
    "kriging": lambda scale: _kriging(5000 * scale, 40_000 * scale),
    "kriging_krigekit": lambda scale: _kriging(5000 * scale, 40_000 * scale, "krigekit"),
    "kriging_600000": lambda scale: _kriging(600_000 * scale, 40_000 * scale)._replace(grows=False),
    "cokriging": cokriging,
}
