"""Each map file is read back by GDAL or xarray, with its values in the right places."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb


@pytest.fixture(scope="module")
def carolina():
    return nb.datasets.north_carolina()


def planted(x, y):
    return np.sin(x / 7) + 0.01 * y


def cube(lat=range(60, 30, -5), lon=range(-20, 20, 5)):
    lat, lon = np.array(lat, float), np.array(lon, float)
    field = xr.DataArray(planted(lon, lat[:, None]), {"lat": lat, "lon": lon}, name="depth")
    return field.where((field.lat != 55) | (field.lon != lon[1]))


def sampled(path, x, y, band=1):
    with rasterio.open(path) as raster:
        return np.array([value[band - 1] for value in raster.sample(zip(x, y, strict=True))])


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
def test_a_layer_keeps_the_users_ids_order_shapes_and_crs(carolina, suffix, tmp_path):
    deaths = carolina.data["deaths"].sample(frac=1, random_state=0)
    local = nb.local_moran(deaths, carolina.graph, rng=0)
    nb.export(local, path := tmp_path / f"m.{suffix}", carolina.polygons)
    layer = (geopandas.read_file if suffix == "gpkg" else geopandas.read_parquet)(path)
    assert layer["fips"].tolist() == carolina.polygons.index.tolist()
    assert layer.crs == carolina.polygons.crs
    assert shapely.equals_exact(layer.geometry.array, carolina.polygons.geometry.array).all()
    assert layer["cluster"].tolist() == local.loc[layer["fips"], "cluster"].tolist()
    assert_allclose(layer["statistic"], local.loc[layer["fips"], "statistic"])


def test_a_result_brings_its_own_graph(carolina, tmp_path):
    factors = nb.maf(carolina.data[::-1], carolina.graph, 2)
    nb.export(factors, tmp_path / "m.gpkg")
    layer = geopandas.read_file(tmp_path / "m.gpkg").set_index("fips")
    assert layer.index.equals(carolina.data.index[::-1])
    assert layer.crs == carolina.polygons.crs
    assert layer.geom_equals(carolina.polygons.geometry, align=True).all()
    assert_allclose(layer[["MAF1", "MAF2"]], factors.maps)


def test_shapes_with_an_id_column_are_matched_by_it_and_keep_the_sites_with_no_value(
    carolina, tmp_path
):
    shapes = geopandas.read_file(nb.datasets.path("north_carolina.gpkg"))
    nb.export(carolina.data["births"].sort_values()[1:], tmp_path / "m.gpkg", shapes)
    layer = geopandas.read_file(tmp_path / "m.gpkg")
    assert layer["fips"].tolist() == shapes["fips"].tolist()
    assert_allclose(layer["births"], carolina.data["births"].where(lambda n: n > n.min()))


def test_values_of_other_sites_are_refused_and_nothing_is_written(carolina, irish, tmp_path):
    with pytest.raises(nb.InputError, match="do not match"):
        nb.export(irish.data, tmp_path / "m.gpkg", carolina.polygons)
    with pytest.raises(nb.InputError, match="where="):
        nb.export(irish.data, tmp_path / "m.nc")
    with pytest.raises(nb.InputError, match="regular grid"):
        nb.export(irish.data, tmp_path / "m.tif", irish.points)
    with pytest.raises(nb.InputError, match="must end in"):
        nb.export(irish.data, tmp_path / "m.shp", irish.points)
    with pytest.raises(nb.InputError, match="no values by site"):
        nb.export(nb.models.nugget(1), tmp_path / "m.csv")
    assert not list(tmp_path.iterdir())


def test_awkward_column_names_survive(mites, tmp_path):
    names = ["Ca", "CA", "geom", "fid", "a/b", "=sum()", "x"]
    values = mites.data.iloc[:, :7].set_axis(names, axis=1)
    for suffix in ("gpkg", "nc", "csv"):
        nb.export(values, tmp_path / f"m.{suffix}", mites.points)
    assert_allclose(geopandas.read_file(tmp_path / "m.gpkg").iloc[:, 1:8], values)
    points = xr.load_dataset(tmp_path / "m.nc")
    assert [each.long_name for each in points.data_vars.values()] == names
    assert_allclose(points.to_array().T, values)
    assert_allclose(points["x"], mites.points["x"])
    assert points["core"].values.tolist() == mites.data.index.tolist()
    assert list(pd.read_csv(tmp_path / "m.csv"))[-2:] == ["'=sum()", "x"]


@pytest.mark.slow
@pytest.mark.parametrize("lat", [range(60, 30, -5), range(35, 65, 5)], ids=["descends", "rises"])
@pytest.mark.parametrize("dims", [("lat", "lon"), ("lon", "lat")])
def test_a_grid_comes_back_the_right_way_up(lat, dims, tmp_path):
    field = cube(lat).transpose(*dims)
    for suffix in ("nc", "tif", "gpkg", "csv"):
        nb.export(field, tmp_path / f"m.{suffix}")
    back = xr.load_dataset(tmp_path / "m.nc", decode_coords="all")
    xr.testing.assert_equal(back["depth"].drop_vars("crs").transpose(*dims), field)
    assert (back["lat"].units, back["lon"].units) == ("degrees_north", "degrees_east")
    assert pyproj.CRS.from_cf(back["crs"].attrs).to_epsg() == 4326
    x, y = np.array([[-20, 15, 0], [60, 35, 40]])
    for path in ("m.tif", "m.nc"):
        assert_allclose(sampled(tmp_path / path, x, y), planted(x, y))
    with rasterio.open(tmp_path / "m.tif") as raster:
        assert (raster.crs.to_epsg(), tuple(raster.bounds)) == (4326, (-22.5, 32.5, 17.5, 62.5))
        assert raster.read(1, masked=True).mask.nonzero() == ([1], [1])
    layer, text = geopandas.read_file(tmp_path / "m.gpkg"), pd.read_csv(tmp_path / "m.csv")
    assert len(layer) == len(text) == field.count()
    assert_allclose(layer["depth"], planted(layer.geometry.x, layer.geometry.y))
    assert_allclose(text["depth"], planted(text["lon"], text["lat"]))


def test_longitudes_cut_across_greenwich_make_one_raster(tmp_path):
    nb.export(cube(lon=[0, 5, 10, 345, 350, 355]), tmp_path / "m.tif")
    assert_allclose(sampled(tmp_path / "m.tif", [10, -10], [40, 40]), planted(np.r_[10, 350], 40))


def test_results_on_a_cube_keep_its_grid_and_clusters_become_flags(sst, tmp_path):
    factors = nb.eof(sst.data, 2)
    nb.export(factors, tmp_path / "eof.nc")
    back = xr.load_dataset(tmp_path / "eof.nc")["maps"]
    assert_allclose(back.transpose(*factors.maps.dims), factors.maps)
    nb.export(factors, tmp_path / "eof.tif")
    at = factors.maps.sel(latitude=2.5, longitude=202.5)
    assert sampled(tmp_path / "eof.tif", [202.5], [2.5], 2) == at.sel(factor="EOF2").item()

    local = nb.local_moran(sst.data.isel(time=0, drop=True), sst.graph, rng=0)
    nb.export(local, tmp_path / "local.nc")
    flags = xr.load_dataset(tmp_path / "local.nc")["cluster"]
    hot = flags == flags.flag_meanings.split().index("high-high")
    assert (hot == (local["cluster"] == "high-high")).all()
    assert flags.count() == sst.graph.n


def test_eigenmaps_of_a_cubes_graph_go_back_on_its_grid(tmp_path):
    maps = nb.moran_eigenmaps(nb.graphs.grid(cube().notnull()), 2)
    nb.export(maps, tmp_path / "m.nc")
    back = xr.load_dataset(tmp_path / "m.nc")
    assert back["lat"].values.tolist() == cube()["lat"].values.tolist()
    assert_allclose(back["MEM2"].to_series().dropna(), maps.maps["MEM2"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "dim"), [([2003, 2005], "year"), (["2003-01-31", "2003-05-02"], "time")]
)
def test_kriged_dates_make_a_cube_in_the_targets_crs(dates, dim, rng, tmp_path):
    def layer(xy):
        return geopandas.GeoSeries.from_xy(*np.transpose(xy), crs=32609)

    xy, model = rng.uniform(0, 50, (200, 2)), nb.models.spherical(1, 60)
    values = pd.DataFrame(np.outer(planted(*xy.T), [1, -2]), columns=dates)
    targets = layer(nb.target_grid(shapely.Point(25, 25).buffer(20), 2.5).to_numpy())
    kriged = nb.krige(values, layer(xy), targets, model)
    for suffix in ("nc", "tif"):
        nb.export(kriged, tmp_path / f"m.{suffix}", targets)
    back = xr.load_dataset(tmp_path / "m.nc", decode_coords="all")
    assert back["estimate"].dims == back["variance"].dims == (dim, "y", "x")
    assert back["x"].units == "metre"
    at = back["estimate"][1].sel(x=xr.DataArray(targets.x), y=xr.DataArray(targets.y))
    assert_allclose(at, kriged.estimate[dates[1]])
    assert_allclose(at, -2 * planted(targets.x, targets.y), atol=0.2)
    for path in (tmp_path / "m.tif", f"netcdf:{tmp_path}/m.nc:estimate"):
        assert_allclose(sampled(path, targets.x, targets.y, 2), at)
        with rasterio.open(path) as raster:
            assert raster.crs.to_epsg() == 32609


@pytest.mark.parametrize("suffix", ["gpkg", "nc"])
def test_the_same_values_give_the_same_bytes(irish, suffix, tmp_path):
    files = []
    for _ in range(2):
        nb.export(irish.data, path := tmp_path / f"m.{suffix}", irish.polygons)
        files.append(path.read_bytes())
    assert files[0] == files[1]


def test_a_narrow_strip_of_cells_along_a_coast_makes_a_raster(tmp_path):
    along, across = np.divmod(np.arange(90), 3)
    cells = pd.DataFrame({"x": 10.0 * along, "y": 10.0 * (along + across)})
    nb.export(cells.x + 1000 * cells.y, tmp_path / "strip.tif", cells)
    raster = rioxarray.open_rasterio(tmp_path / "strip.tif").squeeze()
    assert (raster.count(), raster.sel(x=50, y=60)) == (90, 60050)
