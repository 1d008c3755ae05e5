"""The plain operations against NumPy and SciPy's BLAS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import blas as reference

from neighbours.runtime import plain_blas, plain_simd
from neighbours.runtime.blas import LEFT, LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED

pytestmark = pytest.mark.slow  # They are compiled on every run.

LEAD = 7


def stored(seed):
    """A matrix in Fortran's order, larger than any operand, and the flat array that holds it."""
    flat = np.random.default_rng(seed).random(LEAD * LEAD)
    matrix = flat.reshape(LEAD, LEAD).T
    matrix += 3 * np.eye(LEAD)
    return matrix, flat


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "widths", "width"),
    [
        (np.float64, (), 8),
        (np.float32, (), 32),
        (np.float64, (16,), 16),
        (np.float32, (None, 16), 16),
    ],
)
def test_lanes_do_numpys_arithmetic_in_their_own_precision(dtype, widths, width):
    x = np.random.default_rng(0).random((3, width)).astype(dtype)
    a, b, _ = x.copy()
    load = plain_simd.loader(*widths)
    first = load(x, 0)
    total = plain_simd.add_times(plain_simd.times(2.0, first), first, load(x, 1))
    plain_simd.store(x, 0, total)
    assert total.dtype == dtype
    assert_allclose(x[:2], [2 * a + a * b, b], rtol=1e-6)
    assert_array_equal(first, a)


@pytest.mark.slow
@pytest.mark.parametrize("count", [-3, 0, 5, 8, 11])
def test_some_lanes_touch_nothing_beyond_their_count(count):
    x = np.arange(24.0)
    kept = np.arange(8) < count
    expected = x.copy()
    expected[12:20][kept] = x[3:11][kept]
    lanes = plain_simd.load_some(x, 3, count)
    plain_simd.store_some(x, 12, count, lanes)
    assert_array_equal(lanes, x[3:11] * kept)
    assert_array_equal(x, expected)


@pytest.mark.slow
def test_a_new_nan_does_not_displace_an_extreme():
    new = np.array([np.nan, 1, 3])
    assert plain_simd.larger(new, np.full(3, 2.0)).tolist() == [2, 2, 3]
    assert plain_simd.smaller(new, np.full(3, 2.0)).tolist() == [2, 1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("trans", [PLAIN, TRANSPOSED])
@pytest.mark.parametrize("side", [LEFT, RIGHT])
def test_products_and_solves_are_those_of_blas(side, trans):
    a, flat_a = stored(0)
    b, flat_b = stored(1)
    c, flat_c = stored(2)
    right = side == RIGHT
    turned = trans == TRANSPOSED
    square = a[:3, :3] if right else a[:4, :4]
    oblong = a[:5, :4] if turned else a[:4, :5]
    expected = c.copy()

    expected[:4, :3] = reference.dgemm(2, oblong, b[:5, :3], 0.5, c[:4, :3], trans_a=turned)
    plain_blas.gemm(trans, PLAIN, 4, 3, 5, 2.0, flat_a, LEAD, flat_b, LEAD, 0.5, flat_c, LEAD)
    assert_allclose(c, expected, rtol=1e-12)

    expected[:4, :4] = reference.dsyrk(2, oblong, 0.5, c[:4, :4], trans=turned, lower=True)
    plain_blas.syrk(LOWER, trans, 4, 5, 2.0, flat_a, LEAD, 0.5, flat_c, LEAD)
    assert_allclose(c, expected, rtol=1e-12)

    expected[:4, :3] = reference.dtrsm(2, square, c[:4, :3], right, lower=True, trans_a=turned)
    plain_blas.trsm(side, LOWER, trans, NON_UNIT, 4, 3, 2.0, flat_a, LEAD, flat_c, LEAD)
    assert_allclose(c, expected, rtol=1e-12)

    c[:4, :3] = np.nan  # With β = 0, it is not read.
    expected[:4, :3] = reference.dsymm(2, square, b[:4, :3], side=right, lower=True)
    plain_blas.symm(side, LOWER, 4, 3, 2.0, flat_a, LEAD, flat_b, LEAD, 0.0, flat_c, LEAD)
    assert_allclose(c, expected, rtol=1e-12)


@pytest.mark.slow
def test_the_cholesky_factor_and_the_inverse_are_numpys():
    a, flat = stored(0)
    a[:] = a @ a.T
    matrix = a[:5, :5].copy()
    info = np.ones(1, np.int64)
    plain_blas.potrf(LOWER, 5, flat, LEAD, info)
    assert info[0] == 0
    assert_allclose(np.tril(a[:5, :5]), np.linalg.cholesky(matrix), rtol=1e-12)
    plain_blas.potri(LOWER, 5, flat, LEAD, info)
    assert_allclose(np.tril(a[:5, :5]), np.tril(np.linalg.inv(matrix)), rtol=1e-10)
    plain_blas.potrf(LOWER, 2, np.array([1.0, 2, 2, 1]), 2, info)
    assert info[0] == 2
