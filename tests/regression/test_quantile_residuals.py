import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import neighbours as nb
from benchmarks.accuracy import totals as studies


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
def test_a_residual_lies_between_the_quantiles_of_its_count_and_the_one_before(family, rng):
    x = rng.normal(size=2000)
    y = rng.binomial(6, rng.beta(2, 5, 2000))
    fit = nb.regress(y, x, nb.graphs.grid((40, 50)), None, family, 6)
    mean = fit.fitted.to_numpy()
    size = fit.parameters.get("size", 1)
    law = {
        "poisson": stats.poisson(mean),
        "binomial": stats.binom(6, mean / 6),
        "negative_binomial": stats.nbinom(size, size / (size + mean)),
    }[family]
    position = (stats.norm.cdf(fit.quantile_residuals) - law.cdf(y - 1)) / law.pmf(y)
    assert stats.kstest(position, "uniform").pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.5, 5000])
def test_small_and_large_counts_with_a_field_have_standard_normal_residuals(level, rng):
    points = rng.uniform(0, 100, (400, 2))
    eta = studies.smooth_field(points, 25, rng) + rng.normal(0, 0.4, 400)
    fit = nb.regress(
        rng.poisson(level * np.exp(eta)), None, nb.graphs.knn(points, 5), "auto", "poisson"
    )
    assert stats.kstest(fit.quantile_residuals, "norm").pvalue > 0.1
    if level > 1:  # Such counts are as good as a Gaussian on the log scale.
        assert_allclose(fit.quantile_residuals, fit.standardised_residuals, atol=0.1)


def test_a_gaussians_are_its_standardised_residuals(irish):
    fit = nb.regress(irish.data.iloc[:, 0], None, irish.graph, None)
    assert fit.quantile_residuals.equals(fit.standardised_residuals)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["tweedie", "negative_binomial"])
def test_their_test_holds_its_level_and_finds_a_missed_field(family):
    assert studies.residual_trials(family, None, 0.0, 60)["rejected"].mean() < 0.12
    assert studies.residual_trials(family, None, 0.8, 20)["rejected"].mean() > 0.5
