import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from benchmarks.accuracy.series import cca_rejects, eof_covers, groups_found, series


@pytest.mark.slow
def test_cca_allows_for_serial_correlation_by_default():
    assert cca_rejects("AR(1) 0.5", 30, 20, null="plain") > 0.8
    assert cca_rejects("AR(1) 0.5", 30, 80) < 0.1
    assert cca_rejects("AR(1) 0.8", 400, 60) < 0.12
    assert cca_rejects("AR(1) 0.5", 30, 20, shared=0.4) > 0.8


@pytest.mark.slow
def test_eof_errors_cover_a_persistent_mode():
    widened, north = eof_covers("AR(1) 0.8", 200, 200)
    assert widened >= 0.85
    assert north < 0.72


@pytest.mark.slow
def test_classify_finds_groups_only_where_there_are_some():
    assert groups_found("white", 30, stretch=3) <= 0.1
    assert groups_found("AR(1) 0.8", 30, stretch=3) <= 0.1
    assert groups_found("white", 15, apart=5) > 0.9


def test_a_long_series_is_tested_too_and_the_test_can_be_skipped(rng):
    f = nb.eof(rng.normal(size=(3, 1100)) + np.outer([6, 0, 0], rng.random(1100) < 0.3))
    result = nb.classify(f, simulations=39)
    assert result.p == 1 / 40
    assert "distinct groups" in nb.plot.dendrogram(result).get_title()
    assert nb.classify(f, simulations=0).p is None


def test_serial_correlation_follows_the_dates_and_not_the_columns(rng):
    months = pd.period_range("2000-01", periods=60, freq="M").astype(str)
    a, b = (pd.DataFrame(series("AR(1) 0.8", 8, 60, rng), columns=months) for _ in range(2))
    mixed = a.sample(frac=1, axis=1, random_state=0)
    assert_allclose(nb.eof(mixed).errors, nb.eof(a).errors)
    assert nb.eof(a, 1, bootstrap=99, rng=0).errors.item() > 1.5 * nb.eof(a, 1).north_errors.item()
    assert_allclose(*(nb.cca(x, b, 2, permutations=99, rng=0).p_permutation for x in (a, mixed)))
    assert nb.classify(nb.eof(mixed)).p == nb.classify(nb.eof(a)).p


@pytest.mark.parametrize("dates", [5, 8, 12, 40])
def test_short_series_and_pure_trends_still_get_a_p(rng, dates):
    for other in (rng.normal(size=dates), np.arange(dates), np.sin(np.arange(dates))):
        p = nb.cca(rng.normal(size=(6, dates)), other, 2, permutations=19, rng=0).p_permutation
        assert 0 < p.item() <= 1
    f = nb.eof(np.outer([1, 2], np.arange(dates)))
    assert f.north_errors.item() <= f.errors.item() <= f.eigenvalues.item() * (1 + 1e-12)
