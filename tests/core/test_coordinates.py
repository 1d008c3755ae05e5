"""Coordinates keep their names and their CRS."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

MODEL = nb.models.nugget(0.1) + nb.models.spherical(1, 5)
UNDEFINED = (
    pyproj.CRS("+proj=longlat +ellps=WGS84")
    .to_wkt()
    .replace('"unknown"', '"Undefined geographic SRS"', 1)
)


@pytest.fixture
def xy(rng):
    return rng.random((30, 2)) * [8, 6] + [1, 2]


def located(xy, crs):
    return geopandas.GeoSeries(shapely.points(xy), crs=crs)


@pytest.mark.slow
@pytest.mark.parametrize("names", [["E", "N"], ["N", "E"], ["u", "v"], ["utm_e", "utm_n"]])
def test_targets_are_matched_to_the_samples_by_name(xy, names):
    samples, values = pd.DataFrame(xy, columns=names), xy[:, 0] ** 2
    targets = (samples[:9] * 0.99)[names[::-1]]
    expected = nb.krige(values, xy, xy[:9] * 0.99, MODEL).estimate
    for given in (targets, targets.rename(columns=str.swapcase), targets.assign(depth=1)):
        assert_allclose(nb.krige(values, samples, given, MODEL).estimate, expected)
    maps = nb.moran_eigenmaps(nb.graphs.gabriel(samples), 3)
    assert_allclose(maps.extend(targets), maps.extend(xy[:9] * 0.99))
    long = samples.assign(date=1, value=values)
    nearest = nb.regrid(long, targets, "value", "date", xy=names, method="nearest")
    assert_allclose(nearest[1], values[:9])


def test_east_and_north_are_matched_under_other_names(xy):
    samples, values = pd.DataFrame(xy[:, ::-1], columns=["N", "E"]), xy[:, 0] ** 2
    grid = nb.target_grid(xy, 2)
    expected = nb.krige(values, xy, grid, MODEL).estimate
    for targets in (nb.target_grid(samples, 2), located(grid.to_numpy(), None)):
        assert_allclose(nb.krige(values, samples, targets, MODEL).estimate, expected)


def test_a_dict_or_a_dataarray_is_read_by_name(xy):
    swapped = xr.DataArray(xy[:, ::-1], {"axis": ["y", "x"]}, ("site", "axis"))
    for points in (swapped, {"y": xy[:, 1], "x": xy[:, 0]}):
        assert_allclose(nb.graphs.knn(points, 2).coords, xy)


def test_a_graph_keeps_its_crs(xy, tmp_path):
    points = located(xy, 2154)
    first = nb.graphs.delaunay(points)
    nb.save(first, tmp_path / "graph.nc")
    graphs = [
        nb.load(tmp_path / "graph.nc"),
        nb.graphs.knn(first, 3).row_standardised().subgraph(range(20)),
        nb.graphs.distance_classes(points, [0, 3])[0].order(2),
        nb.graphs.contiguity(points.buffer(2)).with_edges(),
        nb.graphs.transect(30).with_coords(points),
        nb.Graph.from_networkx(first.to_networkx()),
    ]
    assert all(points.crs == graph.crs for graph in graphs)
    assert nb.graphs.knn(xy, 3).crs is None


@pytest.mark.parametrize(("own", "other"), [(2154, 4326), (4326, 3857)])
def test_eigenmaps_refuse_points_in_another_crs(xy, own, other):
    points = located(xy, 4326).to_crs(own)
    maps = nb.moran_eigenmaps(nb.graphs.gabriel(points), 3)
    assert_allclose(maps.extend(points), maps.maps, atol=1e-6)
    with pytest.raises(nb.InputError, match="different CRS"):
        maps.extend(points.to_crs(other))


def test_an_undefined_crs_is_planar(xy):
    assert nb.graphs.connecting_distance(located(xy, UNDEFINED)) == nb.graphs.connecting_distance(
        xy
    )


def test_grads_are_converted(xy):
    grads, degrees = located(xy * 11, 4807), located(xy * 9.9, 4326)
    reach = nb.graphs.connecting_distance
    assert reach(grads) == pytest.approx(reach(degrees))
    maps = nb.moran_eigenmaps(nb.graphs.gabriel(grads), 3)
    assert_allclose(maps.extend(grads), maps.maps, atol=1e-6)
    with pytest.warns(nb.NeighboursWarning, match="read as degrees"):
        maps.extend(xy * 9.9)


def test_a_height_that_is_not_used_is_reported(xy):
    xyz = np.c_[xy, np.arange(30)]
    for points in (located(xyz, 2154), pd.DataFrame(xyz, columns=list("xyz")).assign(v=1)):
        with pytest.warns(nb.NeighboursWarning, match="not used"):
            assert_allclose(nb.graphs.knn(points, 2).coords, xy)
    assert_allclose(nb.graphs.knn(located(xyz * [1, 1, 0], 2154), 2).coords, xy)


@pytest.mark.parametrize("metric", [None, "haversine"])
def test_a_response_called_y_is_no_coordinate_beside_lon_and_lat(xy, metric):
    table = pd.DataFrame({"y": np.arange(30), "lat": xy[:, 1], "lon": xy[:, 0]})
    assert_allclose(nb.graphs.knn(table, 2, metric=metric).coords, xy)


@pytest.mark.parametrize(
    "names",
    [["lat_dd", "lon_dd"], ["decimalLatitude", "decimalLongitude"], ["Lat (°)", "Long (°)"], "NE"],
)
def test_on_the_globe_a_latitude_is_known_under_any_usual_name(xy, names):
    table = pd.DataFrame(xy[:, ::-1], columns=list(names))
    assert_allclose(nb.graphs.knn(table, 2, metric="haversine").coords, xy)


def test_coordinates_with_units_are_found_among_other_columns(xy):
    table = pd.DataFrame({"Y (km)": xy[:, 1], "depth": 1, "X (km)": xy[:, 0]})
    assert_allclose(nb.graphs.knn(table, 2).coords, xy)


def test_directions_are_from_north_though_north_comes_first(xy):
    swapped = pd.DataFrame(xy[:, ::-1], columns=["UTM_N", "UTM_E"])
    graphs = [nb.graphs.distance_band(points, 4, direction=20) for points in (xy, swapped)]
    assert graphs[0].edges().equals(graphs[1].edges())


def test_a_grid_of_targets_remembers_the_crs_of_its_region(xy):
    degrees = located(xy, 4326)
    metres = degrees.to_crs(3857)
    nb.krige(xy[:, 0], metres, nb.target_grid(metres, 2e5), MODEL)
    with pytest.warns(nb.NeighboursWarning, match="made in the CRS 'WGS 84'"):
        nb.krige(xy[:, 0], metres, nb.target_grid(degrees, 2), MODEL)
