"""The builders on points, against their definitions on all pairs."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, SphericalVoronoi
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

import neighbours as nb
from neighbours import graphs

LATTICE = np.array([(x, y) for x in range(7) for y in range(6)]) * 0.1 + [-16.82, 16.07]


def dense(graph):
    return graph.adjacency.toarray()


def cloud(name, rng):
    """Points, their metric, and all their distances."""
    if name in ("plane", "space"):
        points = rng.random((70, 2 if name == "plane" else 3))
        return points, "euclidean", cdist(points, points)
    lon, lat = {
        "globe": (rng.uniform(0, 360, 70), np.degrees(np.arcsin(rng.uniform(-1, 1, 70)))),
        "date line": ((rng.uniform(170, 190, 70) + 180) % 360 - 180, rng.uniform(-10, 10, 70)),
        "pole": (rng.uniform(-180, 180, 70), rng.uniform(85, 90, 70)),
        "field plot": (rng.uniform(2, 2.0001, 70), rng.uniform(48, 48.0001, 70)),
    }[name]
    return (
        np.c_[lon, lat],
        "haversine",
        6371.0088 * haversine_distances(np.radians(np.c_[lat, lon])),
    )


@pytest.mark.parametrize("name", ["plane", "space", "globe", "date line", "pole", "field plot"])
def test_each_builder_is_its_definition(name, rng):
    points, metric, d = cloud(name, rng)
    other = ~np.eye(len(d), dtype=bool)
    lower, upper = np.quantile(d[other], [0.0501, 0.2003]) * 1.0001
    band = graphs.distance_band(points, upper, lower, metric=metric)
    assert_array_equal(dense(band), (d >= lower) & (d <= upper))
    nearest = (d.argsort(axis=1).argsort(axis=1) <= 4) & other
    rules = {"directed": nearest, "union": nearest | nearest.T, "mutual": nearest & nearest.T}
    for symmetry, expected in rules.items():
        assert_array_equal(dense(graphs.knn(points, 4, symmetry, metric=metric)), expected)
    chord = d if metric == "euclidean" else np.sin(d / 2 / 6371.0088)
    in_circle = (chord[:, None] ** 2 + chord[None] ** 2 < chord[:, :, None] ** 2 * (1 - 1e-9)).any(
        2
    )
    assert_array_equal(dense(graphs.gabriel(points, metric=metric)), ~in_circle & other)
    in_lune = (np.maximum(d[:, None], d[None]) < d[:, :, None] * (1 - 1e-9)).any(axis=2)
    assert_array_equal(dense(graphs.relative(points, metric=metric)), ~in_lune & other)
    tree = minimum_spanning_tree(d).toarray()
    assert_array_equal(dense(graphs.spanning_tree(points, metric=metric)), tree + tree.T > 0)
    reach = graphs.connecting_distance(points, metric=metric)
    assert reach == pytest.approx(tree.max(), rel=1e-6)
    assert graphs.distance_band(points, reach, metric=metric).n_components == 1
    assert graphs.distance_band(points, reach * 0.9999, metric=metric).n_components > 1


def test_delaunay_is_scipys_on_the_plane_and_the_voronoi_dual_on_the_globe(rng):
    points = rng.random((200, 2))
    indptr, indices = Delaunay(points).vertex_neighbor_vertices
    graph = graphs.delaunay(points * 100 + 6e6)
    assert [set(row) for row in np.split(indices, indptr[1:-1])] == [
        set(np.flatnonzero(row)) for row in dense(graph)
    ]
    lonlat = cloud("globe", rng)[0]
    lon, lat = np.radians(lonlat).T
    cells = SphericalVoronoi(
        np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
    sides = [[len(set(a) & set(b)) == 2 for a in cells.regions] for b in cells.regions]
    assert_array_equal(dense(graphs.delaunay(lonlat, metric="haversine")), sides)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bounds_survive_rounding(dtype):
    rook = dense(graphs.grid((7, 6)))
    assert_array_equal(dense(graphs.distance_band(LATTICE.astype(dtype), 0.1, 0.1)), rook)
    assert_array_equal(dense(graphs.gabriel(LATTICE.astype(dtype))), rook)
    assert_array_equal(dense(graphs.relative(LATTICE.astype(dtype))), rook)


def test_a_turned_lattice_has_no_slivers_along_its_border():
    turned = LATTICE @ [[0.8, 0.6], [-0.6, 0.8]]
    i, j = graphs.delaunay(turned).adjacency.nonzero()
    assert np.linalg.norm(turned[i] - turned[j], axis=1).max() < 0.15


def test_ties_in_knn_go_to_the_smaller_x_then_y_in_any_order_of_rows(rng):
    points = pd.DataFrame(LATTICE)
    graph = graphs.knn(points, 2, "directed")
    assert list(np.flatnonzero(dense(graph)[20])) == [14, 19]
    shuffled = graphs.knn(points.sample(frac=1, random_state=0), 2, "directed")
    assert_array_equal(dense(shuffled.subgraph(graph.ids)), dense(graph))


@pytest.mark.parametrize(
    "build", [graphs.delaunay, graphs.gabriel, graphs.relative, lambda p: graphs.knn(p, 3)]
)
def test_coincident_sites_are_neighbours_and_none_is_lost(build, rng):
    points = rng.random((20, 2))[[*range(20), 3, 3, 7]]
    w = dense(build(points))
    assert (w.trace(), w.any(axis=1).all()) == (0, True)
    assert w[3, 20] == w[3, 21] == w[20, 21] == w[7, 22] == 1


@pytest.mark.parametrize("symmetry", ["union", "mutual", "directed"])
def test_the_rows_of_a_place_have_its_nearest_places_in_any_order(symmetry, rng):
    places = rng.random((30, 2))
    place = rng.permutation(np.r_[:30, rng.integers(30, size=90)])
    among_places = dense(graphs.knn(places, 4, symmetry)) + np.eye(30)
    expected = among_places[np.ix_(place, place)] - np.eye(120)
    assert_array_equal(dense(graphs.knn(places[place], 4, symmetry)), expected)


def test_a_crowd_too_large_to_link_is_linked_to_its_first_rows_with_a_warning():
    with pytest.warns(UserWarning, match="depends on the order of the rows"):
        w = graphs.knn(np.zeros((10_000, 2)), 2, "directed").adjacency
    assert (w.sum(axis=1) == 2).all()
    assert set(w.indices) == {0, 1, 2}


def test_a_crowd_at_one_place_is_linked():
    assert graphs.knn(np.zeros((50, 2)), 2).n_edges == 50 * 49 / 2
    assert graphs.spanning_tree(np.zeros((50, 2))).n_edges == 49


@pytest.mark.parametrize("build", [graphs.delaunay, graphs.gabriel, graphs.spanning_tree])
@pytest.mark.parametrize("step", [(1, 0), (0, 1), (0.1, 0.3)])
def test_collinear_points_give_the_chain(build, step, rng):
    order = rng.permutation(12)
    w = dense(build(np.outer(order, step) + 1e3))
    assert_array_equal(w, abs(order[:, None] - order) == 1)


def test_points_round_the_equator_give_the_ring():
    points = np.c_[np.arange(0, 360, 30), np.zeros(12)]
    assert_array_equal(dense(graphs.delaunay(points, metric="haversine")), dense(graphs.circle(12)))


def test_directions_are_clockwise_from_north(rng):
    w = {angle: graphs.distance_band(LATTICE, 0.15, direction=angle) for angle in (0, 45, 90, 180)}
    assert [list(np.flatnonzero(dense(w[a])[0])) for a in w] == [[1], [7], [6], [1]]
    lon, lat = rng.uniform(179, 181, 60), rng.uniform(59, 61, 60)
    i, j = np.triu_indices(60, 1)
    out, back, _ = pyproj.Geod(a=1, f=0).inv(lon[i], lat[i], lon[j], lat[j])
    off = np.abs((out + ((back - out) % 360 - 180) / 2 - 60 + 90) % 180 - 90)
    linked = dense(graphs.distance_band(np.c_[lon, lat], 500, direction=60, metric="haversine"))[
        i, j
    ]
    assert_array_equal(linked[abs(off - 22.5) > 0.05], off[abs(off - 22.5) > 0.05] < 22.5)


@pytest.mark.parametrize(
    "build",
    [
        graphs.delaunay,
        graphs.spanning_tree,
        lambda p, **g: graphs.knn(p, 2, **g),
        lambda p, **g: graphs.distance_band(p, 0.4, **g),
    ],
)
def test_groups_are_linked_each_on_its_own(build, rng):
    points = pd.DataFrame(rng.random((41, 2)))
    groups = pd.Series([*"ab" * 20, "alone"])
    graph = build(points, groups=groups.sample(frac=1, random_state=0))
    parts = [build(points[groups == name]) for name in "ab"]
    assert graph.n_edges == sum(part.n_edges for part in parts)
    assert_array_equal(dense(graph.subgraph(parts[1].ids)), dense(parts[1]))


def test_kernels_decay_and_lose_no_link(rng):
    points, _, d = cloud("plane", rng)
    near = (d <= 0.3) & (d > 0)
    assert_allclose(
        dense(graphs.distance_band(points, 0.3, kernel="gaussian")),
        near * np.exp(-((d / 0.3) ** 2) / 2),
    )
    assert_allclose(
        dense(graphs.distance_band(points, 0.3, kernel=lambda h: 2 - h)), near * (2 - d)
    )
    assert graphs.distance_band(LATTICE, 0.1, kernel="triangular").n_edges == 71
    assert graphs.knn(points, 3, kernel="bisquare").n_edges == graphs.knn(points, 3).n_edges


def test_a_geographic_crs_means_great_circles():
    series = geopandas.GeoSeries.from_xy([179.9, -179.9, 170], [0, 0, 0], crs=4326)
    assert graphs.connecting_distance(series[:2]) == pytest.approx(22.239, abs=1e-3)
    assert graphs.distance_band(series, 30).n_edges == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: graphs.knn([(10, 120), (11, 121)], 1, metric="haversine"), "swapped"),
        (lambda: graphs.knn(LATTICE, 42), "k below 42"),
        (lambda: graphs.knn(LATTICE, 2.5), "whole number"),
        (lambda: graphs.delaunay([(0, 0), (1, np.nan), (2, 1)]), "missing at 1 site"),
        (lambda: graphs.delaunay(LATTICE.T), "shape"),
        (lambda: graphs.distance_band(LATTICE, 1, 2), "at least 2"),
        (lambda: graphs.distance_band([(0, 0), (0, 0)], 1, kernel="inverse"), "0 apart"),
        (lambda: graphs.distance_band(np.random.default_rng(0).random((10**5, 2)), 500), "units"),
    ],
)
def test_bad_points_and_arguments_are_refused(call, message):
    with pytest.raises(nb.InputError, match=message):
        call()
