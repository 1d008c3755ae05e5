"""The scan."""

import numpy as np

import neighbours as nb

from .base import Workload, random_points


def scan(scale: int) -> Workload:
    rng = np.random.default_rng(1)
    graph = nb.graphs.delaunay(random_points(3000 * scale))
    population = rng.lognormal(0, 0.8, graph.n)
    events = rng.poisson(10 * population * rng.gamma(10, 0.1, graph.n))
    return Workload(lambda: nb.scan(events, graph, population, rng=0))


WORKLOADS = {"scan": scan}
