"""The coverage of `regress`, and the level and power of its tests."""

from functools import cache
from itertools import cycle, product

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import digamma, expit, ndtr

import neighbours as nb

TRUTHS = ("exponential", "matern", "autoregressive", "white")
LAYOUTS = ("uniform", "clustered")
SLOPES = pd.Series({"pure exponential": 0.25, "matern": 0.5, "autoregressive": 0.25})
"""Each covariate is a field of its own, independent of the error and of the others."""


@cache
def landscape(layout: str, n: int, number: int) -> tuple[nb.Graph, dict]:
    """A Gabriel graph, and for each truth the root of a covariance whose mean variance is 1."""
    rng = np.random.default_rng([n, number])
    points = rng.random((n, 2))
    if layout == "clustered":
        points = rng.random((12, 2))[rng.integers(12, size=n)] + rng.normal(0, 0.04, (n, 2))
    graph, d, white = nb.graphs.gabriel(points), cdist(points, points), np.eye(n)
    spread = np.linalg.inv(white - 0.8 * graph.row_standardised().adjacency.toarray())
    r = np.sqrt(3) * d / 0.2
    covariances = {
        "pure exponential": np.exp(-d / 0.2),
        "exponential": 0.8 * np.exp(-d / 0.2) + 0.2 * white,
        "matern": 0.99 * (1 + r) * np.exp(-r) + 0.01 * white,
        "autoregressive": spread @ spread.T * (n / np.sum(spread**2)),
        "white": white,
    }
    return graph, {name: np.linalg.cholesky(matrix) for name, matrix in covariances.items()}


def sample(kind: str, signal, error, rng) -> tuple:
    """A response, its arguments to `regress`, and each site's own variance on the scale of η.

    Counts have errors of sd 0.7. "poisson" has about five events to a site and "rare" about one;
    "overdispersed" is negative binomial of size 2; "binomial" has 5 to 30 trials, and "binary" one.
    The intercept is always 0.
    """
    n, eta = len(error), signal + 0.7 * error
    if kind == "gaussian":
        return signal + error, {}, np.zeros(n)
    if kind in ("poisson", "rare", "overdispersed"):
        size = rng.uniform(0.5, 1.5, n) * (0.7 if kind == "rare" else 3.5)
        mean, loose = size * np.exp(eta), kind == "overdispersed"
        y = rng.poisson(mean * rng.gamma(2, np.exp(-digamma(2)), n) if loose else mean)
        return y, {"family": "poisson", "population": size}, 1 / mean + 0.5 * loose
    size, p = rng.integers(5, 31, n) if kind == "binomial" else np.ones(n, int), expit(eta)
    options = {"family": "binomial", "population": size}
    return rng.binomial(size, p), options, 1 / (size * p * (1 - p))


def trials(truth: str, layout: str, kind: str, n: int, runs: int, slopes=SLOPES) -> pd.DataFrame:
    """A row for each run and slope, beside GLS with the true covariance and weights."""
    rng, rows = np.random.default_rng(list(f"{truth} {layout} {kind}".encode())), []
    for run in range(runs):
        graph, roots = landscape(layout, n, run % 10)
        x = pd.DataFrame({name: roots[name] @ rng.normal(size=n) for name in slopes.index})
        error = roots[truth] @ rng.normal(size=n)
        y, options, chance = sample(kind, (x @ slopes).to_numpy(), error, rng)
        root = roots[truth] * (1 if kind == "gaussian" else 0.7)
        columns = np.column_stack([np.ones(n), x])
        gls = columns.T @ np.linalg.solve(root @ root.T + np.diag(chance), columns)
        fit = nb.regress(y, x, graph, **options)
        lower, upper = fit.coefficients.loc["intercept", ["lower", "upper"]]
        others = {"slope": slopes, "gls": np.sqrt(np.diag(np.linalg.inv(gls))[1:])}
        others |= {"intercept": lower < 0 < upper, "test": fit.residual_test["p"]}
        rows.append(fit.coefficients.iloc[1:].assign(**others))
    return pd.concat(rows)


def summary(rows: pd.DataFrame) -> dict:
    """The coverage of the slopes' 95% intervals, their width and their power."""
    covered, z = rows.slope.between(rows.lower, rows.upper), rows.slope / rows.gls
    return {
        "coverage": covered.mean(),
        "of the worst slope": covered.groupby("term").mean().min(),
        "of the intercept": rows.intercept.mean(),
        "width over GLS": ((rows.upper - rows.lower) / (2 * 1.96 * rows.gls)).mean(),
        "power": (rows.p < 0.05).mean(),
        "power of GLS": (ndtr(z - 1.96) + ndtr(-z - 1.96)).mean(),
        "estimate over truth": (rows.estimate / rows.slope).mean(),
        "residual test rejects": (rows.test < 0.05).mean(),
    }


def _table(cases, runs: int) -> dict:
    figures = {}
    for truth, layout, kind in cases:
        found = summary(trials(truth, layout, kind, 200, runs))
        figures[f"{kind}, {truth}, {layout}"] = ", ".join(f"{k} {v:.3f}" for k, v in found.items())
    return figures


def gaussian_coverage(runs: int = 200) -> dict:
    return _table(product(TRUTHS, LAYOUTS, ["gaussian"]), runs)


def poisson_coverage(runs: int = 150) -> dict:
    return _table(product(TRUTHS, LAYOUTS, ["poisson"]), runs)


def _in_turn(*kinds: str) -> list:
    """Each truth on one layout."""
    return [(*case, kind) for kind in kinds for case in zip(TRUTHS, cycle(LAYOUTS))]


def binomial_coverage(runs: int = 150) -> dict:
    return _table(_in_turn("binomial", "binary"), runs)


def awkward_counts_coverage(runs: int = 60) -> dict:
    return _table(_in_turn("overdispersed", "rare"), runs)


def gabriel_coverage(runs: int = 400) -> dict:
    """150 points, where the one covariate and the error are exponential fields of range 0.2."""
    rows = trials("pure exponential", "uniform", "gaussian", 150, runs, SLOPES.iloc[:1])
    rng, covered = np.random.default_rng(0), {"with no space": [], "with ten eigenmaps": []}
    for run in range(runs):
        graph, roots = landscape("uniform", 150, run % 10)
        x, y = (roots["pure exponential"] @ rng.normal(size=(150, 2))).T
        for each, space in zip(covered.values(), (None, _ten_maps(graph)), strict=True):
            each.append(nb.regress(y, x, graph, space).coefficients.loc["x1", "p"] > 0.05)
    return summary(rows) | {name: np.mean(each) for name, each in covered.items()}


@cache
def _ten_maps(graph: nb.Graph) -> pd.DataFrame:
    return nb.moran_eigenmaps(graph, 10, weights="uniform").maps


def prediction_coverage(runs: int = 30) -> dict:
    """How often ± 1.96 errors hold 40 held-out responses, and the RMSE over true kriging's."""
    rng, figures, seen, held = np.random.default_rng(0), {}, slice(160), slice(160, 200)
    for truth, space in product(TRUTHS[:3], ("auto", "graph")):
        rows = []
        for run in range(runs):
            graph, roots = landscape(LAYOUTS[run % 2], 200, run % 10)
            points, v = np.asarray(graph.coords), roots[truth] @ roots[truth].T
            x, error = rng.normal(size=200), roots[truth] @ rng.normal(size=200)
            fit = nb.regress((x + error)[seen], x[seen], nb.graphs.gabriel(points[seen]), space)
            guess = fit.predict(x[held], points[held], noise=True)
            miss = guess["mean"] - (x + error)[held]
            best = v[held, seen] @ np.linalg.solve(v[seen, seen], error[seen]) - error[held]
            rows.append([np.mean(miss.abs() < 1.96 * guess["error"]), miss @ miss, best @ best])
        covered, ours, least = np.mean(rows, axis=0)
        figures[f"{truth}, {space}: coverage"] = covered
        figures[f"{truth}, {space}: RMSE over the best"] = np.sqrt(ours / least)
    return figures


def residual_test_rates(runs: int = 400) -> dict:
    """How often each test rejects at 5%, with independent errors and with ρ = 0.4."""
    rng, (graph, roots) = np.random.default_rng(0), landscape("uniform", 150, 0)
    maps, graph, figures = _ten_maps(graph), graph.row_standardised(), {}
    spread = np.linalg.inv(np.eye(150) - 0.4 * graph.adjacency.toarray())
    for truth in ("independent", "error", "lag"):
        rows = []
        for _ in range(runs):
            x, e = roots["exponential"] @ rng.normal(size=150), rng.normal(size=150)
            y = {"independent": x + e, "error": x + spread @ e, "lag": spread @ (x + e)}[truth]
            row = nb.regress(y, x, graph, None).score_tests["p"].to_dict()
            if truth != "lag":
                row["Moran after ten maps"] = nb.regress(y, x, graph, maps).residual_test["p"]
            if truth == "independent":
                counts = nb.regress(rng.poisson(np.exp(1 + x / 2)), x, graph, None, "poisson")
                row["Moran of a Poisson GLM"] = counts.residual_test["p"]
            rows.append(row)
        figures |= (pd.DataFrame(rows) < 0.05).mean().add_prefix(f"{truth}: ").to_dict()
    return figures


STUDIES = [
    gaussian_coverage,
    poisson_coverage,
    binomial_coverage,
    awkward_counts_coverage,
    gabriel_coverage,
    prediction_coverage,
    residual_test_rates,
]
