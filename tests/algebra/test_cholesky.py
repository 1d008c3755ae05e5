import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.algebra.precision.cholesky import Cholesky
from neighbours.algebra.precision.symbolic import symbolic_factorisation


def links_of(shape, rng):
    gabriel = nb.graphs.gabriel(rng.random((260, 2))).adjacency
    return {
        "planar": gabriel @ gabriel,
        "pieces and islands": sparse.block_diag([gabriel, np.zeros((9, 9)), gabriel[:70, :70]]),
        "random": sparse.random_array((200, 200), density=0.01, rng=rng),
        "chain": sparse.eye_array(300, k=1),
        "star": sparse.coo_array((np.ones(300), (np.zeros(300, int), np.arange(300))), (300, 300)),
        "complete": np.ones((120, 120)),
        "one node": np.ones((1, 1)),
    }[shape]


@pytest.mark.slow
@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize(
    "shape", ["planar", "pieces and islands", "random", "chain", "star", "complete", "one node"]
)
def test_the_sparse_cholesky_is_the_dense_one(shape, width, rng):
    links = sparse.csr_array(links_of(shape, rng))
    n = links.shape[0]
    pattern = (links + links.T + sparse.eye_array(n)).tocsr().sorted_indices()
    row, column = pattern.tocoo().coords
    dense = np.kron(pattern.toarray() > 0, np.ones((width, width)))
    dense *= (noise := rng.normal(size=dense.shape)) + noise.T
    dense += np.diag(np.abs(dense).sum(axis=1) + 1)

    def blocks(matrix):
        return matrix.reshape(n, width, n, width)[row, :, column]

    factors, right = (
        Cholesky(symbolic_factorisation(pattern, width), blocks(dense)),
        rng.normal(size=(n, width, 4)),
    )
    assert factors.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], rel=1e-12)
    expected = np.linalg.solve(dense, right.reshape(-1, 4)).reshape(right.shape)
    assert_allclose(factors.solve(right), expected, atol=1e-12)
    assert_allclose(factors.solve(right[..., 0]), expected[..., 0], atol=1e-12)
    assert_allclose(factors.selected_inverse(), blocks(np.linalg.inv(dense)), atol=1e-12)


def test_the_factor_of_a_planar_graph_stays_sparse_whatever_the_order_of_its_sites(rng):
    links = nb.graphs.delaunay(rng.random((5000, 2))).adjacency
    assert symbolic_factorisation((links + sparse.eye_array(5000)).tocsr()).offsets[-1] < 80 * 5000


def test_a_matrix_that_is_not_positive_definite_is_refused():
    with pytest.raises(nb.ConvergenceError, match="positive definite"):
        Cholesky(
            symbolic_factorisation(sparse.csr_array(np.ones((2, 2)))), np.array([1.0, 2, 2, 1])
        )
