"""Regression with a Gaussian field: its fit, and what is reported of it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..core.errors import InputError
from ..core.graph import Graph
from ..core.types import Floats
from ..runtime.threads import one_blas_thread, slices
from .families import Counts
from .fields import candidates
from .likelihood import Evaluation
from .ordinary import Ordinary
from .search import Ascent, degrees_of_freedom, race

EXACT_TRACES, PROBES = 400, 48
"""Up to this many sites the residuals' moments are exact; beyond, they take this many probes."""

MOST_LINK_VARIANCE = 100.0


class Mixed(NamedTuple):
    """A fit on an orthonormal basis."""

    space: str
    beta: Floats
    covariance: Floats
    freedom: Floats
    log_likelihood: float
    residuals: Floats
    """What neither the covariates nor the field explain, over the noise's standard deviation."""
    residual_test: pd.Series
    parameters: dict[str, float]
    candidates: pd.DataFrame
    notes: tuple[str, ...]
    posterior: dict[str, Any]
    """The members of a `prediction.Posterior`."""


def fit_field(
    response: Floats | Counts,
    basis: Floats,
    contrasts: Floats,
    ordinary: Ordinary,
    graph: Graph,
    space: str,
    nearest: int,
) -> Mixed:
    """The field that REML prefers, starting from the fit that has none."""
    (n, k), fields = basis.shape, candidates(graph, space, nearest)
    if not fields:
        raise InputError(
            'space="distance" needs sites at four or more places. Use graph.with_coords(points), '
            'or space="graph".'
        )
    if isinstance(response, Counts):
        eta, known, most = response.start(), np.zeros(k), MOST_LINK_VARIANCE
        excess = np.mean((eta - basis @ ordinary.beta) ** 2 - 1 / response.derivatives(eta)[1])
        variance = float(np.clip(excess, 0.2, 10))
    else:  # Measuring from least squares keeps the digits of a large mean or a close fit.
        response, known = ordinary.residuals, ordinary.beta
        variance, most = ordinary.covariance[0, 0], 1e6 * ordinary.covariance[0, 0]
    with one_blas_thread():
        winner, runners = race(fields, basis, response, variance, most)
        fit, field = winner.best, winner.field
        parameters, between = field.describe(fit.theta[0], np.exp(fit.theta[1]))
        residuals = fit.pull / np.sqrt(fit.system.d)
        test = _residual_test(fit, residuals, graph)
    noise = np.exp(fit.theta[2]) * (winner.low[2] < winner.high[2])
    freedom = degrees_of_freedom(winner, contrasts)
    place = field.nodes.place
    posterior = {
        "mean": fit.u[place],
        "variance": fit.variance,
        "smooth": fit.system.smooth[place],
        "weights": fit.system.d,
        "noise": noise,
        "theta": fit.theta,
        "shape": field.shape,
        "nearest": nearest,
        "between": between and tuple(between),
    }
    kinds = pd.MultiIndex.from_tuples(
        [(runner.field.space, runner.field.shape) for runner in runners], names=["space", "shape"]
    )
    return Mixed(
        field.space,
        known + fit.beta,
        fit.system.covariance,
        freedom if isinstance(response, Counts) else np.minimum(freedom, n - k),
        fit.value + (fit.system.log_determinant - k * np.log(2 * np.pi)) / 2,
        residuals,
        test,
        parameters | {"noise_sd": np.sqrt(noise)},
        pd.DataFrame({"reml": [runner.best.value for runner in runners]}, kinds),
        _notes(winner, isinstance(response, Counts)),
        posterior,
    )


def _notes(winner: Ascent, counts: bool) -> tuple[str, ...]:
    """What it means that a parameter has reached a limit."""
    fit = winner.best
    if fit.system.d @ fit.variance < 0.01:
        return ("The field is nil: what the covariates leave shows no spatial pattern.",)
    notes = {
        "The field's reach is beyond what the map can show, as under a trend. The slopes stand, "
        "but the intercept and the field's size are poorly known.": (
            fit.theta[0] < winner.low[0] + 1e-6
        ),
        "The field reaches no farther than the nearest sites, so it is hard to tell from noise.": (
            fit.theta[0] > winner.high[0] - 1e-6
        ),
        "The field takes up all the noise, so the fitted values follow the data and the residuals "
        "are nearly 0.": not counts and np.mean(fit.system.d * fit.variance) > 0.999,
        "A variance has reached its limit: the outcomes are nearly separated in space, so do not "
        "trust the size of the coefficients.": counts
        and max(fit.theta[1:]) > winner.high[1] - 1e-6,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _residual_test(fit: Evaluation, residuals: Floats, graph: Graph) -> pd.Series:
    """Moran's test, with Cliff and Ord's moments for residuals of the covariance M = D^½ P D^½.

    They are E = tr(S M) / tr M and 2 tr((S − E) M)² / (tr² M + 2 tr M²), which are theirs where M
    is a projection. On a large graph the traces are means over random signs (Hutchinson 1990).
    """
    n, root, rng = graph.n, np.sqrt(fit.system.d)[:, None], np.random.default_rng(0)
    s, sums = graph.symmetric * (n / graph.symmetric.sum()), np.zeros(5)
    for batch in [slice(0, n)] if n <= EXACT_TRACES else slices(PROBES, 16):
        size = (n, batch.stop - batch.start)
        probes = np.eye(n) if n <= EXACT_TRACES else rng.choice([-1, 1], size) / np.sqrt(PROBES)
        m = fit.system.explain(probes / root)[2] / root
        ms, sm = fit.system.explain(s @ probes / root)[2] / root, s @ m
        sums += [np.vdot(*pair) for pair in ((probes, m), (probes, sm), (m, m), (m, sm), (ms, sm))]
    m, sm, mm, smm, smsm = sums
    statistic, expected = residuals @ (s @ residuals) / (residuals @ residuals), sm / m
    variance = 2 * (smsm - 2 * expected * smm + expected**2 * mm) / (m**2 + 2 * mm)
    variance = variance if variance > 1e-9 / n else np.nan
    z = (statistic - expected) / np.sqrt(variance)
    moments = {"statistic": statistic, "expected": expected, "variance": variance}
    return pd.Series(moments | {"z": z, "p": ndtr(-z)})
