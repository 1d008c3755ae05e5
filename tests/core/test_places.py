import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import neighbours as nb
from neighbours.core.places import shared_places, warn_of_shared_places
from neighbours.core.points import as_points


def test_distinct_points_and_unplaced_graphs_share_no_place(rng):
    lattice = np.indices((20, 20)).reshape(2, -1).T
    for sites in (as_points(rng.random((50, 2))), as_points(lattice), nb.graphs.circle(5)):
        assert shared_places(sites) is None
    assert shared_places(nb.Graph.from_edges([(0, 1)])) is None


def test_rounding_and_a_turn_of_the_globe_make_no_new_place():
    assert len(shared_places(as_points([(0.1 + 0.2, 1), (0.3, 1), (0.4, 1)]))) == 2
    assert len(shared_places(as_points([(-10, 5), (350, 5), (0, 5)], "haversine"))) == 2


@pytest.mark.parametrize("build", [nb.graphs.gabriel, nb.graphs.spanning_tree])
def test_places_have_their_rows_means_and_the_graph_of_their_points(build, rng):
    stations = np.sort(rng.random(12))[:, None] * [1, 0] + rng.random((12, 1)) * [0, 1]
    station = rng.permutation(np.r_[:12, rng.integers(12, size=20)])
    graph = build(stations[station])
    places = shared_places(graph)
    assert_array_equal(places.of_row, station)
    assert_allclose(places.links(graph.symmetric).toarray(), build(stations).adjacency.toarray())
    values = rng.poisson(1, (32, 3)).astype(float)
    expected = pd.DataFrame(values).groupby(station).mean()
    assert_allclose(places.means(values), expected)
    assert_allclose(places.means(sparse.csr_array(values)).toarray(), expected)


def test_the_warning_counts_and_names_the_rows():
    points = pd.DataFrame({"x": [0, 1, 0, 2], "y": [0, 1, 0, 0]}, list("abcd"))
    with pytest.warns(nb.NeighboursWarning, match=r"4 rows lie at 3 places: 2 .* \(a, c\)"):
        warn_of_shared_places(nb.graphs.gabriel(points))
