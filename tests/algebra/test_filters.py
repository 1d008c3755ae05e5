import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.algebra.eigen import chebyshev, filters
from neighbours.algebra.eigen import sparse as sparse_eigen
from neighbours.algebra.eigen.basis import BLOCK


def problem(n, weights, ordered=True):
    """A matrix A, its vector u, and H A H."""
    w = nb.graphs.delaunay(np.random.default_rng(0).random((n, 2))).adjacency
    order = sparse_eigen._cache_order(w) if ordered else np.arange(n)
    w = w[order][:, order]
    d = w.sum(axis=1) if weights == "degree" else np.full(n, w.sum() / n)
    a, u = sparse.csr_array(w / np.sqrt(d) / np.sqrt(d)[:, None]), np.sqrt(d / d.sum())
    h = np.eye(n) - np.outer(u, u)
    return a, u, h @ a @ h


def orthogonal_to(u, columns):
    x = np.random.default_rng(1).normal(size=(len(u), columns))
    return x - np.outer(u, u @ x)


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 2e-5), (np.float64, 1e-12)])
@pytest.mark.parametrize("weights", ["degree", "uniform"])
@pytest.mark.parametrize(("degree", "columns", "ordered"), [(1, 3, 1), (8, 16, 0), (13, 21, 1)])
def test_the_wave_is_the_plain_recurrence(
    dtype, error, weights, degree, columns, ordered, monkeypatch
):
    monkeypatch.setattr(chebyshev, "_CACHE_BYTES", 0)  # Several sweeps, as on a large graph.
    a, u, dense = problem(701, weights, ordered)
    x = orthogonal_to(u, columns).astype(dtype)
    newer, older = x, -x
    for _ in range(degree):
        newer, older = (dense @ newer - 0.15 * newer) * 4 / 1.5 - older, newer
    chebyshev.chebyshev(a, u, -0.6, 0.9, degree, dtype)(x, x)
    assert_allclose(x, newer, atol=error * np.abs(newer).max())


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["degree", "uniform"])
@pytest.mark.parametrize("resolved", [False, True])
def test_the_factorisation_inverts_the_shifted_matrix(weights, resolved):
    a, u, dense = problem(301, weights)
    top = np.linalg.eigvalsh(a.toarray())[-1]
    x, result = orthogonal_to(u, BLOCK), np.empty((301, BLOCK))
    spectrum = filters.Spectrum(-1, top - 0.8, top - 0.8, top - 0.4, top, resolved)
    filters.shift_invert(a, u, spectrum, 10)(x, result)
    inverse = np.linalg.inv((top + (0.1 if resolved else 0.008)) * np.eye(301) - dense)
    assert_allclose(result, np.linalg.matrix_power(inverse, 1 + resolved) @ x, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["degree", "uniform"])
def test_the_survey_brackets_the_wanted_eigenvalues_closely(weights):
    a = problem(1500, weights)[0]
    values = np.linalg.eigvalsh(a.toarray())[::-1]
    for seed in range(20):
        found = filters.estimate_spectrum(a, 50, np.random.default_rng(seed))
        assert found.resolved
        assert found.bottom < values[-1]
        assert values[300] < found.cut <= found.close_cut < values[50]
        assert found.top == pytest.approx(values[0], abs=0.03)
