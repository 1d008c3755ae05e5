"""Amounts with the mean μ = m exp η and the variance φ μᵖ, for a power p between 1 and 2.

Such an amount is the sum of a Poisson number of gamma variables, as a catch is of its fish, and is
exactly 0 where that number is. With q = p − 1 and r = 2 − p, the number has the mean λ, and each
gamma variable has the shape α and the scale γ (Jørgensen 1987):

    λ = μʳ / (φ r),    α = r / q,    γ = φ q μ^q                         (1)

With A = y μ^−q / φ and B = μʳ / φ, the log density and its derivatives in η are

    ℓ = −A / q − B / r + log a                                           (2)
    ℓ′ = A − B,    w = q A + r B,    w′ = r² B − q² A                    (3)

a is 1 at y = 0. Otherwise it is a sum over the number j, free of μ (Dunn and Smyth 2005):

    a = Σ zʲ / (y j! Γ(j α)),    z = (y / q)^α / (r φ^(1 + α))           (4)

Its terms form a bell around j = yʳ / (φ r), with the variance q j. Where that is wide, every h-th
term, counted h times, gives the same sum to rounding. So each row costs the same.

The parameters are log(φ / cʳ) and logit q, where c is the median amount above 0. Neither depends on
the amounts' unit.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammainc, gammaln, logit, softmax

from ..core.types import Floats
from .families import Distribution, Sensitivity
from .priors import Parameter

LEAST_POWER = 1.02
MOST_POWER = 1.98

_TERMS_OF_DENSITY = 96


class _Series(NamedTuple):
    """At each amount above 0: log a, and its derivatives in log φ and in p."""

    log_a: Floats
    in_log_dispersion: Floats
    in_power: Floats


class Tweedie(Distribution):
    """Amounts of 0 or more, which need not be whole."""

    family = "tweedie"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        dispersion = Parameter(*np.log([1e-7, 2.0, 1e5]))
        return dispersion, Parameter(logit(LEAST_POWER - 1), 0.0, logit(MOST_POWER - 1))

    @cached_property
    def unit(self) -> float:
        """c"""
        return float(np.median(self.y[self.y > 0]))

    @property
    def power(self) -> float:
        """p"""
        return 1 + float(expit(self.phi[1]))

    @property
    def dispersion(self) -> float:
        """φ"""
        return float(np.exp(self.phi[0]) * self.unit ** (2 - self.power))

    def describe(self) -> dict[str, float]:
        return {"dispersion": self.dispersion, "tweedie_power": self.power}

    def start(self) -> Floats:
        """Each row's own η, with a part of the usual amount added so that it is finite."""
        return np.log(self.y / self.size + self.unit / np.median(self.size) / 4)

    def best_predictor(self) -> Floats:
        """At 0, it is where λ = 1."""
        r = 2 - self.power
        return np.log(np.where(self.y > 0, self.y, (self.dispersion * r) ** (1 / r)) / self.size)

    def log_likelihood(self, eta: Floats) -> float:
        q, r = self._exponents
        a, b = self._parts(self._log_mean(eta))
        return float(np.sum(-a / q - b / r - self._saturated))

    def perfect_fit(self) -> float:
        return float(self._saturated.sum() + self._series.log_a.sum())

    def deviance(self, rate: Floats) -> float:
        """It is not divided by φ, as is usual."""
        return self.dispersion * super().deviance(rate)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        q, r = self._exponents
        a, b = self._parts(self._log_mean(eta))
        weight = q * a + r * b
        return a - b, weight, (r**2 * b - q**2 * a) / weight

    def sensitivity(self, eta: Floats) -> Sensitivity:
        q, r = self._exponents
        log_mean = self._log_mean(eta)
        a, b = self._parts(log_mean)
        score, weight, _ = self.derivatives(eta)
        in_log_dispersion = a / q + b / r
        in_power = log_mean * in_log_dispersion + a / q**2 - b / r**2
        in_log_dispersion[self.y > 0] += self._series.in_log_dispersion
        in_power[self.y > 0] += self._series.in_power

        # From log φ and p to the parameters: φ moves with p, since it holds cʳ.
        chain = np.array([[1, -q * r * np.log(self.unit)], [0, q * r]])
        return Sensitivity(
            log_likelihood=np.column_stack([in_log_dispersion, in_power]) @ chain,
            score=np.column_stack([-score, -log_mean * score]) @ chain,
            weight=np.column_stack([-weight, score - log_mean * weight]) @ chain,
        )

    def probabilities(self, eta: Floats) -> tuple[Floats, Floats]:
        q, r = self._exponents
        log_mean = self._log_mean(eta)
        expected_number = np.exp(r * log_mean) / (self.dispersion * r)
        none = np.exp(-expected_number)
        caught = self.y > 0

        number = expected_number[caught].clip(1e-300, 1e12)
        fineness = max(2, 0.8 / np.sqrt(q))  # Near p = 1, the gammas' probabilities fall in steps.
        j = _numbers_around(number, np.sqrt(number), int(18 * fineness), fineness)[0]
        given_some = softmax(j * np.log(number)[:, None] - gammaln(j + 1), axis=1)
        scaled = self._parts(log_mean)[0][caught] / q  # y / γ
        below_given_some = np.sum(given_some * gammainc(j * r / q, scaled[:, None]), axis=1)
        below = np.zeros(len(eta))
        below[caught] = none[caught] + (1 - none[caught]) * below_given_some
        return below, np.where(caught, below, none)

    @staticmethod
    def sampling_variance(
        size: Floats | float, rate: Floats, rate_variance: Floats, reported: Mapping[str, float]
    ) -> Floats:
        p = reported["tweedie_power"]
        lognormal_excess = (1 + rate_variance / np.maximum(rate**2, 1e-300)) ** (p * (p - 1) / 2)
        return reported["dispersion"] * (size * rate) ** p * lognormal_excess

    @property
    def _exponents(self) -> tuple[float, float]:
        """q and r"""
        return self.power - 1, 2 - self.power

    def _log_mean(self, eta: Floats) -> Floats:
        return np.clip(eta, -200, 200) + np.log(self.size)

    def _parts(self, log_mean: Floats) -> tuple[Floats, Floats]:
        """A and B"""
        q, r = self._exponents
        phi = self.dispersion
        return self.y * np.exp(-q * log_mean) / phi, np.exp(r * log_mean) / phi

    @cached_property
    def _saturated(self) -> Floats:
        """−A / q − B / r, at μ = y."""
        q, r = self._exponents
        return -(self.y**r) / (self.dispersion * q * r)

    @cached_property
    def _series(self) -> _Series:
        """Equation (4). The derivative of log a is the mean of those of its terms' logs."""
        q, r = self._exponents
        alpha = r / q
        phi = self.dispersion
        y = self.y[self.y > 0]
        log_z = alpha * np.log(y / q) - np.log(r) - (1 + alpha) * np.log(phi)
        peak = y**r / (phi * r)
        j, stride = _numbers_around(peak, np.sqrt(q * peak), _TERMS_OF_DENSITY, per_deviation=3)
        log_terms = j * log_z[:, None] - gammaln(j + 1) - gammaln(j * alpha)
        largest = log_terms.max(axis=1)
        terms = np.exp(log_terms - largest[:, None])
        total = terms.sum(axis=1)

        mean_j = np.sum(terms * j, axis=1) / total
        mean_digamma = np.sum(terms * j * digamma(j * alpha), axis=1) / total
        log_z_in_power = 1 / r - alpha / q - np.log(y / (q * phi)) / q**2
        return _Series(
            log_a=largest + np.log(total * stride / y),
            in_log_dispersion=-(1 + alpha) * mean_j,
            in_power=mean_j * log_z_in_power + mean_digamma / q**2,
        )


def _numbers_around(
    peak: Floats, deviation: Floats, count: int, per_deviation: float
) -> tuple[Floats, Floats]:
    """Rows × `count` whole numbers of 1 or more that span each row's bell, and their stride."""
    stride = np.maximum(np.floor(deviation / per_deviation), 1)
    first = np.maximum(np.rint(peak) - stride * round(0.44 * count), 1)
    return first[:, None] + stride[:, None] * np.arange(count), stride
