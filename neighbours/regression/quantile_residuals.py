"""Randomised quantile residuals (Dunn and Smyth 1996), which are standard normal for any family.

    r = Φ⁻¹(u),    u uniform between P(Y < y) and P(Y ≤ y)                        (1)

With random terms, the probabilities are those that the other rows give. A row's own fitted value
has followed it, and would make its residual too small. With the symbols of `latent.likelihood`,
leaving the row out gives a normal η:

    v = 1 / Pᵢᵢ − 1 / w,    mean = η̂ − v ℓ′ + the shift from mode to mean        (2)

The probabilities are averaged over that. They fall from 1 to 0 around the row's own best η, sharply
if it is a large count, so the steps of the integral are short both there and around the mean.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.types import Floats, Integers
from ..latent.families import Distribution
from ..latent.henderson import variances
from ..latent.likelihood import Evaluation
from ..runtime.threads import parallel, slices

SEED = 0
"""The uniform draws are the same in every fit, so that a fit can be repeated."""

_STEPS = np.linspace(-4.5, 4.5, 16)
_LEAST_TAIL = 1e-12


def at_predictor(family: Distribution, eta: Floats, order: Integers) -> Floats:
    """Equation (1), where η is known. The rows get their draws in this `order`."""
    return _randomised(*family.probabilities(eta), order)


def when_left_out(
    family: Distribution, fit: Evaluation, deviation: Floats, order: Integers
) -> Floats:
    """Equation (1), given the other rows. `deviation` is √Pᵢᵢ."""
    mean, variance = _left_out_predictor(family, fit, deviation)
    spread = np.sqrt(variance)[:, None]
    own = family.best_predictor()
    own_spread = 1 / np.sqrt(family.derivatives(own)[1])
    near_own = (own[:, None] + own_spread[:, None] * _STEPS - mean[:, None]) / spread
    edges = np.sort(np.hstack([np.broadcast_to(_STEPS, near_own.shape), near_own.clip(-8, 8)]))
    masses = np.diff(ndtr(edges), prepend=0, append=1)
    middles = np.hstack([edges[:, :1], (edges[:, 1:] + edges[:, :-1]) / 2, edges[:, -1:]])
    eta = mean[:, None] + spread * middles

    def part(steps: slice) -> Floats:
        each = range(steps.start, steps.stop)
        return np.sum([masses[:, k] * family.probabilities(eta[:, k]) for k in each], axis=0)

    below, up_to = np.sum(list(parallel(part, slices(masses.shape[1], 9))), axis=0)
    return _randomised(below, up_to, order)


def _left_out_predictor(
    family: Distribution, fit: Evaluation, deviation: Floats
) -> tuple[Floats, Floats]:
    """Equation (2). A row that the others cannot predict keeps its fitted η."""
    system = fit.system
    model = system.model
    noise = model.noise_variance(fit.theta)
    _, w, skew = family.derivatives(fit.eta)
    predictable = deviation > 0
    p = np.where(predictable, deviation**2, w)
    variance = np.clip(1 / p - 1 / w, 1e-12, 1e4)

    # The skewness of every row shifts the mean. Take out this row's own part.
    kept = 1 / (1 + noise * w)
    of_terms = fit.row_variance + variances(system.rough, system.covariance)
    given_beta = kept * (kept * fit.row_variance + noise)
    shift = model.basis @ fit.beta + model.projection @ fit.u - (fit.eta - noise * fit.pull)
    of_others = (shift + kept * of_terms * skew * w * given_beta / 2) * system.d / p
    return fit.eta + predictable * (of_others - variance * fit.pull), variance


def _randomised(below: Floats, up_to: Floats, order: Integers) -> Floats:
    draws = np.empty(len(order))
    draws[order] = np.random.default_rng(SEED).random(len(order))
    return ndtri(np.clip(below + draws * (up_to - below), _LEAST_TAIL, 1 - _LEAST_TAIL))
