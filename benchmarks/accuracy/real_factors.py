"""Which factors are real, and which factorisation is better on held-out sites."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import neighbours as nb
from neighbours.studies.surveys import common_cells

from .truths import pcod, smooth_fields

SHAPES = [(25, 12), (100, 40), (341, 61)]
NOISES = ["normal", "heavy-tailed", "correlated"]


def noise(kind: str, n: int, p: int, rng) -> np.ndarray:
    """Independent rows of variance 1: normal, Student's t₃, or with columns correlated at 0.7."""
    if kind == "heavy-tailed":
        return rng.standard_t(3, (n, p)) / np.sqrt(3)
    shared = 0.7 * (kind == "correlated")
    return np.sqrt(1 - shared) * rng.normal(size=(n, p)) + np.sqrt(shared) * rng.normal(size=(n, 1))


def waves(points: np.ndarray, count: int) -> np.ndarray:
    """Up to three broad maps of the unit square, of variance about 1."""
    x, y = np.cos(np.pi * points.T) * np.sqrt(2)
    return np.column_stack([x, y, x * y])[:, :count]


def planted(points: np.ndarray, p: int, count: int, kind: str, rng) -> np.ndarray:
    """Noise, and `count` waves whose amplitudes have a standard deviation of 0.6."""
    signal = waves(points, count) @ rng.normal(0, 0.6, (count, p))
    return signal + noise(kind, len(points), p, rng)


def share_counted(
    method, shape, count: int, kind: str, runs: int, permutations=99, **more
) -> float:
    """How often `n_real` is the number of planted maps, on Gabriel graphs of random points."""
    rng, right = np.random.default_rng([*shape, count, NOISES.index(kind)]), 0
    for _ in range(runs):
        points = rng.random((shape[0], 2))
        data, graph = planted(points, shape[1], count, kind, rng), nb.graphs.gabriel(points)
        right += method(data, graph, permutations=permutations, rng=rng, **more).n_real == count
    return right / runs


def real_factors_of_noise(runs: int = 200) -> dict:
    """How often any factor of noise is called real, with 39 shuffles."""
    cases = {f"maf {n} × {p}": (nb.maf, (n, p), {}) for n, p in SHAPES}
    cases["maf by degree, rank 10"] = (nb.maf, SHAPES[1], {"weights": "degree", "rank": 10})
    cases["moran_analysis"] = (nb.moran_analysis, SHAPES[0], {})
    return {
        f"{name}, {kind}": 1 - share_counted(method, shape, 0, kind, runs, 39, **more)
        for name, (method, shape, more) in cases.items()
        for kind in NOISES
    }


def real_factors_counted(runs: int = 100) -> dict:
    """How often one or three planted maps are counted exactly, at 100 × 40."""
    return {
        f"{method.__name__}, {count}, {kind}": share_counted(
            method, (100, 40), count, kind, runs, 39
        )
        for method in (nb.maf, nb.moran_analysis)
        for count in (1, 3)
        for kind in NOISES
    }


def on_noise(rng, kind: str = "normal", shape: tuple[int, int] = (100, 20)):
    points, data = rng.random((shape[0], 2)), noise(kind, *shape, rng)
    graphs = {"gabriel": nb.graphs.gabriel(points), "knn": nb.graphs.knn(points, 8)}
    routes = {name: nb.maf(data, graph) for name, graph in graphs.items()} | {"pca": nb.pca(data)}
    return nb.compare(routes, k=3, data=data)


def for_maf(rng):
    """Two smooth maps, under two louder factors that have no pattern in space."""
    points = rng.random((200, 2))
    sources = np.column_stack([waves(points, 2), rng.normal(0, 2, (200, 2))])
    data = sources @ rng.normal(size=(4, 12)) + rng.normal(size=(200, 12))
    routes = {"pca": nb.pca(data), "maf": nb.maf(data, nb.graphs.gabriel(points))}
    return nb.compare(routes, k=2, data=data)


def for_pca(rng):
    """Eleven columns share a noisy gradient. The last is smoother, and stands alone."""
    points = rng.random((200, 2))
    shared = waves(points, 1) + rng.normal(0, 0.5, (200, 1))
    data = np.column_stack([shared + rng.normal(0, 0.5, (200, 11)), np.sin(9 * points[:, 1])])
    routes = {"maf": nb.maf(data, nb.graphs.gabriel(points)), "pca": nb.pca(data)}
    return nb.compare(routes, k=1, data=data)


def graph_and_variogram(data, points, graph, k: int, lags=None):
    """The verdict between MAFs on a graph and those of a fitted coregionalisation."""
    with warnings.catch_warnings(action="ignore", category=nb.NeighboursWarning):
        model = nb.fit_coregionalisation(nb.variogram(data, points, lags))
    routes = {"graph": nb.maf(data, graph), "variogram": model.factors(data)}
    return nb.compare(routes, k=k, data=data)


def for_graph(rng):
    """A river that doubles back: one map follows the water, and one goes across the bends."""
    reach, along = np.divmod(np.arange(300), 15)
    points = np.column_stack([np.where(reach % 2, 14 - along, along), 0.2 * reach])
    downstream = smooth_fields(np.arange(300.0)[:, None], 6, 1, rng)
    across = rng.normal(size=15)[points[:, 0].astype(int)]
    sources = np.column_stack([downstream, across, rng.normal(size=(300, 3))])
    river = nb.graphs.transect(300).with_coords(points)
    return graph_and_variogram(sources @ rng.normal(size=(5, 5)), points, river, 1)


def for_variogram(rng):
    """Clustered samples: neighbours share their cluster's own effects, which go no further.

    The variogram's classes start beyond the clusters, and so see the noisy gradients behind them.
    """
    cluster = np.repeat(np.arange(80), 10)
    points = rng.random((80, 2))[cluster] + rng.normal(0, 0.003, (800, 2))
    broad = waves(points, 2) + rng.normal(0, 0.8, (800, 2))
    sources = np.column_stack([2 * broad, rng.normal(size=(80, 2))[cluster]])
    data, graph = sources @ rng.normal(size=(4, 4)), nb.graphs.gabriel(points)
    return graph_and_variogram(data, points, graph, 2, np.linspace(0.03, 0.6, 11))


def verdict_on_noise(runs: int = 60) -> dict:
    """The rate of false winners among three routes, and the mean scores of the first."""
    rng, figures = np.random.default_rng(0), {}
    for kind, shape in [*((kind, (100, 20)) for kind in NOISES), ("normal", (25, 12))]:
        results, name = [on_noise(rng, kind, shape) for _ in range(runs)], f"{kind} {shape}"
        figures[f"{name}: false winners"] = np.mean([r.winner is not None for r in results])
        for column in ("autocorrelation", "held_out_autocorrelation", "held_out_explained"):
            figures[f"{name}: {column}"] = np.mean([r.table[column].iloc[0] for r in results])
    return figures


def verdict_on_built_cases(runs: int = 30) -> dict:
    """How often the route that a case was built for wins, and how often the other does."""
    rng, figures = np.random.default_rng(0), {}
    for case in (for_maf, for_pca, for_graph, for_variogram):
        name = case.__name__.removeprefix("for_")
        winners = [case(rng).winner for _ in range(runs)]
        figures[f"{name} wins"] = winners.count(name) / runs
        figures[f"{name} loses"] = 1 - (winners.count(name) + winners.count(None)) / runs
    return figures


def _survey(data: pd.DataFrame, points: pd.DataFrame, graph: nb.Graph) -> dict:
    real = {
        f"real, {method.__name__}": method(data, graph, permutations=999, rng=0).n_real
        for method in (nb.maf, nb.moran_analysis)
    }
    result = graph_and_variogram(data, points, graph, max(real["real, maf"], 1))
    return real | _scores(result)


def _scores(result) -> dict:
    return result.table.filter(like="held_out").stack().to_dict() | {"verdict": result.verdict}


def irish_verdict(_: Path) -> dict:
    """On the counties' borders. The real MAFs are compared with as many of the variogram's."""
    irish = nb.datasets.irish()
    return _survey(irish.data, irish.points, irish.graph)


def octopus_verdict(folder: Path) -> dict:
    """The same, on each cell's eight neighbours."""
    table = pd.read_csv(folder / "octopus.csv", index_col="cell")
    points = table[["x", "y"]]
    return _survey(table.drop(columns=["x", "y"]), points, nb.graphs.distance_band(points, 0.15))


def pcod_verdict(folder: Path) -> dict:
    """What `neighbours compare` finds in the means of log(1 + density) in cells of 10 km."""
    trawls = pcod(folder)[0]
    table, cells = common_cells(trawls, 10, "density", "year", transform="log1p")
    graphs = {"gabriel": nb.graphs.gabriel(cells), "band:15": nb.graphs.distance_band(cells, 15)}
    page = nb.studies.compare(table, graphs, transform="log1p", missing="fill")
    result = page.results["comparison"]
    real = page.tables["routes"]["real_factors"].dropna().add_prefix("real, ").to_dict()
    return {"cells": len(table)} | real | _scores(result)


STUDIES = [real_factors_of_noise, real_factors_counted, verdict_on_noise, verdict_on_built_cases]
SURVEYS = [irish_verdict, octopus_verdict, pcod_verdict]
