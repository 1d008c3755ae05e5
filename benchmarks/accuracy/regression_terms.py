"""`regress` on data as they are collected: its coverage, its tests of terms, and its self-checks.

No truth is the model that is fitted. Fields have a Gaussian covariance, which is smoother than any
of ours; the levels of sites and groups have heavy tails; the years' levels are a random walk.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import neighbours as nb

SLOPE = 0.3


class Survey(NamedTuple):
    """One simulated data set. The slope of interest is that of ``x``."""

    told: dict
    """The arguments of a fit that is told how the data were collected."""
    untold: dict
    """Those of one that is not."""
    slope: float
    best_error: float
    """That of generalised least squares with the true covariance, or NaN if there is none."""


def smooth_covariance(points, reach: float = 0.25):
    return np.exp(-((cdist(points, points) / reach) ** 2))


def draw(covariance, rng):
    values, vectors = np.linalg.eigh(covariance)
    return vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=len(values)))


def heavy(count: int, rng):
    """Student's t of five degrees of freedom, with a variance of 1."""
    return rng.standard_t(5, count) * np.sqrt(0.6)


def gls_error(x, covariance, *others) -> float:
    columns = np.column_stack([x, np.ones(len(x)), *others])
    return np.sqrt(np.linalg.inv(columns.T @ np.linalg.solve(covariance, columns))[0, 0])


def at_sites(y, covariates: dict, points) -> dict:
    graph = nb.graphs.knn(points, 5)
    return {"response": np.asarray(y), "covariates": pd.DataFrame(covariates), "graph": graph}


def revisits(rng, yearly: bool = False) -> Survey:
    """18 sites in 8 years. The covariate has a part for each site, year and visit."""
    points = rng.random((18, 2))
    year, site = np.divmod(np.arange(144), 18)
    near = smooth_covariance(points)[np.ix_(site, site)]
    walk = 0.2 * np.minimum(year[:, None], year)
    fields = 0.5 * near + 0.3 * near * (year[:, None] == year)
    error = draw(fields + walk, rng) + 0.5 * heavy(18, rng)[site] + 0.5 * heavy(144, rng)
    covariance = fields + walk + 0.25 * (site[:, None] == site) + 0.25 * np.eye(144)
    x = rng.normal(size=8)[year]
    if not yearly:
        x = x + draw(near, rng) + rng.normal(0, 0.3, 144)
    untold = at_sites(SLOPE * x + error, {"x": x}, points[site])
    told = untold | {"graph": nb.graphs.gabriel(points), "sites": site, "time": year}
    # Like the fit, the best estimate has a free level for each year wherever it can.
    levels = [] if yearly else np.eye(8)[year].T[1:]
    return Survey(told, untold, SLOPE, gls_error(x, covariance, *levels))


def yearly_covariate(rng) -> Survey:
    """The same, where the covariate has one value for each year."""
    return revisits(rng, yearly=True)


def vessels(rng) -> Survey:
    """18 vessels, each with its own level and its own value of the covariate."""
    points = rng.random((144, 2))
    vessel = np.arange(144) % 18
    x = rng.normal(size=18)[vessel]
    field = 0.5 * smooth_covariance(points)
    error = draw(field, rng) + 0.7 * heavy(18, rng)[vessel] + 0.7 * heavy(144, rng)
    covariance = field + 0.49 * (vessel[:, None] == vessel) + 0.49 * np.eye(144)
    untold = at_sites(SLOPE * x + error, {"x": x}, points)
    return Survey(untold | {"groups": vessel}, untold, SLOPE, gls_error(x, covariance))


def hump(rng) -> Survey:
    """Depth acts through a hump. The covariate has no effect, but it also peaks at some depth."""
    points = rng.random((140, 2))
    near = smooth_covariance(points)
    depth = 0.7 * draw(near, rng) + rng.normal(0, 0.7, 140)
    effect = 2 * np.exp(-((depth / 0.8) ** 2))
    x = np.exp(-np.abs(depth - 0.2)) + rng.normal(0, 0.25, 140)
    y = effect + draw(0.4 * near, rng) + 0.6 * heavy(140, rng)
    untold = at_sites(y, {"x": x, "depth": depth}, points)
    error = gls_error(x, 0.4 * near + 0.36 * np.eye(140), depth, effect)
    return Survey(untold | {"smooth": "depth"}, untold, 0.0, error)


def means_of_people(rng) -> Survey:
    """The response and the covariate are means of 1 to 200 people, whose own values are skewed."""
    points = rng.random((140, 2))
    people = np.rint(np.exp(rng.uniform(0, np.log(200), 140)))
    x = rng.normal(size=140) * np.sqrt(0.02 + 1 / people)
    field = 0.1 * smooth_covariance(points)
    noise = 2 * (rng.gamma(4 * people) / (4 * people) - 1)
    untold = at_sites(SLOPE * x + draw(field, rng) + noise, {"x": x}, points)
    error = gls_error(x, field + np.diag(1 / people))
    return Survey(untold | {"weights": people}, untold, SLOPE, error)


def catches(rng) -> Survey:
    """Half are 0, and the rest a rounded lognormal. They are fitted as negative binomial counts."""
    points = rng.random((150, 2))
    near = smooth_covariance(points)
    x = 0.7 * draw(near, rng) + rng.normal(0, 0.7, 150)
    mean = 20 * np.exp(SLOPE * x + draw(0.5 * near, rng))
    caught = rng.random(150) < (chance := mean / (mean + 22))
    y = np.rint(caught * mean / chance * rng.lognormal(-0.32, 0.8, 150))
    untold = at_sites(np.log1p(y), {"x": x}, points)
    return Survey(untold | {"response": y, "family": "negative_binomial"}, untold, SLOPE, np.nan)


def straight(rng, family: str = "gaussian") -> Survey:
    """A model that is right: two straight effects, a field, and even noise."""
    points = rng.random((140, 2))
    near = smooth_covariance(points)
    x, depth = (0.7 * draw(near, rng) + rng.normal(0, 0.7, 140) for _ in range(2))
    y = SLOPE * x + draw(0.4 * near, rng) + rng.normal(0, 0.6, 140)
    y = y if family == "gaussian" else rng.poisson(3 * np.exp(y))
    given = at_sites(y, {"x": x, "depth": depth}, points) | {"family": family}
    return Survey(given, given, SLOPE, np.nan)


def straight_counts(rng) -> Survey:
    return straight(rng, "poisson")


def clumped_counts(rng) -> Survey:
    """Negative binomial counts of size 0.4, fitted as Poisson."""
    points, x = rng.random((140, 2)), rng.normal(size=140)
    mean = 20 * np.exp(SLOPE * x + draw(0.4 * smooth_covariance(points), rng))
    untold = at_sites(rng.poisson(mean * rng.gamma(0.4, 2.5, 140)), {"x": x}, points)
    return Survey(
        untold | {"family": "negative_binomial"}, untold | {"family": "poisson"}, SLOPE, np.nan
    )


Truth = Callable[[np.random.Generator], Survey]
TRUTHS = (revisits, yearly_covariate, vessels, hump, means_of_people, catches)
REMEDIES = ("sites=", "smooth=", "weights=", "negative_binomial")


def surveys(truth: Truth, runs: int):
    rng = np.random.default_rng(list(truth.__name__.encode()))
    return (truth(rng) for _ in range(runs))


def trials(truth: Truth, runs: int, told: bool = True) -> pd.DataFrame:
    """For each run: the slope's interval beside the best one, and which remedies the notes name."""
    rows = []
    for survey in surveys(truth, runs):
        fit = nb.regress(**(survey.told if told else survey.untold))
        lower, upper = fit.coefficients.loc["x", ["lower", "upper"]]
        row = {"covered": lower < survey.slope < upper}
        row["width over GLS"] = (upper - lower) / (2 * 1.96 * survey.best_error)
        rows.append(row | {remedy: remedy in " ".join(fit.notes) for remedy in REMEDIES})
    return pd.DataFrame(rows)


def _line(figures: pd.Series) -> str:
    return ", ".join(f"{name} {value:.3f}" for name, value in figures.dropna().items())


def coverage_of_terms() -> dict:
    """The coverage of the slope's 95% interval, and its width, where the fit is told."""
    runs = dict.fromkeys(TRUTHS, 100) | {catches: 60}
    return {truth.__name__: _line(trials(truth, count).mean()) for truth, count in runs.items()}


def self_checks() -> dict:
    """The same where the fit is not told, and how often each remedy is named."""
    runs = {revisits: 30, hump: 60, means_of_people: 50, clumped_counts: 30}
    runs |= {straight: 60, straight_counts: 40}
    return {
        truth.__name__: _line(trials(truth, count, told=False).mean())
        for truth, count in runs.items()
    }


def term_test_rates(runs: int = 100) -> dict:
    """How often a bend, and a class of three levels, are found at 5%; and the curve's coverage."""
    rng, figures = np.random.default_rng(0), {}
    for size in (0.0, 1.0):
        rows = []
        for survey in surveys(straight, runs):
            table = survey.told["covariates"].assign(bed=rng.choice(list("abc"), 140))
            bend = size * 0.6 * np.exp(-(table.depth**2))
            y = survey.told["response"] + bend + size * 0.4 * (table.bed == "b")
            fit = nb.regress(y.to_numpy(), table, survey.told["graph"], smooth="depth")
            curve = fit.curves["depth"]
            truth = size * 0.6 * np.exp(-(curve.index.to_numpy() ** 2)) - bend.mean()
            covered = np.mean((curve["lower"] < truth) & (truth < curve["upper"]))
            rows.append([*(fit.term_tests.loc[["depth", "bed"], "p"] < 0.05), covered])
        means = pd.DataFrame(rows, columns=["bend", "class", "curve covered"]).mean()
        figures |= means.add_prefix("effects: " if size else "no effects: ").to_dict()
    return figures


STUDIES = [coverage_of_terms, self_checks, term_test_rates]
