"""The distributions of a response, as functions of the linear predictor η.

For y events in a population of size m, the log likelihood ℓ of a row has the score ℓ′ and the
working weight w = −ℓ″:

========  ======================  ========  ===========  =======
Family    Mean μ                  Score     Weight w     w′ / w
========  ======================  ========  ===========  =======
Poisson   m exp η                 y − μ     μ            1
Binomial  m p, for logit p = η    y − μ     m p (1 − p)  1 − 2 p
========  ======================  ========  ===========  =======

A new family is a subclass of `Distribution`. `negative_binomial` and `tweedie` have parameters of
their own. The Gaussian needs no approximation, so it is only a record of the response and weights.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import betainc, expit, gammaincc, gammaln, log_expit, xlogy

from ..core.types import Booleans, Floats
from .priors import Parameter


@dataclass(frozen=True, eq=False)
class Gaussian:
    """y = η, where a row's noise has the variance σ² / its weight."""

    y: Floats
    weights: Floats
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    def take(self, rows: Booleans) -> Self:
        """The response at some of the rows."""
        return replace(self, y=self.y[rows], weights=self.weights[rows])


class Sensitivity(NamedTuple):
    """Rows × parameters: the derivatives of ℓ, of ℓ′ and of w in a family's own parameters."""

    log_likelihood: Floats
    score: Floats
    weight: Floats


@dataclass(frozen=True, eq=False)
class Distribution(ABC):
    """A response y with the effort `size`, whose log likelihood is concave in η.

    `phi` holds the values of its own `parameters`, if it has any. The link is the log, unless a
    subclass says otherwise.
    """

    family: ClassVar[str]
    y: Floats
    size: Floats
    phi: tuple[float, ...] = ()

    @abstractmethod
    def log_likelihood(self, eta: Floats) -> float:
        """Measured from that of a perfect fit, so that it is minus half the deviance."""

    @abstractmethod
    def perfect_fit(self) -> float:
        """The saturated log likelihood, where each mean equals its response."""

    @abstractmethod
    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """At each row, the score ℓ′, the working weight w, and w′ / w."""

    @abstractmethod
    def probabilities(self, eta: Floats) -> tuple[Floats, Floats]:
        """At each row, P(Y < y) and P(Y ≤ y)."""

    @staticmethod
    @abstractmethod
    def sampling_variance(
        size: Floats | float, rate: Floats, rate_variance: Floats, reported: Mapping[str, float]
    ) -> Floats:
        """The mean of var(y | η), where the mean per head has this mean and this variance.

        `reported` holds what `describe` gave.
        """

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Its own."""
        return ()

    def sensitivity(self, eta: Floats) -> Sensitivity:
        """The derivatives in its own parameters. Those of ℓ include `perfect_fit`."""
        none = np.empty((len(eta), 0))
        return Sensitivity(none, none, none)

    def describe(self) -> dict[str, float]:
        """Its own parameters, as they are reported."""
        return {}

    @property
    def takes_noise(self) -> bool:
        """Whether scatter beyond its own can be told from it. A dispersion leaves none."""
        return not self.parameters

    @property
    def informative(self) -> int:
        """The number of rows with the rarer outcome."""
        return int(np.sum(self.y > 0))

    def at(self, phi: Floats) -> Self:
        """The family at other values of its own parameters."""
        return replace(self, phi=tuple(phi))

    def at_start(self) -> Self:
        """The family at the first values to try."""
        return self.at(np.array([each.start for each in self.parameters]))

    def take(self, rows: Booleans) -> Self:
        """The response at some of the rows."""
        return replace(self, y=self.y[rows], size=self.size[rows])

    def best_predictor(self) -> Floats:
        """The η around which each row's `probabilities` fall fastest."""
        return self.start()

    def start(self) -> Floats:
        """Each row's own η, with half an event added so that it is finite."""
        return np.log((self.y + 0.5) / self.size)

    def deviance(self, rate: Floats) -> float:
        """The deviance of a mean per head of the population."""
        return -2 * self.log_likelihood(np.log(np.maximum(rate, 1e-300)))


class Poisson(Distribution):
    """Events y with the mean size · exp η."""

    family = "poisson"

    def log_likelihood(self, eta: Floats) -> float:
        y = self.y
        mean = self.size * np.exp(np.minimum(eta, 300))
        return float(np.sum(y * eta - xlogy(y, y / self.size) + (y - mean)))

    def perfect_fit(self) -> float:
        return _saturated_poisson(self.y)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        mean = self.size * np.exp(np.clip(eta, -300, 300))
        return self.y - mean, mean, np.ones(len(eta))

    def probabilities(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = self.derivatives(eta)[1]
        return np.where(self.y > 0, gammaincc(self.y, mean), 0), gammaincc(self.y + 1, mean)

    @staticmethod
    def sampling_variance(
        size: Floats | float, rate: Floats, rate_variance: Floats, reported: Mapping[str, float]
    ) -> Floats:
        return size * rate


class Binomial(Distribution):
    """Successes y in `size` trials, with logit p = η."""

    family = "binomial"

    def log_likelihood(self, eta: Floats) -> float:
        y = self.y
        failures = self.size - y
        saturated = xlogy(y, y / self.size) + xlogy(failures, failures / self.size)
        return float(np.sum(y * log_expit(eta) + failures * log_expit(-eta) - saturated))

    def perfect_fit(self) -> float:
        outcomes = _saturated_poisson(self.y) + _saturated_poisson(self.size - self.y)
        return outcomes - _saturated_poisson(self.size)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        eta = np.clip(eta, -300, 300)
        p = expit(eta)
        q = expit(-eta)
        score = self.y * q - (self.size - self.y) * p
        return score, self.size * p * q, q - p

    def probabilities(self, eta: Floats) -> tuple[Floats, Floats]:
        q = expit(-eta)
        failures = self.size - self.y
        below = np.where(self.y > 0, betainc(failures + 1, self.y, q), 0)
        return below, np.where(failures > 0, betainc(failures, self.y + 1, q), 1)

    @staticmethod
    def sampling_variance(
        size: Floats | float, rate: Floats, rate_variance: Floats, reported: Mapping[str, float]
    ) -> Floats:
        return size * np.maximum(rate * (1 - rate) - rate_variance, 0)

    @property
    def takes_noise(self) -> bool:
        """One trial can show no more scatter than chance gives it."""
        return bool(self.size.max() > 1)

    @property
    def informative(self) -> int:
        return int(min(np.sum(self.y > 0), np.sum(self.y < self.size)))

    def start(self) -> Floats:
        return np.log((self.y + 0.5) / (self.size - self.y + 0.5))

    def deviance(self, rate: Floats) -> float:
        rate = np.clip(rate, 1e-300, 1 - 1e-16)
        return -2 * self.log_likelihood(np.log(rate / (1 - rate)))


def _saturated_poisson(count: Floats) -> float:
    return float(np.sum(xlogy(count, count) - count - gammaln(count + 1)))
