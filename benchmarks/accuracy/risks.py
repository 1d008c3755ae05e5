"""How near each area's risk is to the truth, beside `smooth_rates`, and how often it is covered."""

import numpy as np
import pandas as pd

import neighbours as nb

from .truths import smooth_fields

AREAS = 120

TRUTHS = {
    "mostly the area's own": lambda field, rng: np.exp(0.15 * field + rng.normal(0, 0.4, AREAS)),
    "mostly a smooth field": lambda field, rng: np.exp(0.4 * field + rng.normal(0, 0.1, AREAS)),
    "gamma, with no pattern": lambda field, rng: rng.gamma(6, 1 / 6, AREAS),
    "two zones with a sharp edge": lambda field, rng: np.where(field > np.median(field), 1.5, 0.8),
    "faint, of sd 0.1": lambda field, rng: np.exp(rng.normal(0, 0.1, AREAS)),
}
"""Each gives the areas' relative risks, from a smooth field of variance 1."""


def scores(truth: str, cases: float, runs: int, family: str = "poisson") -> pd.Series:
    """The squared error over that of `smooth_rates`, and the coverage, with so many mean cases."""
    rows = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        points = rng.random((AREAS, 2))
        risk = TRUTHS[truth](smooth_fields(points, 0.25, 1, rng)[:, 0], rng)
        expected = cases * rng.lognormal(-0.32, 0.8, AREAS)
        events = rng.poisson(expected * risk)
        graph = nb.graphs.delaunay(points)
        ours = nb.regress(events, None, graph, family=family, population=expected).risk
        rows.append(
            {
                "ours": np.mean((ours["estimate"] - risk) ** 2),
                "smoothed": np.mean((nb.smooth_rates(events, expected) - risk) ** 2),
                "covered": np.mean((ours["lower"] <= risk) & (risk <= ours["upper"])),
            }
        )
    means = pd.DataFrame(rows).mean()
    return pd.Series({"error": means["ours"] / means["smoothed"], "covered": means["covered"]})


def risk_error_and_coverage(runs: int = 40) -> dict:
    return {
        f"{truth}, {cases} cases: {name}": value
        for truth in TRUTHS
        for cases in (3, 20)
        for name, value in scores(truth, cases, runs).items()
    }


def negative_binomial_risks(runs: int = 20) -> dict:
    return {
        f"{truth}: {name}": value
        for truth in TRUTHS
        for name, value in scores(truth, 10, runs, "negative_binomial").items()
    }


STUDIES = [risk_error_and_coverage, negative_binomial_risks]
