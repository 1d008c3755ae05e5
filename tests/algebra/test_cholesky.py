import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import neighbours as nb
from neighbours.algebra.cholesky import Cholesky
from neighbours.core.points import as_points
from neighbours.factors.latent.fields import Fields, projection


def test_the_sparse_cholesky_is_the_dense_one(rng):
    graph = nb.graphs.gabriel(rng.random((260, 2)))
    fields = Fields(graph, projection(graph, as_points(rng.random((300, 2)))))
    mix = np.cov(rng.normal(size=(3, 9)))
    blocks = (fields.powers.sum(axis=0) + fields.pairs.T @ rng.random(300))[:, None, None] * mix
    dense = sparse.bsr_array((blocks, fields.pattern.indices, fields.pattern.indptr)).toarray()
    factors, right = Cholesky(fields.plan(3), blocks), rng.normal(size=(260, 3))
    assert len(factors.plan.fronts) > 7
    assert factors.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert_allclose(factors.solve(right).ravel(), np.linalg.solve(dense, right.ravel()), atol=1e-10)
    inverse = np.linalg.inv(dense).reshape(260, 3, 260, 3)[fields.row, :, fields.column]
    assert_allclose(factors.selected_inverse(), inverse, atol=1e-10)
