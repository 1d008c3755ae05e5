import numpy as np
import pytest
from numpy.testing import assert_allclose

import neighbours as nb


@pytest.mark.parametrize("weights", ["binary", "row_standardised"])
def test_cross_moran_and_lee_are_those_of_spdep(weights, reference):
    spdep, carolina = reference("spdep_north_carolina"), nb.datasets.north_carolina()
    data = carolina.data.eval("x = deaths / births").rename(columns={"nonwhite_share": "y"})
    graph = carolina.graph if weights == "binary" else carolina.graph.row_standardised()
    cross, lee = spdep["cross_moran_x_on_lag_y"][weights], spdep["lee"][weights]
    assert_allclose(nb.cross_moran(data, graph).loc["x", "y"], cross[0][0], rtol=1e-6)
    assert_allclose(nb.cross_moran(data, graph, "lee").loc["x", "y"], lee["statistic"], rtol=1e-6)
    local = nb.local_lee(data["x"], data["y"].iloc[::-1], graph, 0)
    assert_allclose(local["statistic"], lee["local"], rtol=1e-6)


def test_the_diagonal_is_morans_i_and_a_constant_is_nan(irish):
    with pytest.warns(nb.NeighboursWarning, match="Constant.*flat"):
        matrix = nb.cross_moran(irish.data.assign(flat=1), irish.graph)
    assert_allclose(np.diag(matrix)[:-1], nb.moran(irish.data, irish.graph, 0)["statistic"])
    assert matrix["flat"].isna().all()
    assert matrix.loc["flat"].isna().all()


def test_local_lee_finds_where_one_is_high_and_the_other_low(rng):
    graph, patch = nb.graphs.grid((20, 20), "queen"), np.zeros((20, 20))
    patch[5:10, 5:10] = 3
    x, y = rng.normal(size=(2, 400)) + np.outer([1, -1], patch)
    x[-1], y[-2] = np.nan, np.nan
    found = nb.local_lee(x, y, graph, alternative="negative", rng=0, missing="drop")["cluster"]
    assert len(found) == 398
    assert (found[patch.ravel()[:398] > 0] == "high-low").mean() > 0.8
