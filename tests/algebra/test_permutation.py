import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from neighbours.algebra.least_squares import orthonormal_basis, partial_f_test
from neighbours.algebra.permutation.p_values import over_shuffles


def shuffles(y, count):
    batches = over_shuffles(lambda batch: batch, y, count, np.random.default_rng(0))
    return np.concatenate(list(batches), axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("n", [50, 3000])
@pytest.mark.parametrize("width", [1, 3])
def test_whole_rows_are_shuffled_evenly_and_alike_on_any_threads(n, width, monkeypatch):
    y = np.arange(n * width, dtype=float).reshape(n, width)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    drawn = shuffles(y, 800)
    assert_array_equal(np.sort(drawn, axis=0), np.repeat(y[:, None], 800, axis=1))
    assert (np.diff(drawn, axis=2) == 1).all()
    for site in (0, -1):
        tenths = np.bincount((drawn[site, :, 0] * 10 // y.size).astype(int))
        assert stats.chisquare(tenths).pvalue > 0.001
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert_array_equal(shuffles(y, 800), drawn)


def test_compiled_shuffles_give_the_f_tests_p(rng):
    y, x = np.hsplit(stats.zscore(rng.normal(size=(1500, 2))), 2)
    p = partial_f_test(y, x[:, :0], orthonormal_basis(x), 9999, rng)
    assert p == pytest.approx(stats.pearsonr(x[:, 0], y[:, 0]).pvalue, abs=0.02)
