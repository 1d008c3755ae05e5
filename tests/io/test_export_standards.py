"""Exports keep to CF-1.8, to the bounds of their CRS, and clear of spreadsheets' formulas."""

import json
import re

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rasterio
import shapely
import xarray as xr

import neighbours as nb

SCATTERED = pd.DataFrame({"x": [0.1, 5.3, 2.9], "y": [7.7, 0.2, 3.1]})
GRID = pd.DataFrame({"x": [0.0, 1, 0, 1], "y": [0.0, 0, 1, 1]})
DATES = pd.to_datetime(["2020-03-01", "2020-01-01", "2020-02-01"])
CF_TYPES = {np.dtype(name) for name in ("int8", "int16", "int32", "float32", "float64")}


def written(values, where, tmp_path):
    """The NetCDF file's content, once its types are checked."""
    nb.export(values, tmp_path / "m.nc", where)
    with netCDF4.Dataset(tmp_path / "m.nc") as file:
        for variable in file.variables.values():
            assert variable.dtype is str or variable.dtype in CF_TYPES, variable.name
            for value in vars(variable).values():
                assert isinstance(value, str) or np.asarray(value).dtype in CF_TYPES
    return xr.load_dataset(tmp_path / "m.nc")


def test_whole_numbers_and_dates_have_cfs_types_and_all_their_digits(tmp_path):
    ids = pd.Index([2**60 + 1, 2**60 + 2, 5], name="code")
    columns = {"n": [1, -2, 3], "big": [2**40 + 1, 0, 1], "byte": np.uint8([0, 200, 255])}
    table = pd.DataFrame(columns | {"seen": DATES}, ids)
    back = written(table, SCATTERED.set_axis(ids), tmp_path)
    assert back["code"].values.tolist() == list(map(str, ids))
    for name in table:
        assert (back[name].values == table[name].to_numpy()).all()


def test_a_column_of_dates_stays_dates_on_a_grid(tmp_path):
    seen = pd.Series([*DATES, pd.NaT], name="seen")
    assert pd.Series(written(seen, GRID, tmp_path)["seen"].values.ravel())[:3].eq(DATES).all()


@pytest.mark.parametrize("dtype", ["int64", "Int64"])
@pytest.mark.parametrize("dates", [DATES, [2020, 2018, 2019]], ids=["days", "years"])
def test_dates_are_sorted_with_their_values(dates, dtype, tmp_path):
    table = pd.DataFrame([[30, 10, 20]] * 3, columns=dates, dtype=dtype)
    back = written(table, SCATTERED, tmp_path)["value"]
    assert back.get_index(back.dims[0]).tolist() == sorted(dates)
    assert back.values[:, 0].tolist() == [10, 20, 30]


def test_tables_with_different_dates_keep_them_all(tmp_path):
    parts = {"a": pd.DataFrame([[3, 1]] * 3, columns=DATES[:2])}
    parts["b"] = pd.DataFrame([[1, 2]] * 3, columns=DATES[1:])
    back = written(parts, SCATTERED, tmp_path).isel(site=0).fillna(0)
    assert (back["a"].values.tolist(), back["b"].values.tolist()) == ([1, 0, 3], [1, 2, 0])


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_cubes_dates_are_sorted_too(calendar, tmp_path):
    time = xr.date_range("2020-01-01", periods=3, calendar=calendar)[[2, 0, 1]]
    values = np.array([30, 10, 20])[:, None, None] * np.ones((2, 2), int)
    cube = xr.DataArray(values, {"time": time, "y": [0, 1], "x": [0, 1]}, name="v")
    back = written(cube, None, tmp_path)["v"]
    assert back.values[:, 0, 0].tolist() == [10, 20, 30]
    assert back["time"].dt.day.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "classes", [["", "a/b", "c (d)"], ["a b", "a/b", "a_b"], ["Baía", "砂", "泥"]]
)
def test_each_class_is_one_legal_word_of_its_own(classes, tmp_path):
    flags = written(pd.Series(classes, name="kind"), SCATTERED, tmp_path)["kind"]
    words = flags.flag_meanings.split(" ")
    assert len(set(words)) == len(flags.flag_values) == 3
    assert all(re.fullmatch(r"[A-Za-z0-9_.+@-]+", word) for word in words)
    assert [json.loads(flags.flag_labels)[int(code)] for code in flags] == classes


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", object, "category"])
@pytest.mark.parametrize("truth", [True, False])
def test_true_is_always_1(truth, dtype, tmp_path):
    seen = pd.Series([truth, None, truth, truth], dtype=dtype, name="seen")
    expected = [truth, np.nan, truth, truth]
    np.testing.assert_equal(written(seen, GRID, tmp_path)["seen"].values.ravel(), expected)
    nb.export(seen, tmp_path / "m.tif", GRID)
    with rasterio.open(tmp_path / "m.tif") as raster:
        np.testing.assert_equal(raster.read(1)[::-1].ravel(), expected)
    nb.export(seen, tmp_path / "m.gpkg", GRID)
    np.testing.assert_equal(geopandas.read_file(tmp_path / "m.gpkg")["seen"].tolist(), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lon", "in_raster"),
    [
        (range(340, 346), range(-20, -14)),
        (range(180, 186), range(-180, -174)),
        (range(178, 184), range(178, 184)),
        ([178, 179, -180, -179], range(178, 182)),
        (range(30, 360, 60), range(-150, 180, 60)),
    ],
    ids=["west", "from 180", "across 180", "cut at 180", "globe"],
)
def test_longitudes_lie_on_the_map_unless_that_would_cut_a_raster(lon, in_raster, tmp_path):
    lon = np.array(lon, float)
    cube = xr.DataArray([lon % 360] * 2, {"lat": [0.0, 1], "lon": lon}, name="v")
    for suffix in ("tif", "gpkg"):
        nb.export(cube, tmp_path / f"m.{suffix}")
    with rasterio.open(tmp_path / "m.tif") as raster:
        assert [raster.xy(0, i)[0] for i in range(raster.width)] == list(in_raster)
        assert raster.read(1)[0].tolist() == [each % 360 for each in in_raster]
    points = geopandas.read_file(tmp_path / "m.gpkg")
    assert points.geometry.x.between(-180, 180).all()
    assert (points.geometry.x % 360 == points["v"]).all()


def test_polygons_beyond_180_move_whole(tmp_path):
    boxes = shapely.box([340, 179, 10], 0, [341, 181, 11], 1)
    nb.export(
        geopandas.GeoDataFrame({"v": [1, 2, 3]}, geometry=boxes, crs=4326), tmp_path / "m.gpkg"
    )
    bounds = geopandas.read_file(tmp_path / "m.gpkg").bounds
    assert bounds[["minx", "maxx"]].to_numpy().tolist() == [[-20, -19], [179, 181], [10, 11]]


@pytest.mark.parametrize(
    "dtype",
    [
        "string",
        "category",
        pd.ArrowDtype(pa.string()),
        pd.ArrowDtype(pa.large_string()),
        pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())),
    ],
    ids=str,
)
def test_no_type_of_text_becomes_a_formula(dtype, tmp_path):
    text = pd.array(["=1+1", None], dtype)
    nb.export(pd.DataFrame({"t": text}, pd.Index(text, name="id")), tmp_path / "m.csv")
    assert (tmp_path / "m.csv").read_text().splitlines() == ["id,t", "'=1+1,'=1+1", ","]
