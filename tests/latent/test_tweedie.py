"""The Tweedie's density and probabilities, against sums of SciPy's Poisson and gamma."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit, logsumexp

from neighbours.latent.tweedie import Tweedie

POWERS = [1.05, 1.2, 1.5, 1.8, 1.95]


def compound(mean, phi, p, terms):
    """The numbers 1 … `terms`, their Poisson, and the gamma of a sum of so many."""
    j = np.arange(1, terms + 1)[:, None]
    number = stats.poisson(mean ** (2 - p) / (phi * (2 - p)))
    return j, number, stats.gamma(j * (2 - p) / (p - 1), scale=phi * (p - 1) * mean ** (p - 1))


def log_density(y, mean, phi, p, terms):
    j, number, amount = compound(mean, phi, p, terms)
    positive = logsumexp(number.logpmf(j) + amount.logpdf(np.where(y > 0, y, 1)), axis=0)
    return np.where(y > 0, positive, number.logpmf(0))


def tweedie(y, phi, p):
    y = np.asarray(y, float)
    scaled = phi / np.median(y[y > 0]) ** (2 - p)
    return Tweedie(y, np.ones(len(y)), (np.log(scaled), logit(p - 1)))


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0.1, 1.0, 15.0])
@pytest.mark.parametrize("p", POWERS)
def test_the_density_is_the_poisson_sum_of_gammas_over_six_orders_of_magnitude(p, phi):
    values = np.logspace(-3, 3, 7)
    for ratio in (0.3, 1.0, 5.0):
        found = []
        for y in values:
            family = tweedie([y], phi, p)
            found.append(family.log_likelihood(np.log([ratio * y])) + family.perfect_fit())
        expected = log_density(values, ratio * values, phi, p, terms=9000)
        assert_allclose(found, expected, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("phi", [0.1, 1.0, 15.0])
@pytest.mark.parametrize("p", POWERS)
def test_the_probabilities_are_those_of_the_same_sum(p, phi):
    mean = np.repeat([0.01, 1.0, 30.0], 4)
    y = np.maximum(mean + np.tile([-1e9, -0.5, 0.3, 2], 3) * np.sqrt(phi * mean**p), 0)
    j, number, amount = compound(mean, phi, p, terms=1000)
    expected = number.pmf(0) + np.sum(number.pmf(j) * amount.cdf(y), axis=0)
    below, up_to = tweedie(y, phi, p).probabilities(np.log(mean))
    assert_allclose(up_to, expected, atol=1e-4)
    assert_allclose(below, expected * (y > 0), atol=1e-4)
