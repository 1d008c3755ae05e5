import libpysal
import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal
from shapely import Polygon, box

import neighbours as nb
from neighbours.graphs import contiguity, grid

pytestmark = pytest.mark.filterwarnings("ignore:The graph has .* island")


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_the_irish_counties_have_their_54_land_borders(irish, rule):
    graph = contiguity(irish.polygons, rule).with_edges(add=[("Clare", "Kerry")])
    assert graph.edges().equals(irish.graph.edges())


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_a_clean_map_agrees_with_libpysal(rule):
    import geopandas

    shapes = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    peer = libpysal.graph.Graph.build_contiguity(shapes, rook=rule == "rook")
    assert_array_equal(contiguity(shapes, rule).adjacency.toarray(), peer.sparse.toarray())


@pytest.mark.parametrize(
    ("other", "snap", "queen", "rook"),
    [
        (box(2, 0.5, 3, 1.5), 0, 1, 1),  # A border, and no shared vertex.
        (box(1.9, 0.5, 3, 1.5), 0, 1, 1),  # An overlap.
        (box(0.5, 0.5, 1, 1), 0, 1, 1),  # Inside.
        (box(2 + 1e-9, 0.5, 3, 1.5), 0, 0, 0),
        (box(2 + 1e-9, 0.5, 3, 1.5), 1e-6, 1, 1),
        (box(2 + 1e-9, 2 + 1e-9, 3, 3), 1e-6, 1, 0),
        (Polygon([(2, 0), (3, 1), (2, 2), (4, 1)]), 0, 1, 0),  # Two separate corners.
        (Polygon([(2, 1), (3, 0), (3, 2)]), 0, 1, 0),  # A corner against a side.
        (Polygon([(2, 0.5), (3, 1.5), (3, 0.5), (2, 1.5)]), 0, 1, 1),  # It crosses itself.
    ],
)
def test_contact_is_judged_on_the_shapes(other, snap, queen, rook):
    pair = [box(0, 0, 2, 2), other]
    assert [contiguity(pair, rule, snap).n_edges for rule in ("queen", "rook")] == [queen, rook]


@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_cells_whose_corners_differ_by_rounding_are_still_a_grid(rule):
    cells = [
        box(x * 0.1, y * 0.1, x * 0.1 + 0.1, y * 0.1 + 0.1) for x in range(15) for y in range(14)
    ]
    assert_array_equal(
        contiguity(cells, rule).adjacency.toarray(), grid((15, 14), rule).adjacency.toarray()
    )


def test_the_island_warning_suggests_snap_and_points_are_refused():
    with pytest.warns(nb.NeighboursWarning, match="snap="):
        contiguity([box(0, 0, 1, 1), box(2, 0, 3, 1)])
    for shapes in (list(shapely.points(np.eye(2))), [box(0, 0, 1, 1), None], np.eye(2)):
        with pytest.raises(nb.InputError, match="polygon"):
            contiguity(shapes)
