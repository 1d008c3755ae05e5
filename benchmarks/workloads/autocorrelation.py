"""Tests of autocorrelation."""

import numpy as np
import pandas as pd

import neighbours as nb

from .base import Workload, apart, random_points, random_table


def _permutations(name: str, columns: int, scale: int) -> Workload:
    graph, values = (
        nb.graphs.delaunay(random_points(10_000 * scale)),
        random_table(10_000 * scale, columns),
    )

    def peer() -> list:
        import esda

        return [getattr(esda, name.title())(column, w, "B", 999) for column in values.T]

    def gap(ours: pd.DataFrame, theirs: list) -> float:
        smaller_tail = np.minimum(ours["p_permutation"], 1 - ours["p_permutation"])
        assert apart(smaller_tail, [test.p_sim for test in theirs]) < 0.1, "p-values differ"
        return apart(ours["statistic"], [t.I if name == "moran" else t.C for t in theirs])

    w = graph.to_libpysal().to_W() if scale == 1 else None
    return Workload(
        lambda: getattr(nb, name)(values, graph, rng=0), "esda", peer, gap, values.nbytes
    )


WORKLOADS = {
    "moran": lambda scale: _permutations("moran", 96, scale),
    "geary": lambda scale: _permutations("geary", 96, scale),
    "moran_one": lambda scale: _permutations("moran", 1, scale),
}
