"""Selection of eigenmaps, their extension, and the surrogate test."""

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

import neighbours as nb

from .truths import smooth_fields


def selection_on_noise(trials: int = 400) -> dict:
    """How often selection picks anything from noise."""
    rng = np.random.default_rng(0)
    points = rng.random((60, 2))
    graphs = [nb.graphs.gabriel(points), nb.graphs.knn(points, 6), nb.graphs.delaunay(points)]
    cases = {"forward": (graphs[0], "forward"), "moran": (graphs[0], "moran")}
    cases["three graphs"] = (graphs, "forward")

    def picks(case) -> bool:
        return (
            len(nb.select_eigenmaps(rng.normal(size=60), *case, rng=rng, permutations=199).steps)
            > 0
        )

    return {name: np.mean([picks(case) for _ in range(trials)]) for name, case in cases.items()}


def correlation_levels(trials: int = 600) -> dict:
    """How often two independent smooth fields are found correlated at the 5% level."""
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    graph = nb.graphs.gabriel(points)
    fields = smooth_fields(points, 0.2, 2 * trials, rng).T.reshape(trials, 2, -1)
    tests = pd.DataFrame([nb.correlation_test(x, y, graph, 199, rng=rng) for x, y in fields])
    return (tests[["p_surrogate", "p_pearson"]] <= 0.05).mean().to_dict()


def extension() -> dict:
    """R² for a smooth field at 400 held-out sites, regressed on 40 eigenmaps at 1,600 others."""
    rng = np.random.default_rng(0)
    points = rng.random((2000, 2))
    field = np.sin(7 * points[:, 0]) * np.cos(5 * points[:, 1]) + points[:, 1]
    y = field + rng.normal(0, 0.1, 2000)
    part = nb.moran_eigenmaps(nb.graphs.gabriel(points[:1600]), 40)
    ways = {"extended": np.vstack([part.maps, part.extend(points[1600:])])}
    ways["included"] = nb.moran_eigenmaps(nb.graphs.gabriel(points), 40).maps.to_numpy()
    scores = {}
    for name, maps in ways.items():
        x = np.column_stack([np.ones(2000), maps])
        scores[name] = r2_score(field[1600:], x[1600:] @ np.linalg.lstsq(x[:1600], y[:1600])[0])
    return scores


STUDIES = [selection_on_noise, correlation_levels, extension]
