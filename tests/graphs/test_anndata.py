"""An AnnData gives its obsm["spatial"] as points, and its obs_names as ids."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import neighbours as nb

anndata = pytest.importorskip("anndata")

BUILDERS = {
    "knn": lambda points: nb.graphs.knn(points, 3),
    "band": lambda points: nb.graphs.distance_band(points, nb.graphs.connecting_distance(points)),
    "classes": lambda points: nb.graphs.distance_classes(points, [0, 3000])[0],
    "delaunay": nb.graphs.delaunay,
    "gabriel": nb.graphs.gabriel,
    "relative": nb.graphs.relative,
    "tree": nb.graphs.spanning_tree,
    "dbmem": nb.graphs.dbmem,
}


@pytest.fixture
def spots(rng):
    obs = pd.DataFrame({"slide": list("ab") * 15}, [f"spot{i}" for i in rng.permutation(30)])
    return anndata.AnnData(np.ones((30, 2)), obs, obsm={"spatial": rng.integers(0, 9999, (30, 2))})


@pytest.mark.parametrize("builder", BUILDERS)
def test_every_builder_takes_an_anndata_or_a_view_of_one(spots, builder):
    for each in (spots, spots[::-2]):
        expected = BUILDERS[builder](pd.DataFrame(np.array(each.obsm["spatial"]), each.obs_names))
        graph = BUILDERS[builder](each)
        assert graph.ids.equals(each.obs_names)
        assert_array_equal(graph.adjacency.toarray(), expected.adjacency.toarray())


def test_groups_and_coordinates_are_matched_to_its_names(spots):
    graph = nb.graphs.knn(spots, 14, groups=spots.obs["slide"].sort_index())
    assert (graph.n_components, graph.n_edges) == (2, 2 * 105)
    with pytest.warns(nb.NeighboursWarning, match="hardly shorter"):  # A slide links all its spots.
        placed = graph.with_coords(spots[::-1])
    assert_array_equal(placed.coords, spots.obsm["spatial"])


def test_one_without_coordinates_is_refused(spots):
    del spots.obsm["spatial"]
    with pytest.raises(nb.InputError, match=r'no obsm\["spatial"\]'):
        nb.graphs.knn(spots, 3)
