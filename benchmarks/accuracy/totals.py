"""A survey's totals, from catches that are not Tweedie, and the residuals of counts and catches.

A catch is 0 or else lognormal, and about half are 0. Its mean follows a hump of depth, a level for
each year, a lasting field and each year's own. The fields have a Gaussian covariance, which is none
of ours. The truth is the sum of that mean over a grid.
"""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import neighbours as nb

SIDE = 100.0
CELL = 4.0


class Survey(NamedTuple):
    hauls: pd.DataFrame
    grid: pd.DataFrame
    truth: pd.DataFrame
    """By year: the ``total``, and its centre's ``x``."""


def smooth_field(points, reach: float, rng):
    """Of variance 1, as a sum of waves."""
    phases = points @ rng.normal(0, np.sqrt(2) / reach, (2, 200)) + rng.uniform(0, 2 * np.pi, 200)
    return np.cos(phases).sum(axis=1) / 10


def simulate(rng, years=4, hauls=80, reach=25.0, lasting=1.0, yearly=0.6, spread=0.8) -> Survey:
    """`hauls` a year at new places. `spread` is that of the log of a catch that is not 0."""
    ticks = np.arange(CELL / 2, SIDE, CELL)
    cells = np.array([(x, y) for x in ticks for y in ticks])
    n = years * hauls
    points = np.vstack([rng.uniform(0, SIDE, (n, 2)), cells])
    depth = 150 + 1.5 * (points[:, 0] - 50) + 30 * smooth_field(points, 20, rng)
    common = 3 - ((depth - 140) / 60) ** 2 + lasting * smooth_field(points, reach, rng)
    own = [rng.normal(0, 0.4) + yearly * smooth_field(points, reach, rng) for _ in range(years)]
    means = np.exp(common + np.array(own))

    year = np.arange(n) // hauls
    mean = means[year, np.arange(n)]
    chance = 1 / (1 + (np.median(mean) / mean) ** 0.7)
    catch = (rng.random(n) < chance) * mean / chance * rng.lognormal(-(spread**2) / 2, spread, n)
    table = pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "depth": depth})
    on_grid = means[:, n:]
    truth = {"total": CELL**2 * on_grid.sum(axis=1), "x": on_grid @ cells[:, 0] / on_grid.sum(1)}
    return Survey(
        table[:n].assign(year=2001 + year, catch=catch),
        table[n:].reset_index(drop=True),
        pd.DataFrame(truth, 2001 + np.arange(years)),
    )


def fit_of(hauls: pd.DataFrame, response: str = "catch"):
    return nb.regress(
        hauls[response],
        hauls[["depth"]],
        None,
        family="tweedie",
        sites=hauls[["x", "y"]],
        time=hauls["year"],
        smooth="depth",
    )


def trials(runs: int, seed: int = 0, **design) -> pd.DataFrame:
    """A row for each year of each survey."""
    rng = np.random.default_rng(seed)
    rows = []
    for _ in range(runs):
        hauls, grid, truth = simulate(rng, **design)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nb.NeighboursWarning)
            fit = fit_of(hauls)
            found = fit.total(grid, grid, CELL**2)
        columns = {
            "ratio": found["estimate"] / truth["total"],
            "covered": truth["total"].between(found["lower"], found["upper"]),
            "sample mean": SIDE**2 * hauls.groupby("year")["catch"].mean() / truth["total"],
            "centre covered": (found["x"] - truth["x"]).abs() < 1.96 * found["x_error"],
        }
        rows.append(pd.DataFrame(columns))
    return pd.concat(rows)


def summary(rows: pd.DataFrame) -> pd.Series:
    figures = rows[["ratio", "covered", "centre covered"]].mean()
    figures["error"] = np.sqrt(np.mean((rows["ratio"] - 1) ** 2))
    figures["error of the sample mean"] = np.sqrt(np.mean((rows["sample mean"] - 1) ** 2))
    return figures


DESIGNS = {
    "4 years of 80 hauls": {},
    "3 years of 50": {"years": 3, "hauls": 50},
    "3 years of 200": {"years": 3, "hauls": 200},
    "1 year of 150": {"years": 1, "hauls": 150},
    "small, strong patches": {"reach": 10.0, "lasting": 1.2, "yearly": 1.0},
    "very skewed catches": {"spread": 1.3},
}


def survey_totals(runs: int = 50) -> dict:
    """The estimate over the truth, the coverage, and the root mean square of the relative error."""
    lines = {}
    for seed, (name, design) in enumerate(DESIGNS.items()):
        figures = summary(trials(runs, seed, **design))
        lines[name] = ", ".join(f"{what} {value:.3f}" for what, value in figures.items())
    return lines


def residual_trials(family: str, space: str | None, field: float, runs: int) -> pd.DataFrame:
    """For 150 sites with a covariate and a `field`: the quantile residuals, and their test."""
    rng = np.random.default_rng(0)
    rows = []
    for _ in range(runs):
        points = rng.uniform(0, SIDE, (150, 2))
        x = rng.normal(size=150)
        mean = np.exp(0.5 * x + field * smooth_field(points, 25, rng))
        if family == "tweedie":
            y = rng.gamma(rng.poisson(0.7 * np.sqrt(mean)), np.sqrt(mean) / 0.7)
        else:
            y = rng.poisson(2 * mean * rng.gamma(0.7, 1 / 0.7, 150))
        fit = nb.regress(y, x, nb.graphs.knn(points, 5), space, family)
        residuals = fit.quantile_residuals
        rows.append([residuals.mean(), residuals.std(), fit.residual_test["p"] < 0.05])
    return pd.DataFrame(rows, columns=["mean", "deviation", "rejected"])


def quantile_residual_rates(runs: int = 100) -> dict:
    """The residuals' mean and deviation, and how often their test rejects at 5%."""
    cases = {
        "no field": (None, 0.0),
        "a fitted field": ("auto", 0.8),
        "a missed field": (None, 0.8),
    }
    lines = {}
    for family in ("tweedie", "negative_binomial"):
        for name, (space, field) in cases.items():
            means = residual_trials(family, space, field, runs).mean()
            lines[f"{family}, {name}"] = ", ".join(f"{k} {value:.3f}" for k, value in means.items())
    return lines


# sdmTMB 0.7.4: density ~ 0 + factor(year) + s(log(depth)), Tweedie, with a spatial field and
# independent yearly fields on 205 knots; the bias-corrected index in kg, and its log's error.
SDMTMB = pd.DataFrame(
    {
        "index": [964594, 1595167, 1606000, 366734, 695460, 1309676, 1302200, 1391855, 680144],
        "log_error": [0.1648, 0.1325, 0.1720, 0.1531, 0.1520, 0.1399, 0.1384, 0.1413, 0.1551],
    },
    [2003, 2004, 2005, 2007, 2009, 2011, 2013, 2015, 2017],
)


def cod_totals(folder: Path) -> pd.DataFrame:
    grid = pd.read_csv(folder / "pcod_grid.csv")
    return fit_of(pd.read_csv(folder / "pcod.csv"), "density").total(grid, grid, area=4)


def cod_index(folder: Path) -> dict:
    """The Pacific cod's index and its error, over those of sdmTMB."""
    totals = cod_totals(folder)
    ratios = {
        "index": totals["estimate"] / SDMTMB["index"],
        "error": totals["error"] / totals["estimate"] / SDMTMB["log_error"],
    }
    return {
        name: f"median {ratio.median():.2f}, from {ratio.min():.2f} to {ratio.max():.2f}"
        for name, ratio in ratios.items()
    }


STUDIES = [survey_totals, quantile_residual_rates]
SURVEYS = [cod_index]
