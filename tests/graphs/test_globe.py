"""Longitude is cyclic, and latitude is known by its units."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

LATITUDES = np.array([-60.0, -50, -40, -30])
CONVENTIONS = [lambda lon: lon % 360, lambda lon: (lon + 180) % 360 - 180]


def mask_on(lon, lat=LATITUDES):
    return xr.DataArray(np.ones((len(lat), len(lon)), bool), {"lat": lat, "lon": lon})


def links(graph):
    places = [(round(x % 360, 3), round(y, 3)) for x, y in graph.coords.tolist()]
    return {(places[i], places[j]) for i, j in zip(*graph.adjacency.nonzero(), strict=True)}


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize(
    "lon",
    [
        np.r_[0:21:5, 330:356:5],
        np.r_[160:201:5],
        np.r_[0:360:5],
        np.r_[0:355:5],
        np.r_[0:21:5, 100:121:5],
    ],
)
def test_cells_are_linked_by_the_step_in_any_convention_and_order(lon, rule, rng):
    cells = [(x, y) for x in lon for y in LATITUDES]
    moves = {(5, 0), (0, 10), (5, 10)} if rule == "queen" else {(5, 0), (0, 10)}
    expected = {
        (a, b)
        for a in cells
        for b in cells
        if (abs((a[0] - b[0] + 180) % 360 - 180), abs(a[1] - b[1])) in moves
    }
    for convention in CONVENTIONS:
        mask = mask_on(np.sort(convention(lon)))
        shuffled = mask[rng.permutation(4), rng.permutation(len(lon))]
        for each in (mask, mask.T, mask[::-1, ::-1], shuffled):
            assert links(nb.graphs.grid(each, rule)) == expected


def test_a_stretched_axis_stays_whole_and_a_repeated_meridian_is_reported():
    assert nb.graphs.grid(mask_on([0, 1, 2, 4, 8, 16, 18.5])).n_components == 1
    with pytest.warns(nb.NeighboursWarning, match="longitude 0 twice"):
        nb.graphs.grid(mask_on(np.r_[0:361:30]))


def disguises(cube):
    """The same cells, with their latitudes and longitudes written in other ways."""
    lon, lat = np.meshgrid(cube.lon, cube.lat)
    north, east = {"units": "degrees_north"}, {"units": "degrees_east"}
    bare, flat = cube.drop_vars(["lat", "lon"]).rename(lat="j", lon="i"), ("j", "i")
    yield bare.assign_coords(j=("j", lat[:, 0], north), i=("i", lon[0], east))
    yield bare.assign_coords(a=(flat, lat, north), b=(flat, lon, east))
    yield bare.assign_coords(nav_lat=(flat, lat), nav_lon=(flat[::-1], lon.T))
    radians = {
        name[:3] + "_c": (flat, np.radians(values), {"standard_name": name, "units": "radian"})
        for name, values in (("latitude", lat), ("longitude", lon))
    }
    yield bare.assign_coords(radians)
    numbered = bare.assign_coords(j=np.arange(4), i=np.arange(len(lon[0])))
    yield numbered.assign_coords(TLAT=(flat, lat), TLONG=(flat, lon)).rename(j="lat", i="lon")


def test_latitude_is_found_however_it_is_written(rng):
    mask = mask_on(np.r_[0:360:30])
    cube = mask.expand_dims(time=8) * rng.normal(size=(8, 4, 12))
    weighted, graph = nb.eof(cube, 3, weights="coslat"), nb.graphs.grid(mask)
    for other in disguises(cube):
        assert_allclose(nb.eof(other, 3, weights="coslat").eigenvalues, weighted.eigenvalues)
        found = nb.graphs.grid(other.notnull().any("time"))
        assert found.metric == "haversine"
        assert links(found) == links(graph)


@pytest.mark.parametrize(("columns", "edges"), [(12, 84), (9, 59)])
def test_a_curved_grid_closes_if_it_goes_round_the_globe(columns, edges):
    lon, lat = np.meshgrid(np.arange(columns) * 30.0, LATITUDES)
    coords = {"lon": (("j", "i"), (lon + lat / 3) % 360), "lat": (("j", "i"), lat + np.cos(lon))}
    mask = xr.DataArray(np.ones(lon.shape, bool), coords, ("j", "i"))
    assert nb.graphs.grid(mask).n_edges == nb.graphs.grid(mask.T).n_edges == edges


@pytest.mark.parametrize(("code", "metric"), [(4326, "haversine"), (2154, "euclidean")])
def test_a_raster_gives_its_crs_to_the_graph(code, metric):
    mapping = xr.DataArray(0, attrs={"crs_wkt": pyproj.CRS(code).to_wkt()})
    mask = mask_on([3.0, 4, 5]).rename(lat="y", lon="x").assign_coords(spatial_ref=mapping)
    graph = nb.graphs.grid(mask)
    assert (graph.metric, pyproj.CRS(graph.crs).to_epsg()) == (metric, code)


def centre(shape, **options):
    shapes = geopandas.GeoSeries([shape, shapely.box(0, 0, 1, 1)], crs=4326)
    return nb.graphs.knn(shapes, 1, **options).coords[0]


def test_a_scattered_country_is_centred_on_the_sphere():
    parts = [(-3, 43, 7, 50), (-150, -18, -149.7, -17.7), (165, -22, 165.5, -21.5)]
    country = shapely.MultiPolygon([shapely.box(*part) for part in parts])
    assert_allclose(centre(country), [2, 46.5], atol=0.5)
    assert_allclose(centre(country, metric="euclidean"), country.centroid.coords[0])


@pytest.mark.parametrize(
    ("spans", "lon"),
    [([(176, 180), (-180, -178)], 179), ([(356, 360), (0, 2)], 359), ([(176, -178)], 179)],
)
def test_a_shape_that_the_maps_edge_cuts_is_centred_as_a_whole(spans, lon):
    shape = shapely.union_all([shapely.box(west, -20, east, -10) for west, east in spans])
    assert_allclose(centre(shape) % 360, [lon, 345])


@pytest.mark.parametrize("rule", ["rook", "queen"])
@pytest.mark.parametrize("start", [-20, 160, 159.3])
def test_polygons_meet_across_the_maps_edge(rule, start):
    def tiles(convention):
        corners = [(start + 10 * i, y) for i in range(4) for y in (0, 10)]
        return [shapely.box(convention(x), y, convention(x + 10), y + 10) for x, y in corners]

    expected = nb.graphs.contiguity(tiles(lambda lon: lon), rule)
    for convention in CONVENTIONS:
        graph = nb.graphs.contiguity(geopandas.GeoSeries(tiles(convention), crs=4326), rule)
        assert (graph.adjacency != expected.adjacency).nnz == 0
        assert_allclose(graph.coords % 360, expected.coords % 360)


def test_polygons_on_a_plane_do_not_meet_at_180():
    spans = [(-180, -170), (170, 180)]
    bands = geopandas.GeoSeries([shapely.box(w, 0, e, 1) for w, e in spans], crs=4326)
    assert nb.graphs.contiguity(bands).n_edges == 1
    with pytest.warns(nb.NeighboursWarning, match="islands"):
        flat = nb.graphs.contiguity(bands, metric="euclidean")
    assert (flat.n_edges, flat.metric) == (0, "euclidean")


def test_a_mended_polygon_counts_by_its_polygon_parts():
    spiked = shapely.Polygon([(0, 0), (1, 0), (3, 0), (1, 0), (1, 1), (0, 1)])
    mended = shapely.make_valid(spiked)
    assert mended.geom_type == "GeometryCollection"
    shapes = geopandas.GeoSeries([mended, shapely.box(0, 1, 3, 2), shapely.box(2, 0, 3, 1)])
    graph = nb.graphs.contiguity(shapes)
    assert graph.edges()[["source", "target"]].to_numpy().tolist() == [[0, 1], [1, 2]]
    assert graph.geometry[0].area == 1
    assert len(nb.target_grid(shapes, 1)) == 5


@pytest.mark.parametrize("middle", [0, 180])
@pytest.mark.parametrize("convention", CONVENTIONS)
def test_a_target_grid_across_the_maps_edge_is_the_small_one(middle, convention, rng):
    def cells(region):
        return sorted(map(tuple, (nb.target_grid(region, 1) % 360).to_numpy().tolist()))

    lon, lat = rng.uniform(-5, 5, (2, 40)) + np.array([[middle], [-40]])
    points = geopandas.GeoSeries.from_xy(convention(lon), lat, crs=4326)
    named = pd.DataFrame({"lon": convention(lon), "lat": lat})
    assert cells(points) == cells(named) == cells(np.c_[lon, lat])
    halves = [shapely.box(w, 0, w + 4, 3) for w in convention(np.array([middle - 4, middle]))]
    assert cells(geopandas.GeoSeries(halves, crs=4326)) == cells(
        shapely.box(middle - 4, 0, middle + 4, 3)
    )


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("lon", [np.arange(-0.3, 0.4, 0.1), np.arange(179.7, 180.4, 0.1)])
def test_a_cube_matches_its_graph_in_the_other_convention_and_precision(lon, dtype, rng):
    cube = mask_on(lon) * rng.normal(size=(4, len(lon)))
    graph = nb.graphs.grid(cube.notnull())
    for convention in CONVENTIONS:
        moved = cube.assign_coords(lon=convention(lon).astype(dtype)).sortby("lon")
        assert_allclose(
            nb.moran(moved, graph, 0)["statistic"], nb.moran(cube, graph, 0)["statistic"]
        )
    with pytest.raises(nb.InputError, match="The cube lacks"):
        nb.moran(cube.assign_coords(lon=lon + 0.01), graph, 0)


def test_results_on_a_raster_keep_its_crs(rng, tmp_path):
    mapping = xr.DataArray(0, attrs={"crs_wkt": pyproj.CRS(2154).to_wkt()})
    mask = mask_on([3.0, 4, 5]).rename(lat="y", lon="x").assign_coords(spatial_ref=mapping)
    cube = mask.expand_dims(time=5) * rng.normal(size=(5, 4, 3))
    nb.save(nb.eof(cube, 2), tmp_path / "modes.nc")
    modes, graph = nb.load(tmp_path / "modes.nc"), nb.graphs.grid(mask)
    for result in (modes.maps, modes.reconstruct(), nb.local_moran(cube[0], graph, 0)):
        assert result["spatial_ref"].attrs == mapping.attrs
    assert "spatial_ref" not in getattr(modes.amplitudes, "coords", ())
