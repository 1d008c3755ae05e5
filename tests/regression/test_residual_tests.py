import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb
from neighbours.autocorrelation.residuals import residual_moran, score_tests
from neighbours.core.design import design


@pytest.mark.parametrize("weights", ["binary", "row_standardised"])
def test_the_tests_of_columbus_are_spdeps(reference, weights):
    columbus, expected = nb.datasets.columbus(), reference("spdep_columbus")["residual_tests"]
    graph = columbus.graph if weights == "binary" else columbus.graph.row_standardised()
    basis = design(columbus.data[["INC", "HOVAL"]], graph.ids)[0].basis
    y = columbus.data["CRIME"].to_numpy()
    fitted = basis @ (basis.T @ y)
    tests = residual_moran(np.c_[y, 3 - 2 * y, fitted], basis, graph)
    for row in (0, 1):
        assert tests.loc[row].to_dict() == pytest.approx(expected[weights]["moran"], rel=1e-9)
    assert np.isnan(tests.loc[2, "p"])
    scores = score_tests(fitted, y - fitted, basis, graph)["statistic"]
    assert scores.to_dict() == pytest.approx(expected[weights]["scores"], rel=1e-9)


def test_with_an_intercept_alone_the_moments_are_those_of_normal_data(irish):
    basis = design(None, irish.graph.ids)[0].basis
    tests = residual_moran(irish.data.to_numpy(float), basis, irish.graph)
    assert_allclose(tests["z"], nb.moran(irish.data, irish.graph, 0)["z_normal"])
