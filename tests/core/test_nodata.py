"""A gap is a gap, however it is written."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import neighbours as nb

WRITINGS = [
    ("f4", -9999.9, {"_FillValue": -9999.9}),
    ("f4", -3.4028235e38, {"nodata": -3.4028234663852886e38}),
    ("f8", 1e20, {"missing_value": [-1e20, 1e20]}),
    ("i2", -32768, {"_FillValue": np.int16(-32768)}),
    ("u1", 255, {"nodatavals": (255.0,)}),
    ("f8", -99, {"missing_value": "-99"}),
    ("f4", 1e37, {"valid_range": [0, 200]}),
    ("i4", -1, {"valid_min": 0}),
    ("f8", 999, {"valid_max": 200.0}),
]


@pytest.fixture
def cube(rng):
    values = rng.integers(1, 200, (5, 6, 7)).astype(float)
    values[:, rng.random((6, 7)) < 0.15] = np.nan
    return xr.DataArray(values, {"y": np.arange(6.0), "x": np.arange(7.0)}, ("time", "y", "x"))


def statistic(data, **options):
    return nb.moran(data, nb.graphs.grid((6, 7), "queen"), 0, **options)["statistic"]


@pytest.mark.slow
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("dtype", "fill", "attrs"), WRITINGS)
def test_attributes_that_mark_gaps_are_obeyed(cube, dtype, fill, attrs, lazy):
    written = cube.fillna(fill).astype(dtype).assign_attrs(attrs)
    if lazy:
        pytest.importorskip("dask")
        written = written.chunk(y=2)
    assert_allclose(statistic(written), statistic(cube))
    assert_allclose(nb.eof(written, 2).maps, nb.eof(cube, 2).maps, atol=1e-9)
    assert written.notnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_masked_dask_array_has_gaps(cube, dtype):
    da = pytest.importorskip("dask.array")
    masked = np.ma.array(cube.fillna(-1).values.astype(dtype), mask=cube.isnull().values)
    assert_allclose(statistic(cube.copy(data=da.from_array(masked, 3))), statistic(cube))
    table = da.from_array(masked.reshape(5, -1).T, 10)
    assert_allclose(statistic(table, missing="drop"), statistic(cube))
    with pytest.raises(nb.InputError, match="has no value"):
        nb.variance_split(table, nb.graphs.grid((6, 7)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("f4", {}),
        ("i2", {}),
        ("i2", {"scale_factor": 0.1, "add_offset": 100.0}),
        ("i2", {"scale_factor": np.float32(0.1), "valid_range": np.int16([10, 1990])}),
    ],
)
@pytest.mark.parametrize("decoded", [True, False])
def test_xarrays_reading_of_a_file_has_the_gaps_of_netcdf4s(cube, tmp_path, dtype, attrs, decoded):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for dim, size in cube.sizes.items():
            file.createDimension(dim, size)
        variable = file.createVariable("v", dtype, cube.dims)
        variable.setncatts(attrs)
        flagged = cube.fillna(250).values
        variable[:] = np.ma.array(flagged, mask=cube.isnull() & ("valid_range" not in attrs))
        expected = cube.copy(data=variable[:].astype(float).filled(np.nan))
    with xr.open_dataarray(tmp_path / "a.nc", mask_and_scale=decoded) as read:
        assert_allclose(statistic(read), statistic(expected), rtol=1e-5)


def test_a_range_that_arithmetic_has_outdated_removes_nothing(cube):
    attrs = {"valid_range": [0, 200]}
    assert_allclose(statistic((cube + 273).assign_attrs(attrs)), statistic(cube))
    with pytest.warns(nb.NeighboursWarning, match="taken as data"):
        assert_allclose(statistic((cube - 100).assign_attrs(attrs)), statistic(cube))


def test_gaps_in_a_mask_are_not_sites(cube):
    da = pytest.importorskip("dask.array")
    mask = cube[0].notnull()
    masks = [
        mask.where(mask),
        xr.where(mask, 1, 255).assign_attrs(_FillValue=255),
        mask.assign_attrs(nodata=1),
        da.ma.masked_array(da.ones(mask.shape, dtype=bool), ~mask.values),
    ]
    for each in masks:
        assert (nb.graphs.grid(each).adjacency != nb.graphs.grid(mask).adjacency).nnz == 0


def test_dropping_sites_standardises_the_rows_again(irish):
    data = irish.data.astype(float)
    data.loc[["Tipperary", "Offaly"], "pig"] = np.nan
    rest = data.dropna()
    graphs = irish.graph.row_standardised(), irish.graph.subgraph(rest.index).row_standardised()
    for method in (lambda *a, **k: nb.moran(*a, 0, **k), lambda *a, **k: nb.maf(*a, **k).maps):
        assert_allclose(method(data, graphs[0], missing="drop"), method(rest, graphs[1]))


def test_dropping_most_sites_names_the_emptiest_column(rng):
    data = pd.DataFrame(rng.random((84, 2)), columns=["full", "rare"])
    data.loc[4:, "rare"] = np.nan
    with pytest.warns(nb.NeighboursWarning, match="4 of 84 sites.*'rare', with 80 gaps"):
        nb.moran(data, nb.graphs.transect(84), 0, missing="drop")


def test_a_fill_value_is_no_distance():
    distances = xr.DataArray([[0, 1, 99], [1, 0, 1], [99, 1, 0]], attrs={"_FillValue": 99})
    with pytest.raises(nb.InputError, match="from '0' to '2' is nan"):
        nb.Graph.from_distances(distances)
