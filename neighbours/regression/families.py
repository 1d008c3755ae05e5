"""The families by name: the responses that each accepts, and its mean on the response's scale.

Where η is normal with the variance s², the mean per head is exp(η + s² / 2) under a log link. For
binomial counts it has no closed form, and takes Gauss–Hermite quadrature.
"""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from ..core.advice import option
from ..core.coordinates import refuse
from ..core.errors import InputError
from ..core.types import Floats
from ..latent.families import Binomial, Distribution, Poisson
from ..latent.negative_binomial import NegativeBinomial
from ..latent.tweedie import Tweedie

Family = Literal["gaussian", "poisson", "binomial", "negative_binomial", "tweedie"]
FAMILIES: tuple[Family, ...] = ("gaussian", "poisson", "binomial", "negative_binomial", "tweedie")
DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "poisson": Poisson,
    "binomial": Binomial,
    "negative_binomial": NegativeBinomial,
    "tweedie": Tweedie,
}

LOGNORMAL_UP_TO = 4.0


def has_log_link(family: str) -> bool:
    """Whether its mean is exp η."""
    return family not in ("gaussian", "binomial")


def credible(variance: Floats) -> Floats:
    """The doubt about η, as it counts towards the moments of exp η: beyond 4, only as its log.

    So much doubt arises where nothing was found, or where a curve runs on beyond its data. The
    normal's upper tail is then far too long, and exp(s² / 2) would let those places swamp a total.
    """
    return np.minimum(variance, LOGNORMAL_UP_TO) + np.log1p((variance - LOGNORMAL_UP_TO).clip(0))


def expectation(family: str, eta: Floats, variance: Floats) -> tuple[Floats, Floats]:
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
    if family != "binomial":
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


def as_counts(
    family: Family, y: Floats, size: Floats | None, ids: pd.Index, name: str
) -> Distribution:
    """Refuse counts or amounts that the family cannot have produced.

    Returns
    -------
    Distribution
        Counts are rounded to whole numbers. It has a population of 1 if none was given.
    """
    other = f"If it is a measurement, use {option('family', 'gaussian')}."
    what = "An amount" if family == "tweedie" else "A count"
    refuse(y < 0, ids, f"'{name}' is negative", f"{what} cannot be. {other}")
    if family != "tweedie":
        advice = (
            f"Give the counts themselves, with {option('population')} for a rate or a share. For "
            f"catches, densities and other amounts, use {option('family', 'tweedie')}. {other}"
        )
        refuse(np.abs(y - np.rint(y)) > 1e-6, ids, f"'{name}' is not a whole number", advice)
        y = np.rint(y)
    if family == "binomial" and size is None:
        advice = f"Give the numbers of trials as {option('population')}."
        refuse(y > 1, ids, f"'{name}' is above 1", advice)
    size = np.ones(len(y)) if size is None else size
    advice = "They say nothing of the rate: correct them, or leave those sites out."
    refuse(size <= 0, ids, "The population is zero or negative", advice)
    if family == "binomial":
        fractional = np.abs(size - np.rint(size)) > 1e-6
        size = np.rint(size)
        advice = f"It is the number of trials; for an exposure, use {option('family', 'poisson')}."
        refuse(fractional, ids, "The population is not a whole number", advice)
        refuse(y > size, ids, f"'{name}' is above the population", advice)
    if not y.any() or (family == "binomial" and (y == size).all()):
        outcome = "a success in every trial" if y.any() else "0 at every site"
        raise InputError(f"'{name}' is {outcome}, so there is nothing to explain.")
    return DISTRIBUTIONS[family](y, size)
