"""The distributions of a response, as functions of the linear predictor η.

For y events in a population of size m, the log likelihood ℓ of a site has the score ℓ′ and the
working weight w = −ℓ″:

========  ======================  ========  ===========  =======
Family    Mean μ                  Score     Weight w     w′ / w
========  ======================  ========  ===========  =======
Poisson   m exp η                 y − μ     μ            1
Binomial  m p, for logit p = η    y − μ     m p (1 − p)  1 − 2 p
========  ======================  ========  ===========  =======

Where η is itself normal with the variance s², the mean per head is exp(η + s² / 2) for Poisson
counts. For binomial ones it has no closed form, and takes Gauss–Hermite quadrature.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, gammaln, log_expit, xlogy

from ..core.errors import InputError, counted, listed
from ..core.types import Booleans, Floats

Family = Literal["gaussian", "poisson", "binomial"]
FAMILIES: tuple[Family, ...] = ("gaussian", "poisson", "binomial")


@dataclass(frozen=True, eq=False)
class Counts:
    """Events y in a population: Poisson of mean size · exp η, or binomial with logit p = η."""

    family: Family
    y: Floats
    size: Floats

    @property
    def binary(self) -> bool:
        """Whether each site is one trial, which can show no more scatter than chance gives it."""
        return self.family == "binomial" and bool(self.size.max() == 1)

    @property
    def informative(self) -> int:
        """The number of sites with an event, or with a trial that failed if those are fewer."""
        others = self.y < self.size if self.family == "binomial" else self.y > 0
        return int(min(np.sum(self.y > 0), others.sum()))

    def take(self, rows: Booleans) -> "Counts":
        """The counts at some of the sites."""
        return Counts(self.family, self.y[rows], self.size[rows])

    def start(self) -> Floats:
        """Each site's own η, with half an event added so that it is finite."""
        rest = self.size if self.family == "poisson" else self.size - self.y + 0.5
        return np.log((self.y + 0.5) / rest)

    def log_likelihood(self, eta: Floats) -> float:
        """Measured from that of a perfect fit, so that it is minus half the deviance."""
        y = self.y
        if self.family == "poisson":
            mean = self.size * np.exp(np.minimum(eta, 300))
            return float(np.sum(y * eta - xlogy(y, y / self.size) + (y - mean)))
        failures = self.size - y
        saturated = xlogy(y, y / self.size) + xlogy(failures, failures / self.size)
        return float(np.sum(y * log_expit(eta) + failures * log_expit(-eta) - saturated))

    def perfect_fit(self) -> float:
        """The saturated log likelihood, where each mean equals its count."""

        def term(count: Floats) -> float:
            return float(np.sum(xlogy(count, count) - count - gammaln(count + 1)))

        if self.family == "poisson":
            return term(self.y)
        return term(self.y) + term(self.size - self.y) - term(self.size)

    def derivatives(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """At each site, the score ℓ′, the working weight w, and w′ / w."""
        eta = np.clip(eta, -300, 300)
        if self.family == "poisson":
            mean = self.size * np.exp(eta)
            return self.y - mean, mean, np.ones(len(eta))
        p = expit(eta)
        q = expit(-eta)
        score = self.y * q - (self.size - self.y) * p
        weight = self.size * p * q
        return score, weight, q - p

    def deviance(self, rate: Floats) -> float:
        """The deviance of a mean per head of the population."""
        rate = np.clip(rate, 1e-300, 1 - 1e-16 if self.family == "binomial" else np.inf)
        eta = np.log(rate / (1 - rate) if self.family == "binomial" else rate)
        return -2 * self.log_likelihood(eta)


def expectation(family: Family, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Average the inverse link over a predictor that is normal around η.

    Returns
    -------
    mean : ndarray
        The expected response for each head of the population.
    slope : ndarray
        Its derivative in η.
    """
    if family == "gaussian":
        return eta, np.ones(len(eta))
    if family == "poisson":
        mean = np.exp(eta + variance / 2)
        return mean, mean
    mean = np.zeros(len(eta))
    slope = np.zeros(len(eta))
    deviation = np.sqrt(variance)
    for node, weight in zip(*hermegauss(40), strict=True):
        p = expit(eta + node * deviation)
        mean = mean + weight * p
        slope = slope + weight * p * (1 - p)
    return mean / np.sqrt(2 * np.pi), slope / np.sqrt(2 * np.pi)


def as_counts(family: Family, y: Floats, size: Floats | None, ids: pd.Index, name: str) -> Counts:
    """Refuse counts that the family cannot have produced.

    Returns
    -------
    Counts
        Rounded to whole numbers, with a population of 1 if none was given.
    """
    other = 'If it is a measurement, use family="gaussian".'
    _refuse(y < 0, ids, f"'{name}' is negative", f"A count cannot be. {other}")
    advice = f"Give the counts themselves, with population= for a rate or a share. {other}"
    _refuse(np.abs(y - np.rint(y)) > 1e-6, ids, f"'{name}' is not a whole number", advice)
    y = np.rint(y)
    if family == "binomial" and size is None:
        _refuse(y > 1, ids, f"'{name}' is above 1", "Give the numbers of trials as population=.")
    size = np.ones(len(y)) if size is None else size
    advice = "They say nothing of the rate: correct them, or leave those sites out."
    _refuse(size <= 0, ids, "The population is zero or negative", advice)
    if family == "binomial":
        fractional = np.abs(size - np.rint(size)) > 1e-6
        size = np.rint(size)
        advice = 'It is the number of trials; for an exposure, use family="poisson".'
        _refuse(fractional, ids, "The population is not a whole number", advice)
        _refuse(y > size, ids, f"'{name}' is above the population", advice)
    if not y.any() or (family == "binomial" and (y == size).all()):
        outcome = "a success in every trial" if y.any() else "0 at every site"
        raise InputError(f"'{name}' is {outcome}, so there is nothing to explain.")
    return Counts(family, y, size)


def _refuse(bad: Booleans, ids: pd.Index, fault: str, advice: str) -> None:
    if bad.any():
        raise InputError(f"{fault} at {counted(bad.sum(), 'site')} ({listed(ids[bad])}). {advice}")
