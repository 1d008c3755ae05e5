"""A gap is a gap, in whichever legal way a file writes it."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import neighbours as nb
from neighbours.core.errors import GuessWarning

pytestmark = pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")

PACKED = {"scale_factor": 0.5, "add_offset": 200.0}
UNSIGNED = {"_Unsigned": "true", "_FillValue": np.int8(1)}
# The stored type, what stands in a gap, and the attributes. The data are 10 … 99, as stored.
WAYS = {
    "default float": ("f4", netCDF4.default_fillvals["f4"], {}),
    "default double": ("f8", netCDF4.default_fillvals["f8"], {}),
    "default short, packed": ("i2", -32767, PACKED),
    "default int": ("i4", -2147483647, {}),
    "default unsigned": ("u2", 65535, {}),
    "fill": ("i2", -1, {"_FillValue": np.int16(-1), **PACKED}),
    "missing values": ("f4", -2, {"missing_value": np.float32([-1, -2])}),
    "default beside a missing value": ("i2", -32767, {"missing_value": np.int16(-1)}),
    "range, packed": ("i2", 250, {"valid_range": np.int16([10, 99]), **PACKED}),
    "range, scale below 0": ("i2", 9, {"valid_range": np.int16([10, 99]), "scale_factor": -0.5}),
    "real range, packed": ("i2", 250, {"valid_range": np.float32([10, 99]), **PACKED}),
    "minimum": ("f4", -5, {"valid_min": np.float32(0)}),
    "maximum, packed": ("i4", 100, {"valid_max": np.int32(99), **PACKED}),
    "unsigned range": ("i1", -3, {**UNSIGNED, "valid_range": np.int8([0, -56])}),
}
DIMS = ("time", "y", "x")


def write(path, stored, attrs, kind="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for dim, size in zip(DIMS, stored.shape, strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("v", stored.dtype, DIMS, fill_value=attrs.get("_FillValue"))
        variable.set_auto_maskandscale(False)
        variable.setncatts({key: x for key, x in attrs.items() if key != "_FillValue"})
        variable[:] = stored
    return path


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_writing_a_gap_is_read_as_netcdf4_reads_it(tmp_path, way):
    dtype, mark, attrs = WAYS[way]
    rng = np.random.default_rng(list(WAYS).index(way))
    values, gaps = rng.integers(10, 100, (3, 4, 5)), rng.random((3, 4, 5)) < 0.3
    stored = np.where(gaps, mark, values).astype(dtype)
    truth = np.where(
        gaps, np.nan, values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    )
    paths = [write(tmp_path / "new.nc", stored, attrs), tmp_path / "t.zarr"]
    if dtype != "u2":
        paths.append(write(tmp_path / "classic.nc", stored, attrs, "NETCDF3_CLASSIC"))
    plain = {key: np.asarray(x).tolist() for key, x in attrs.items()}
    encoding = {"v": {"_FillValue": plain.pop("_FillValue", None)}}
    cube = xr.Dataset({"v": (DIMS, stored, plain)})
    cube.to_zarr(paths[1], encoding=encoding, consolidated=False)
    with netCDF4.Dataset(paths[0]) as file:
        assert_array_equal(np.ma.getmaskarray(file["v"][:]), gaps)
    for path in paths:
        for lazy in (False, True):
            cube = nb.read_table(path, lazy=lazy)
            assert bool(cube.chunks) == lazy
            assert_array_equal(cube, truth, f"{path.name}, {lazy=}")


@pytest.mark.slow
@pytest.mark.parametrize("decoded", [True, False])
@pytest.mark.parametrize("way", WAYS)
def test_a_file_opened_by_xarray_has_the_same_gaps(tmp_path, rng, way, decoded):
    dtype, mark, attrs = WAYS[way]
    stored = np.where(np.arange(5) == 4, mark, rng.integers(10, 100, (3, 4, 5))).astype(dtype)
    path = write(tmp_path / "t.nc", stored, attrs)
    for chunks in (None, {"y": 2}):
        with xr.open_dataarray(path, mask_and_scale=decoded, chunks=chunks) as cube:
            assert_array_equal(
                nb.eof(cube, 1).maps.isnull().squeeze(), stored[0] == stored[0, 0, 4]
            )


def test_noise_from_a_masked_array_has_no_structure(tmp_path, rng):
    land = np.broadcast_to(np.arange(20) < 6, (2, 20, 20))
    with netCDF4.Dataset(write(tmp_path / "t.nc", np.zeros(land.shape, "f4"), {}), "a") as file:
        file["v"][:] = np.ma.array(rng.normal(size=land.shape), mask=land)
    cube = nb.read_table(tmp_path / "t.nc")
    graph = nb.graphs.grid(cube.notnull().any("time"))
    assert graph.n == 280
    assert nb.moran(cube, graph, 0)["statistic"].abs().max() < 0.15


def test_a_range_given_in_unpacked_units_does_not_empty_the_cube(tmp_path):
    stored = np.arange(-3000, 3000, 250, "i2").reshape(2, 3, 4)
    attrs = {"valid_range": np.float32([150, 400]), "scale_factor": 0.01, "add_offset": 280.0}
    path = write(tmp_path / "t.nc", stored, attrs)
    assert_allclose(nb.read_table(path), stored * 0.01 + 280)
    with xr.open_dataarray(path) as cube:
        assert nb.eof(cube, 1).maps.notnull().all()


def test_bytes_of_255_are_gaps_unless_the_user_says_otherwise(tmp_path):
    path = write(tmp_path / "t.nc", np.arange(248, 256).astype("u1").reshape(2, 2, 2), {})
    assert nb.read_table(path).isnull().sum() == 1
    assert nb.read_table(path, nodata="none").max() == 255


@pytest.mark.parametrize("lazy", [False, True])
def test_a_code_that_a_cube_does_not_declare_gets_a_warning(tmp_path, lazy):
    path = write(tmp_path / "t.nc", np.float32([-999.9, *range(7)]).reshape(2, 2, 2), {})
    with pytest.warns(GuessWarning, match=r"nodata=-999\.9;"):
        nb.read_table(path, lazy=lazy)
    assert_array_equal(
        nb.read_table(path, lazy=lazy, nodata=-999.9).values.ravel(), [np.nan, *range(7)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("code", [-9999, -999, -99.9, 9999, -3.4028235e38])
def test_a_code_in_a_table_gets_a_warning_and_then_is_a_gap(tmp_path, rng, suffix, code):
    truth = pd.DataFrame(rng.normal(5, 3, (30, 3)).round(2), columns=list("abc"))
    truth = truth.mask(rng.random((30, 3)) < [0.1, 0, 0.6])
    path = tmp_path / f"t.{suffix}"
    getattr(truth.fillna(code), "to_" + suffix.replace("xlsx", "excel"))(path, index=False)
    with pytest.warns(GuessWarning, match="'a', 'c' hold .*nodata=") as caught:
        nb.read_table(path)
    named = str(caught[0].message).split("nodata=")[1].split(";")[0]
    assert_allclose(nb.read_table(path, nodata=named), truth)
    assert_allclose(nb.read_table(path, nodata="none"), truth.fillna(code))


def test_codes_may_be_several_or_words_and_never_touch_the_ids(tmp_path):
    (path := tmp_path / "t.csv").write_text("id;x;y;v\n-999;1;-999;-99,9\n5;2;3;N.D.\n6;3;4;2,5\n")
    table = nb.read_table(path, nodata=[-999, "-99,9", "n.d."])
    assert list(table.index) == [-999, 5, 6]
    assert_array_equal(table[["y", "v"]], [[np.nan, np.nan], [3, np.nan], [4, 2.5]])


def test_values_that_only_look_like_codes_get_no_warning(tmp_path):
    text = "depth,count,mass\n-999,9999,1e30\n-850,4000,2e29\n-20,12,5e31\n-400,7,3e30\n"
    (tmp_path / "t.csv").write_text(text)
    assert nb.read_table(tmp_path / "t.csv")["depth"].min() == -999
