import numpy as np
import pytest
from numpy.testing import assert_allclose

from neighbours.algebra.eigen import basis, lanczos
from neighbours.algebra.eigen.basis import BLOCK

pytestmark = pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-12)])


def orthonormal(n, columns):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n, columns)))[0]


@pytest.mark.slow
@pytest.mark.parametrize(("start", "stop"), [(0, 1), (3, 38), (5, 4200)])
def test_the_kernels_are_numpys_products(dtype, error, start, stop):
    rng, rows = np.random.default_rng(1), slice(start, stop)
    v, h = rng.random((3, 4203, BLOCK), dtype), rng.random((3, BLOCK, BLOCK), dtype)
    block = rng.random((4203, BLOCK), dtype)
    assert np.array_equal(basis._hstack(v, start, stop), np.hstack(v[:, rows]))
    assert_allclose(basis._overlaps(v, block, start, stop), v[:, rows].mT @ block[rows], error)
    expected = block.copy()
    expected[rows] += (v[:, rows] @ h).sum(axis=0)
    basis._add_combination(block, v, h, start, stop)
    assert_allclose(block, expected, error)


def test_a_combination_may_overwrite_its_basis(dtype, error):
    q, coefficients = orthonormal(4203, 3 * BLOCK), orthonormal(3 * BLOCK, 2 * BLOCK)
    v = basis.new_basis(q, 0, dtype)
    assert_allclose(np.hstack(basis.combine(v, coefficients, v[:2])), q @ coefficients, atol=error)


@pytest.mark.slow
@pytest.mark.parametrize("rank", [BLOCK, 5, 0])
def test_a_block_of_any_rank_is_made_orthonormal_and_can_be_rebuilt(dtype, error, rank):
    rng, q = np.random.default_rng(1), orthonormal(9001, 3 * BLOCK)
    v = basis.new_basis(q[:, : 2 * BLOCK], 1, dtype)
    v[2] = q[:, : 2 * BLOCK + rank] @ rng.normal(size=(2 * BLOCK + rank, BLOCK))
    before = v[2].copy()
    overlaps, factor = basis.orthonormalise(v[2], v[:2], 1, rng)
    after = np.hstack(v).astype(float)
    assert_allclose(after.T @ after, np.eye(3 * BLOCK), atol=error)
    assert_allclose(after @ np.vstack([overlaps, factor]), before, atol=error)


def test_lanczos_restarts_until_it_has_the_leading_vectors_that_are_not_excluded(dtype, error):
    values, steps = np.linspace(1, 0, 1500)[:, None] ** 12, []

    def operator(block, result):
        steps.append(np.multiply(values, block, out=result))

    tolerance, rng = 2e-6 if dtype == np.float32 else 1e-8, np.random.default_rng(0)
    found = lanczos.leading_vectors(operator, dtype, tolerance, 5, np.eye(1500, 2), rng)
    assert len(steps) > lanczos.basis_size(5) // BLOCK
    assert_allclose(np.abs(found), np.eye(1500, 7)[:, 2:], atol=error**0.5)
