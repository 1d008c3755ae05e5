"""Regression with a Gaussian field: its fit, and what is reported of it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..core.errors import InputError, warn
from ..core.graph import Graph
from ..core.types import Floats
from ..runtime.threads import one_blas_thread, slices
from .families import Counts
from .fields import candidates
from .likelihood import Evaluation
from .ordinary import Ordinary
from .search import Ascent, allowance, race
from .start import boxes
from .terms import variances

EXACT_TRACES, PROBES = 400, 48
"""Up to this many sites the residuals' moments are exact; beyond, they take this many probes."""


class Mixed(NamedTuple):
    """A fit on an orthonormal basis."""

    space: str
    beta: Floats
    covariance: Floats
    widened: Floats
    """The covariance of β, with the doubt about the field's parameters."""
    freedom: Floats
    log_likelihood: float
    residuals: Floats
    """Each site's departure from what the others predict of it, over its standard deviation."""
    residual_test: pd.Series
    parameters: dict[str, float]
    candidates: pd.DataFrame
    notes: tuple[str, ...]
    posterior: dict[str, Any]
    """What a prediction needs of the field."""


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
    known = np.zeros(k)
    if not isinstance(response, Counts):
        # Measuring from least squares keeps the digits of a large mean or a close fit.
        response, known = ordinary.residuals, ordinary.beta
    with one_blas_thread():
        limits = boxes(fields, basis, response, ordinary.beta, graph, nearest)
        winner, runners = race(fields, limits, basis, response)
        fit, field = winner.best, winner.field
        parameters, between = field.describe(fit.theta[0], np.exp(fit.theta[1]))
        residuals, deviation = _left_out(fit)
        test = _residual_test(fit, residuals, deviation, graph)
    noise = np.exp(fit.theta[2]) * (winner.low[2] < winner.high[2])
    widened, freedom = allowance(winner, contrasts)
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
        widened,
        freedom if isinstance(response, Counts) else np.minimum(freedom, n - k),
        fit.value + (fit.system.log_determinant - k * np.log(2 * np.pi)) / 2,
        residuals,
        test,
        parameters | {"noise_sd": np.sqrt(noise)},
        pd.DataFrame({"reml": [runner.best.value for runner in runners]}, kinds),
        _notes(winner, response),
        posterior,
    )


def _notes(winner: Ascent, response: Floats | Counts) -> tuple[str, ...]:
    """What it means that a parameter has reached a limit. Doubt of the slopes is a warning too."""
    fit, counts = winner.best, isinstance(response, Counts)
    if counts and max(fit.theta[1:]) > winner.high[1] - 1e-6:
        warn(
            note := "A variance has reached its limit: the outcomes are nearly separated in space, "
            "so do not trust the size of the coefficients."
        )
        return (note,)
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
        "The field takes up all the noise, so the fitted values follow the data, and R² "
        "says nothing.": not counts and np.mean(fit.system.d * fit.variance) > 0.999,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _left_out(fit: Evaluation) -> tuple[Floats, Floats]:
    """The residuals of leaving out each site in turn, (P z)ᵢ / √Pᵢᵢ, and the √Pᵢᵢ.

    Unlike the response less the fit, they keep a variance of 1 where the field takes all the noise.
    """
    system = fit.system
    spare = 1 - system.d * fit.variance
    left = spare - system.d * variances(system.rough, system.covariance)
    # A site with a term of its own, such as the only one of its level, cannot be predicted.
    deviation = np.sqrt(system.d * np.where(left > 1e-6 * np.abs(spare), left, np.inf))
    return fit.pull / deviation, deviation


def _residual_test(
    fit: Evaluation, residuals: Floats, deviation: Floats, graph: Graph
) -> pd.Series:
    """Moran's test, with Cliff and Ord's moments for residuals of the correlation matrix M.

    They are E = tr(S M) / tr M and 2 tr((S − E) M)² / (tr² M + 2 tr M²), which are theirs where M
    is a projection. On a large graph the traces are means over random signs (Hutchinson 1990).
    """
    n, root, rng = graph.n, deviation[:, None], np.random.default_rng(0)
    s, sums = graph.symmetric * (n / graph.symmetric.sum()), np.zeros(5)
    for batch in [slice(0, n)] if n <= EXACT_TRACES else slices(PROBES, 16):
        size = (n, batch.stop - batch.start)
        probes = np.eye(n) if n <= EXACT_TRACES else rng.choice([-1, 1], size) / np.sqrt(PROBES)
        m = fit.system.explain(probes / root)[2] / root
        ms, sm = fit.system.explain(s @ probes / root)[2] / root, s @ m
        sums += [np.vdot(*pair) for pair in ((probes, m), (probes, sm), (m, m), (m, sm), (ms, sm))]
    trace, s_trace, mm, smm, smsm = sums.tolist()
    squares, expected = residuals @ residuals, s_trace / trace
    statistic = residuals @ (s @ residuals) / squares if squares > 1e-12 else np.nan
    variance = 2 * (smsm - 2 * expected * smm + expected**2 * mm) / (trace**2 + 2 * mm)
    variance = variance if variance > 1e-9 / n else np.nan
    z = (statistic - expected) / np.sqrt(variance)
    moments = {"statistic": statistic, "expected": expected, "variance": variance}
    return pd.Series(moments | {"z": z, "p": ndtr(-z)})
