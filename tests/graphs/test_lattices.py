import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

import neighbours as nb


@pytest.mark.parametrize(("rule", "metric"), [("rook", "cityblock"), ("queen", "chebyshev")])
def test_a_masked_grid_links_cells_one_step_apart_in_row_major_order(rule, metric, rng):
    mask = rng.random((9, 7)) < 0.7
    cells = np.argwhere(mask)
    assert_array_equal(
        nb.graphs.grid(mask, rule).adjacency.toarray(), cdist(cells, cells, metric) == 1
    )


def test_a_wrapped_grid_is_a_cylinder():
    assert nb.graphs.grid((1, 6), wrap=True).edges().equals(nb.graphs.circle(6).edges())
    assert nb.graphs.grid((3, 5), "queen", wrap=True).degree.tolist() == [5] * 5 + [8] * 5 + [5] * 5


def test_transects_and_circles_keep_the_order_of_their_ids():
    assert nb.graphs.transect(["z", "a", "m"]).degree.to_dict() == {"z": 1, "a": 2, "m": 1}
    assert nb.graphs.circle(["z", "a", "m", "b"]).edges()["target"].tolist() == list("abmb")


@pytest.mark.parametrize(
    "bad", [(0, 3), (2.5, 3), np.full((3, 3), np.nan), np.zeros((3, 3)), (10**6, 10**6)]
)
def test_bad_grids_are_refused(bad):
    with pytest.raises(nb.InputError):
        nb.graphs.grid(bad)
