"""The scan, and the lag and error models beside spatialreg."""

import numpy as np

import neighbours as nb

from .base import Workload, apart, random_points
from .regression import survey
from .spatialreg import spatialreg


def scan(scale: int) -> Workload:
    rng = np.random.default_rng(1)
    graph = nb.graphs.delaunay(random_points(3000 * scale))
    population = rng.lognormal(0, 0.8, graph.n)
    events = rng.poisson(10 * population * rng.gamma(10, 0.1, graph.n))
    return Workload(lambda: nb.scan(events, graph, population, rng=0))


def autoregression(n: int, space: str):
    def workload(scale: int) -> Workload:
        y, x, graph = survey(n * scale)

        def gap(ours, theirs) -> float:
            return apart([ours.parameters.iloc[0], *ours.coefficients["estimate"]], theirs)

        return Workload(
            lambda: nb.regress(y, x, graph, space),
            f"spatialreg's {space}sarlm",
            spatialreg(space, y, x, graph),
            gap,
            agreement=1e-5,
            grows=False,
        )

    return workload


WORKLOADS = {"scan": scan}
WORKLOADS |= {
    f"regress_{space}{suffix}": autoregression(n, space)
    for space in ("lag", "error")
    for suffix, n in (("", 5000), ("_large", 100_000))
}
