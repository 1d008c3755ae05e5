"""The level and the power of the global tests."""

import numpy as np

import neighbours as nb

from .truths import smooth_fields


def permutation_levels(trials: int = 2000) -> dict:
    """How often the permutation tests reject noise at the 5% level."""
    rng = np.random.default_rng(0)
    graph = nb.graphs.delaunay(rng.random((100, 2)))
    noise = rng.exponential(size=(100, trials))
    tests = {"moran": nb.moran, "geary": nb.geary}
    return {k: (f(noise, graph, rng=1)["p_permutation"] <= 0.05).mean() for k, f in tests.items()}


def rejected(tests, column: str = "p_permutation") -> float:
    return (tests[column] <= 0.05).mean()


def rate_levels(trials: int = 2000) -> dict:
    """Moran's test of raw and of standardised rates, where the populations are clustered."""
    rng, carolina = np.random.default_rng(0), nb.datasets.north_carolina()
    points = rng.random((200, 2))
    towns = 2000 * np.exp(1.3 * smooth_fields(points, 0.3, 1, rng)[:, 0])
    maps = {
        "North Carolina": (carolina.graph, carolina.data["births"].to_numpy()),
        "towns": (nb.graphs.delaunay(points), towns),
    }
    figures = {}
    for place, (graph, people) in maps.items():
        scaled = (graph.coords - graph.coords.min(axis=0)) / np.ptp(graph.coords, axis=0).max()
        risks = {
            "one risk": np.full((graph.n, trials), 0.002),
            "one small risk": np.full((graph.n, trials), 0.0002),
            "independent risks": rng.gamma(8, 0.002 / 8, (graph.n, trials)),
            "smooth risk (power)": 0.002 * np.exp(0.3 * smooth_fields(scaled, 0.2, trials, rng)),
        }
        for truth, risk in risks.items():
            events, name = rng.poisson(risk * people[:, None]), f"{place}, {truth}"
            figures[f"{name}, raw"] = rejected(nb.moran(events / people[:, None], graph, rng=1))
            figures[name] = rejected(nb.moran(events, graph, rng=1, population=people))
    return figures


def adjusted_levels(trials: int = 2000) -> dict:
    """How often noise has any of ten lags, or any of ten variables, significant."""
    rng = np.random.default_rng(0)
    noise = rng.exponential(size=(225, trials))
    graph = nb.graphs.grid((15, 15))
    lags = nb.correlogram(noise, graph, 10, rng=1).groupby("variable").min()
    figures = {"lags, raw": rejected(lags), "lags, adjusted": rejected(lags, "p_adjusted")}
    fields = smooth_fields(graph.coords, 1.0, trials // 4, rng) + noise[:, : trials // 4]
    lags = nb.correlogram(fields, graph, 10, rng=1).groupby("variable").min()
    figures["lags, adjusted, a field in as much noise (power)"] = rejected(lags, "p_adjusted")
    for test in (nb.moran, nb.geary):
        tens = enumerate(np.split(noise, trials // 10, axis=1))
        smallest = [test(ten, graph, rng=seed)["p_adjusted"].min() for seed, ten in tens]
        figures[f"variables, {test.__name__}"] = np.mean(np.array(smallest) <= 0.05)
    return figures


def residual_levels(trials: int = 2000) -> dict:
    """Moran's test of residuals after ten eigenmaps, with and without ``covariates=``."""
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    graph = nb.graphs.gabriel(points)
    maps = nb.moran_eigenmaps(graph, 10, weights="uniform").maps.to_numpy()
    errors = {
        "normal": rng.normal(size=(150, trials)),
        "lognormal": rng.lognormal(size=(150, trials)),
        "short-range field (power)": smooth_fields(points, 0.03, trials, rng),
    }
    figures = {}
    for name, error in errors.items():
        y = maps @ rng.normal(size=(10, trials)) + error
        tests = nb.moran(y, graph, 199, rng=1, covariates=maps)
        plain = nb.moran(y - maps @ np.linalg.lstsq(maps, y, rcond=None)[0], graph, 199, rng=1)
        figures[f"{name}, plain test"] = rejected(plain)
        figures[f"{name}, moments"] = rejected(tests, "p_normal")
        figures[f"{name}, permutations"] = rejected(tests)
    return figures


def join_levels(trials: int = 1000) -> dict:
    """How often any pair of three classes is significant, once adjusted."""
    rng = np.random.default_rng(0)
    points = rng.random((150, 2))
    graph = nb.graphs.delaunay(points)
    fields = {
        "noise": rng.normal(size=(150, trials)),
        "short-range field (power)": smooth_fields(points, 0.05, trials, rng),
    }
    return {
        name: np.mean(
            [
                nb.join_counts(classes, graph, rng=rng)["p_adjusted"].min() <= 0.05
                for classes in np.digitize(field.T, [-0.8, 0.3])
            ]
        )
        for name, field in fields.items()
    }


STUDIES = [permutation_levels, rate_levels, adjusted_levels, residual_levels, join_levels]
