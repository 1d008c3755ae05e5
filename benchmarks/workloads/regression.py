"""Regression with a field."""

import contextlib
import io
import os
from pathlib import Path

import numpy as np
from scipy.special import expit

import neighbours as nb

from ..accuracy.totals import cod_totals
from .base import Workload, random_points

SLOPES = np.array([0.5, -0.3, 0.2])


def survey(n: float, family: str = "gaussian") -> tuple:
    """The arguments of `regress`: three covariates and an error, each a rough field plus noise."""
    rng, points = np.random.default_rng(1), random_points(n)
    columns = rng.normal(0, 0.5, (len(points), 4))
    for _ in range(200):  # Waves of these frequencies add up to an exponential field of range 0.1.
        frequencies = rng.normal(size=(2, 4)) / (0.1 * np.abs(rng.normal(size=4)))
        columns += 0.1 * np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, 4))
    x, eta = columns[:, :3], columns @ np.r_[SLOPES, 0.7]
    draws = {"poisson": rng.poisson(np.exp(1 + eta)), "binomial": rng.binomial(1, expit(eta))}
    draws["negative_binomial"] = draws["poisson"]
    return draws.get(family, eta), x, nb.graphs.delaunay(points)


def regress_graph(scale: int) -> Workload:
    """The two model the error differently. They agree if spreg's slopes are in our intervals."""
    y, x, graph = survey(5000 * scale)
    weights = graph.row_standardised().to_libpysal().to_W()

    def peer():
        from spreg import ML_Error

        with contextlib.redirect_stdout(io.StringIO()):
            return ML_Error(y[:, None], x, weights, method="LU")

    def gap(ours, theirs) -> float:
        slopes = ours.coefficients.iloc[1:]
        return float((np.abs(slopes["estimate"] - theirs.betas[1:4, 0]) / slopes["error"]).max())

    return Workload(lambda: nb.regress(y, x, graph, "graph"), "spreg", peer, gap, agreement=1.96)


def alone(n: int, space: str, family: str = "gaussian"):
    def workload(scale: int) -> Workload:
        data = survey(n * scale, family)
        return Workload(lambda: nb.regress(*data, space, family), grows=False)

    return workload


def panel(n: int, dates: int) -> dict:
    """Counts at each site and date: a lasting field, one that drifts, and three covariates."""
    rng = np.random.default_rng(2)
    lasting, x, graph = survey(n)
    points = np.asarray(graph.coords)
    date, site = np.divmod(np.arange(n * dates), n)
    drifting = np.zeros(n * dates)
    for _ in range(50):
        phase = (points @ rng.normal(0, 8, 2))[site] + rng.normal(0, 0.7) * date
        drifting += 0.08 * np.cos(phase + rng.uniform(0, 2 * np.pi))
    changing = rng.normal(0, 0.3, (n * dates, 3))
    eta = 1 + lasting[site] + changing @ SLOPES + drifting + rng.normal(0, 0.2, dates)[date]
    given = {"response": rng.poisson(np.exp(eta)), "covariates": x[site] + changing, "graph": graph}
    return given | {"family": "poisson", "sites": site, "time": date}


def over_dates(n: int, dates: int):
    def workload(scale: int) -> Workload:
        data = panel(n * scale, dates)
        return Workload(lambda: nb.regress(**data), grows=False)

    return workload


def survey_index_pcod(scale: int) -> Workload:
    """The Pacific cod: a Tweedie fit with a curve and nine years' fields, and their totals."""
    return Workload(lambda: cod_totals(Path(os.environ["NEIGHBOURS_TEST_DATA"])), grows=False)


WORKLOADS = {
    "regress_graph": regress_graph,
    "regress_graph_large": alone(100_000, "graph"),
    "regress_small": alone(200, "auto"),
    "regress_small_poisson": alone(200, "auto", "poisson"),
    "regress_small_binomial": alone(200, "auto", "binomial"),
    "regress_small_negative_binomial": alone(200, "auto", "negative_binomial"),
    "regress_dates": over_dates(271, 5),
    "regress_dates_large": over_dates(3000, 20),
    "regress_distance": alone(100_000, "distance"),
    "regress_poisson": alone(20_000, "distance", "poisson"),
}
if os.environ.get("NEIGHBOURS_TEST_DATA"):
    WORKLOADS["survey_index_pcod"] = survey_index_pcod
