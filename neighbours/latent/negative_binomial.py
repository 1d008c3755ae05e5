"""Counts with the mean μ = m exp η and the variance μ + μ² / s.

With p = μ / (μ + s) and q = 1 − p:

    ℓ = log Γ(y + s) − log Γ(s) − log y! + y log p + s log q     (1)
    ℓ′ = y q − s p,    w = (y + s) p q,    w′ / w = q − p        (2)

Its parameter is φ = −log s, the log of the extra variance, which is 0 for Poisson counts:

    ∂ℓ/∂φ = −s (ψ(y + s) − ψ(s) + log q) + ℓ′                    (3)
    ∂ℓ′/∂φ = −p ℓ′                                               (4)
    ∂w/∂φ = w (q − p) − s p q                                    (5)
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import betainc, digamma, expit, gammaln, log_expit, xlogy

from ..core.types import Floats
from .families import Distribution, Sensitivity
from .priors import Parameter

MOST_SIZE = 1e6
"""Beyond this, equations (1) and (3) lose their digits, and the counts are as good as Poisson."""


class NegativeBinomial(Distribution):
    """Counts whose Poisson mean is itself a gamma variable, of shape s."""

    family = "negative_binomial"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        low, start, high = np.log([1 / MOST_SIZE, 0.5, 1e3])
        return (Parameter(low, start, high, is_variance=True, linear=True),)

    @property
    def _s(self) -> float:
        return float(np.exp(-self.phi[0]))

    def describe(self) -> dict[str, float]:
        return {"size": self._s}

    def log_likelihood(self, eta: Floats) -> float:
        logit = self._logit(eta)
        fitted = self.y * log_expit(logit) + self._s * log_expit(-logit)
        return float(np.sum(fitted - self._saturated()))

    def perfect_fit(self) -> float:
        constant = gammaln(self.y + self._s) - gammaln(self._s) - gammaln(self.y + 1)
        return float(np.sum(constant + self._saturated()))

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        logit = self._logit(eta)
        p = expit(logit)
        q = expit(-logit)
        return self.y * q - self._s * p, (self.y + self._s) * p * q, q - p

    def probabilities(self, eta: Floats) -> tuple[Floats, Floats]:
        q = expit(-self._logit(eta))
        below = np.where(self.y > 0, betainc(self._s, self.y, q), 0)
        return below, betainc(self._s, self.y + 1, q)

    def sensitivity(self, eta: Floats) -> Sensitivity:
        s = self._s
        logit = self._logit(eta)
        p = expit(logit)
        score, weight, skew = self.derivatives(eta)
        of_likelihood = score - s * (digamma(self.y + s) - digamma(s) + log_expit(-logit))
        of_score = -p * score
        of_weight = weight * (skew - s / (self.y + s))
        return Sensitivity(of_likelihood[:, None], of_score[:, None], of_weight[:, None])

    @staticmethod
    def sampling_variance(
        size: Floats | float, rate: Floats, rate_variance: Floats, reported: Mapping[str, float]
    ) -> Floats:
        return size * rate + size**2 * (rate**2 + rate_variance) / reported["size"]

    def _logit(self, eta: Floats) -> Floats:
        """logit p = log(μ / s)"""
        return np.clip(eta, -300, 300) + np.log(self.size / self._s)

    def _saturated(self) -> Floats:
        """y log p + s log q, at μ = y."""
        return xlogy(self.y, self.y / (self.y + self._s)) - self._s * np.log1p(self.y / self._s)
