"""Each row's risk: its mean count per head, given all the data and with the row's own term.

`fitted` averages over that term, as for a new row. A disease map keeps it, since an area's own
excess is part of its risk.

=======  ==========================================================================
ζ        the log of a row's risk, or its logit for binomial counts
w, w′    the row's working weight, and its derivative in η
g, b     the variance of the random terms at the row given β, and what β adds
σ², κ    the variance of the rows' noise, and 1 / (1 + σ² w)
=======  ==========================================================================

The posterior of ζ is kept as three cumulants. With Poisson or binomial counts ζ is η, noise
included. Laplace's approximation and its next term give, for the mode η̂ and the shift Δ of the
other terms' mean from their mode (equation 9 of `latent.likelihood`),

    h₀ = κ² g + κ σ²,    h = h₀ + κ² b                                        (1)
    mean = η̂ + κ Δ − ½ κ σ² w′ h₀,    variance = h,    third = −w′ h³         (2)

β's own skewness is taken as if its part, c = κ² b, rested on one pooled count, as a class's rate
does. That takes ½ c w′ / w from the mean, and makes the third cumulant at least c² w′ / w in size.

A negative binomial's own term is a gamma factor of shape s, whose posterior given η is known:

    ζ = η + log G − log(s + μ),    G ~ Gamma(s + y)                           (3)

The variance of the own term, v, is only an estimate, with about the error e. It may be estimated at
0, which would leave the intervals no width. So v is given the mean that N(v, e²) has above 0, and
the doubt that it passes on is counted twice, as by Prasad and Rao (1990). With P z and P as in
`latent.henderson`, and a the share of a row's ζ that its own count does not settle,

    e² = 2 / Σ Pᵢᵢ²,    added variance = a² (E(v | v > 0) − v + 2 e² (P z)ᵢ²)   (4)

The distribution with those cumulants is that of location + scale × log Gamma(shape) (Prentice
1974). It is exact for a gamma risk, and tends to the normal as the skewness vanishes.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from ..core.types import Floats
from ..latent.families import Binomial, Distribution
from ..latent.henderson import variances
from ..latent.negative_binomial import NegativeBinomial
from .mixed import Mixed
from .ordinary import Ordinary

COUNTS = ("poisson", "binomial", "negative_binomial")
"""The families that have risks."""


class _LogGamma(NamedTuple):
    """location + scale × log Gamma(shape). A negative scale gives a positive skewness."""

    location: Floats
    scale: Floats
    shape: Floats

    def quantile(self, p: float) -> Floats:
        gamma = special.gammaincinv(self.shape, np.where(self.scale > 0, p, 1 - p))
        return self.location + self.scale * np.log(np.maximum(gamma, 1e-300))

    def above(self, limit: float) -> Floats:
        gamma = np.exp(np.minimum((limit - self.location) / self.scale, 700))
        tails = (special.gammaincc(self.shape, gamma), special.gammainc(self.shape, gamma))
        return np.where(self.scale > 0, *tails)


@dataclass(frozen=True, eq=False)
class RiskPosterior:
    """The posterior of ζ at each row.

    A saved regression holds these fields by name, so their names are part of the file format.

    Attributes
    ----------
    mean, variance, third : ndarray
        Its cumulants.
    doubt : ndarray
        Equation (4). It widens the intervals, and leaves the estimates.
    whole_rate : float
        All the events over all the population.
    is_logit : bool
    """

    mean: Floats
    variance: Floats
    third: Floats
    doubt: Floats
    whole_rate: float
    is_logit: bool

    def columns(self) -> dict[str, Floats]:
        """The mean risk, its 95% interval, and the chance that it is above the map's rate."""
        zeta = self._distribution(self.variance + self.doubt)
        inverse_link = special.expit if self.is_logit else np.exp
        return {
            "estimate": self._mean_risk(),
            "lower": inverse_link(zeta.quantile(0.025)),
            "upper": inverse_link(zeta.quantile(0.975)),
            "exceedance": self.exceedance(self.whole_rate),
        }

    def exceedance(self, threshold: float) -> Floats:
        """The probability that each risk is above a threshold."""
        with np.errstate(divide="ignore"):
            limit = special.logit(threshold) if self.is_logit else np.log(threshold)
        return self._distribution(self.variance + self.doubt).above(limit)

    def _mean_risk(self) -> Floats:
        zeta = self._distribution(self.variance)
        if not self.is_logit:
            log_moment = special.gammaln(zeta.shape + zeta.scale) - special.gammaln(zeta.shape)
            return np.exp(zeta.location + log_moment)
        nodes, weights = hermegauss(10)
        risks = [special.expit(zeta.quantile(p)) for p in special.ndtr(nodes)]
        return np.average(risks, axis=0, weights=weights)

    def _distribution(self, variance: Floats) -> _LogGamma:
        skewness = self.third / variance**1.5
        log_skewness, log_shapes = _skewness_of_shapes()
        size = np.log(np.maximum(np.abs(skewness), 1e-300))
        shape = np.exp(np.interp(size, log_skewness, log_shapes))
        scale = np.sqrt(variance / special.polygamma(1, shape)) * np.where(skewness > 0, -1, 1)
        return _LogGamma(self.mean - scale * special.digamma(shape), scale, shape)


@cache
def _skewness_of_shapes() -> tuple[Floats, Floats]:
    """The logs of the size of a log gamma's skewness, which rise to log 2, and of its shape."""
    shapes = np.geomspace(1e6, 0.01, 2000)
    skewness = -special.polygamma(2, shapes) / special.polygamma(1, shapes) ** 1.5
    return np.log(skewness), np.log(shapes)


def ordinary_risk(
    counts: Floats | Distribution, basis: Floats, fit: Ordinary
) -> RiskPosterior | None:
    """For a generalised linear model of counts, whose rows have no term of their own."""
    if not isinstance(counts, Distribution):
        return None
    variance = variances(basis, fit.covariance)
    eta = basis @ fit.beta
    skew = counts.derivatives(eta)[2]
    return _posterior(counts, eta - skew * variance / 2, variance, -skew * variance**2)


def mixed_risk(
    counts: Floats | Distribution, fit: Mixed, pull_deviation: Floats
) -> RiskPosterior | None:
    """For counts with random terms, or else None. `pull_deviation` is √Pᵢᵢ."""
    if not isinstance(counts, Distribution) or counts.family not in COUNTS:
        return None
    model = fit.search.model
    best = fit.search.best
    own_variance = model.noise_variance(best.theta)
    _, w, skew = counts.derivatives(best.eta)
    kept = 1 / (1 + own_variance * w)
    given_beta = kept**2 * best.row_variance + kept * own_variance  # (1)
    of_beta = kept**2 * variances(best.system.rough, best.system.covariance)
    h = given_beta + of_beta
    mode_of_others = best.eta - own_variance * best.pull
    shift = model.basis @ best.beta + model.projection @ best.u - mode_of_others
    mean = best.eta + kept * (shift - own_variance * skew * w * given_beta / 2)  # (2)
    mean -= skew * of_beta / 2
    risk = _posterior(counts, mean, h, -skew * np.maximum(w * h**3, of_beta**2))

    unsettled = 1 - w * h
    if isinstance(counts, NegativeBinomial):
        size = counts.describe()["size"]
        risk, share = _with_gamma_factor(risk, counts, size)
        unsettled *= share
        own_variance = 1 / size
    elif model.noise is None:
        return risk
    return replace(risk, doubt=unsettled**2 * _doubt(own_variance, best.pull, pull_deviation))


def _posterior(
    counts: Distribution, mean: Floats, variance: Floats, third: Floats
) -> RiskPosterior:
    whole_rate = float(counts.y.sum() / counts.size.sum())
    no_doubt = np.zeros(len(mean))
    return RiskPosterior(mean, variance, third, no_doubt, whole_rate, isinstance(counts, Binomial))


def _with_gamma_factor(
    eta: RiskPosterior, counts: Distribution, size: float
) -> tuple[RiskPosterior, Floats]:
    """Equation (3), to second order in η; and its derivative in η."""
    mu = counts.size * np.exp(eta.mean)
    slope = size / (size + mu)
    shape = size + counts.y
    bend = slope * (1 - slope) * eta.variance / 2
    zeta = replace(
        eta,
        mean=eta.mean + special.digamma(shape) - np.log(size + mu) - bend,
        variance=slope**2 * eta.variance + special.polygamma(1, shape),
        # A positive skewness could leave the risk with no mean.
        third=np.minimum(slope**3 * eta.third + special.polygamma(2, shape), 0),
    )
    return zeta, slope


def _doubt(own_variance: float, pull: Floats, pull_deviation: Floats) -> Floats:
    """The bracket of equation (4)."""
    error = np.sqrt(2 / np.sum(pull_deviation**4, where=np.isfinite(pull_deviation)))
    z = own_variance / error
    lift = error * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(z)
    return lift + 2 * error**2 * pull**2
