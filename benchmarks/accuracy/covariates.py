"""Eigenmaps as covariates: selection, RDA, the partition of variation, correlation and folds."""

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

import neighbours as nb
from neighbours.eigenmaps.partition import partition_table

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


def selection_on_skewed_noise(trials: int = 300) -> dict:
    """The same for lognormal noise and a smooth covariate, with 30 candidates at 1,000 sites."""
    rng = np.random.default_rng(0)
    points = rng.random((1000, 2))
    graph, x = nb.graphs.gabriel(points), wave(points)

    def p_value(method: str) -> float:
        y = x + rng.lognormal(size=1000)
        return nb.select_eigenmaps(y, graph, method, x, 30, rng=rng, permutations=99).global_p

    return {way: rejected([p_value(way) for _ in range(trials)]) for way in ("forward", "moran")}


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


def wave(points: np.ndarray) -> np.ndarray:
    return np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])


def random_waves(points: np.ndarray, reach: float, count: int, rng, nu: float = 0.5) -> np.ndarray:
    """Independent Matérn fields of variance 1 at any number of sites, each a sum of 200 waves."""
    spread = reach * np.sqrt(rng.chisquare(2 * nu, (count, 1, 200)) / (2 * nu))
    frequencies = rng.normal(size=(count, 2, 200)) / spread
    fields = [np.cos(points @ f + rng.uniform(0, 2 * np.pi, 200)).sum(1) for f in frequencies]
    return np.transpose(fields) / 10


def clustered(n: int, rng) -> np.ndarray:
    return rng.random((10, 2))[rng.integers(10, size=n)] + rng.normal(0, 0.04, (n, 2))


def planes(points: np.ndarray, count: int, rng) -> np.ndarray:
    """Linear trends of variance 1, in random directions."""
    trends = points @ rng.normal(size=(2, count))
    return (trends - trends.mean(axis=0)) / trends.std(axis=0)


def rejected(p_values) -> float:
    return float(np.mean(np.array(p_values) <= 0.05))


def selection_steps(trials: int = 300) -> dict:
    """With three maps planted in noise: how often all are found, and how many others come too."""
    rng = np.random.default_rng(0)
    graph = nb.graphs.gabriel(rng.random((100, 2)))
    planted = nb.moran_eigenmaps(graph, weights="uniform").maps[["MEM1", "MEM3", "MEM5"]]
    figures = {}
    for method in ("forward", "moran"):
        responses = (planted @ [3, 2, 1.5] + rng.standard_t(5, 100) for _ in range(trials))
        sets = [
            set(nb.select_eigenmaps(y, graph, method, rng=rng, permutations=199).maps)
            for y in responses
        ]
        others = [len(each - set(planted)) for each in sets]
        figures[f"{method}, all found"] = np.mean([set(planted) <= each for each in sets])
        figures[f"{method}, any other"] = np.mean(np.array(others) > 0)
        figures[f"{method}, mean of others"] = np.mean(others)
    return figures


def candidate_spread(sizes: tuple = (500, 2000, 20_000)) -> dict:
    """The R² of a smooth wave on the first 50 maps that are offered as covariates."""
    figures = {}
    for n in sizes:
        points = np.random.default_rng(0).random((n, 2))
        y, graph = wave(points), nb.graphs.gabriel(points)
        offered = {
            "select_eigenmaps": nb.select_eigenmaps(y, graph, k=50, permutations=19).candidates,
            "SpatialCovariates": nb.SpatialCovariates(50).fit_transform(points),
        }
        for name, maps in offered.items():
            figures[f"{name}, {n} sites"] = nb.rda(y, maps, permutations=0).test["r2"]
    return figures


def rda_rates(trials: int = 1000) -> dict:
    """How often RDA finds two covariates significant for 8 columns at 40 sites."""
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))

    def p_value(kind: str, effect: float) -> float:
        w, e = rng.normal(size=(40, 2)), rng.normal(size=(40, 8))
        x = rng.normal(size=(40, 2)) + w * (kind == "conditions")
        if kind == "autocorrelated":
            x, e = np.hsplit(smooth_fields(points, 0.2, 10, rng), [2])
        if kind == "conditions":
            e = 3 * w @ rng.normal(size=(2, 8)) + rng.exponential(size=(40, 8))
        y = effect * x @ rng.normal(size=(2, 8)) + e
        y = nb.hellinger(rng.poisson(np.exp(y + 1))) if kind == "counts" else y
        return nb.rda(y, x, w if kind == "conditions" else None, 199, rng).test["p"]

    cases = {"level": 0.0, "power": 0.25}
    return {
        f"{name}, {kind}": rejected([p_value(kind, effect) for _ in range(trials)])
        for kind in ("normal", "counts", "conditions", "autocorrelated")
        for name, effect in cases.items()
    }


def partition_environment(trials: int = 400, n: int = 150, only: tuple = ()) -> dict:
    """The environment's share (alone plus shared), and how often its two tests reject.

    There are 3 covariates and 5 responses, and 10 maps unless they are selected on the response.
    """
    rng = np.random.default_rng(0)
    uniform = rng.random((n, 2))
    cases = {  # The points, the fields' smoothness and range, and the environment's true share.
        "unrelated": (uniform, 0.5, 0.2, 0.0),
        "unrelated, short range": (uniform, 0.5, 0.02, 0.0),
        "unrelated, smoother": (uniform, 1.5, 0.2, 0.0),
        "unrelated, clustered": (clustered(n, rng), 0.5, 0.2, 0.0),
        "unrelated, selected maps": (uniform, 0.5, 0.2, 0.0),
        "unrelated, trends": (uniform, 0.5, 0.2, 0.0),
        "unrelated, autoregressive": (uniform, 0.5, 0.2, 0.0),
        "related": (uniform, 0.5, 0.2, 0.15),
    }
    figures = {}
    for name in only or cases:
        points, nu, reach, share = cases[name]
        graph, rows = nb.graphs.gabriel(points), []
        maps = nb.moran_eigenmaps(graph, 10)
        for _ in range(trials):
            fields = random_waves(points, reach, 8, rng, nu)
            if "autoregressive" in name:
                lag = graph.row_standardised().adjacency.toarray()
                fields = np.linalg.solve(np.eye(n) - 0.9 * lag, rng.normal(0, 0.5, (n, 8)))
            x, e = np.hsplit(fields + ("trends" in name) * planes(points, 8, rng), [3])
            e, signal = e + rng.normal(0, 0.5, e.shape), x @ rng.normal(size=(3, 5))
            y = e + signal * np.sqrt(share / (1 - share) * e.var(0).sum() / signal.var(0).sum())
            if "selected" in name:
                maps = nb.select_eigenmaps(y, graph, rng=rng, permutations=99)
            both = [partition_table(y, x, maps, g, rng, permutations=99) for g in (graph, None)]
            rows.append([t.loc["environment", ["total", "p", "p_total"]] for t in both])
        for way, found in zip(("surrogates", "no graph"), np.swapaxes(rows, 0, 1), strict=True):
            figures[f"{name}, {way}: share"] = found[:, 0].mean()
            figures[f"{name}, {way}: alone rejects"] = rejected(found[:, 1])
            figures[f"{name}, {way}: total rejects"] = rejected(found[:, 2])
    return figures


def partition_environment_large(trials: int = 60) -> dict:
    """The same at 3,000 sites, where bands of scale stand for most of the eigenmaps."""
    return partition_environment(trials, 3000, ("unrelated", "unrelated, short range", "related"))


def partition_space(trials: int = 400) -> dict:
    """How often space alone is significant, where an autocorrelated environment has an effect."""
    rng = np.random.default_rng(0)
    points = rng.random((100, 2))
    graph, figures = nb.graphs.gabriel(points), {}
    fixed = nb.moran_eigenmaps(graph, 10)
    for name, strength in {"level": 0.0, "power": 0.5}.items():
        rows = []
        for _ in range(trials):
            x, field = np.hsplit(smooth_fields(points, 0.2, 8, rng), [3])
            y = x @ rng.normal(0, 0.5, (3, 5)) + strength * field + rng.exponential(size=(100, 5))
            chosen = nb.select_eigenmaps(y, graph, rng=rng, permutations=99)
            tables = (
                partition_table(y, x, maps, rng=rng, permutations=99)
                for maps in (fixed, chosen, chosen.maps)
            )
            rows.append([table.loc["space", ["adjusted_r2", "p"]] for table in tables])
        ways = ("fixed maps", "a selection", "a selection's bare table")
        for way, found in zip(ways, np.swapaxes(rows, 0, 1), strict=True):
            figures[f"{name}, {way}"] = rejected(found[:, 1])
            figures[f"{name}, {way}: share"] = found[:, 0].mean()
    return figures


def correlation_under_trends(trials: int = 400, n: int = 150, only: tuple = ()) -> dict:
    """How often `correlation_test` rejects, with the trends taken out and with them left in."""
    rng = np.random.default_rng(0)
    points = rng.random((n, 2))
    graph = nb.graphs.gabriel(points)
    unplaced = nb.Graph.from_sparse(graph.adjacency)

    def noise() -> np.ndarray:
        return rng.normal(size=(n, 2))

    def fields() -> np.ndarray:
        return random_waves(points, 0.2, 2, rng)

    def bowls() -> np.ndarray:
        return 4 * np.sum((points[:, :, None] - rng.random((2, 2))) ** 2, axis=1)

    def steep() -> np.ndarray:
        trend = np.exp(planes(points, 1, rng))
        return trend / trend.std()

    related = np.linalg.cholesky([[1, 0.4], [0.4, 1]]).T
    cases = {
        "level, two trends": lambda: planes(points, 2, rng) + 0.5 * noise(),
        "level, parallel trends": lambda: planes(points, 1, rng) + 0.5 * noise(),
        "level, trends and fields": lambda: planes(points, 2, rng) + fields(),
        "level, two trends, no coordinates": lambda: planes(points, 2, rng) + 0.5 * noise(),
        "level, curved trends": lambda: bowls() + 0.5 * noise(),
        "level, one steepening trend": lambda: steep() + 0.5 * noise(),
        "level, fields": fields,
        "power, fields": lambda: fields() @ related,
        "power, noise": lambda: noise() @ related,
        "power, two trends": lambda: planes(points, 2, rng) + noise() @ related,
    }
    figures = {}
    for name in only or cases:
        where = unplaced if "no coordinates" in name else graph
        pairs = [cases[name]().T for _ in range(trials)]
        for way, detrend in {"detrended": True, "as they are": False}.items():
            tests = [nb.correlation_test(*xy, where, 199, rng=rng, detrend=detrend) for xy in pairs]
            figures[f"{name}, {way}"] = rejected([test["p_surrogate"] for test in tests])
    return figures


def fold_scores(trials: int = 100) -> dict:
    """The error of a model that only remembers places, by each kind of fold and at fresh sites.

    The 300 sites lie in 10 clusters. Errors are mean squares, for a response of variance 1.09.
    """
    rng, rows = np.random.default_rng(0), []
    model = KNeighborsRegressor(5)
    folds = {
        "KFold": KFold(5, shuffle=True, random_state=0),
        "SpatialFolds": nb.SpatialFolds(5),
        "SpatialFolds, buffer 0.1": nb.SpatialFolds(5, buffer=0.1),
    }
    for _ in range(trials):
        points = np.vstack(
            [clustered(300, rng), rng.random((300, 2)), rng.uniform((1, 0), (2, 1), (300, 2))]
        )
        field = random_waves(points, 0.1, 1, rng)[:, 0] + rng.normal(0, 0.3, 900)
        (x, inside, outside), (y, *truths) = np.split(points, 3), np.split(field, 3)
        guesses = [cross_val_predict(model, x, y, cv=cv) for cv in folds.values()]
        guesses += [model.fit(x, y).predict(fresh) for fresh in (inside, outside)]
        rows.append(np.mean((np.array(guesses) - [y, y, y, *truths]) ** 2, axis=1))
    names = [*folds, "fresh sites in the region", "fresh sites in the next region"]
    return dict(zip(names, np.mean(rows, axis=0), strict=True))


STUDIES = [
    selection_on_noise,
    selection_on_skewed_noise,
    selection_steps,
    candidate_spread,
    extension,
    rda_rates,
    partition_environment,
    partition_environment_large,
    partition_space,
    correlation_levels,
    correlation_under_trends,
    fold_scores,
]
