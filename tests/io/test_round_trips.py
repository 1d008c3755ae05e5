"""Whatever `save` accepts comes back equal, from any thread."""

import dataclasses
import datetime
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import neighbours as nb
from neighbours.io import records, store
from tests.io.first_release import make

ZONES = ["dateutil/Europe/Paris", tz.tzutc(), tz.tzoffset(None, -5400), "Asia/Tokyo", "+02:00"]
COLUMNS = [
    pd.Index([1.5, np.nan, -np.inf]),
    pd.Index([1, 2, 2**60 + 1]),
    pd.Index([True, False, True]),
    pd.Index(["a", "", "é"]),
    pd.Index(["a", None, "b\n"]),
    pd.Index(["a", "b", "c"], dtype=object),
    pd.Index(["a", None, "c"], dtype="string"),
    pd.Index([1, "b", None]),
    pd.Index([2**60 + 1, None, 3], dtype="Int64"),
    pd.Index([True, None, False], dtype="boolean"),
    pd.Index([(1, "a"), (2, ("b", 3)), ()], tupleize_cols=False),
    pd.Index([datetime.date(2000, 1, d) for d in (1, 2, 3)]),
    pd.CategoricalIndex(["low", None, "high"], ["low", "mid", "high"], ordered=True),
    pd.CategoricalIndex(pd.cut([1, 5, 9], 2)),
    pd.interval_range(0.0, 3.0, closed="left"),
    pd.DatetimeIndex(["2000-01-01", None, "2001-02-03 04:05"]),
    pd.period_range("2000", periods=3, freq="Q"),
    pd.to_timedelta([1, 2, 4], "h"),
    *(pd.DatetimeIndex(["2000-01-01", "2000-07-01", "2001-01-01"], tz=zone) for zone in ZONES),
]


class Part(NamedTuple):
    kind: str
    variable: Any


@dataclasses.dataclass
class Box:
    content: Any


@pytest.fixture
def trip(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "RESULTS", (*store.RESULTS, Box))
    for kind in (Box, Part):
        monkeypatch.setitem(records.RECORDS, kind.__name__, kind)

    def _trip(x):
        nb.save(Box(x), tmp_path / "x.nc")
        return nb.load(tmp_path / "x.nc").content

    return _trip


def assert_equal(a, b):
    assert type(a) is type(b)
    if isinstance(a, tuple | list):
        for pair in zip(a, b, strict=True):
            assert_equal(*pair)
    elif isinstance(a, dict):
        assert_equal(list(a.items()), list(b.items()))
    elif isinstance(a, pd.Index | pd.Series | pd.DataFrame):
        tables = (x.to_series() if isinstance(x, pd.Index) else x for x in (a, b))
        pd.testing.assert_frame_equal(*map(pd.DataFrame, tables), check_exact=True)
    elif isinstance(a, xr.DataArray):
        xr.testing.assert_identical(a, b)
    elif sparse.issparse(a):
        assert_equal(a.toarray(), b.toarray())
    elif a is not pd.NA:
        assert_array_equal(a, b, strict=True)


def anything(rng, depth=3):
    def pick(options):
        return options[rng.integers(len(options))]

    containers = [
        lambda: tuple(anything(rng, depth - 1) for _ in range(rng.integers(4))),
        lambda: [anything(rng, depth - 1) for _ in range(3)],
        lambda: {pick(["a", 1, (2, "b")]): anything(rng, depth - 1) for _ in range(3)},
        lambda: Part("spherical", anything(rng, depth - 1)),
    ]
    leaves = [
        lambda: pick([None, np.nan, np.inf, 3, "é", True, pd.NA, pd.Timedelta("1h")]),
        lambda: rng.normal(size=rng.integers(0, 3, rng.integers(3))).astype(pick("fdl?")),
        lambda: sparse.random_array(rng.integers(1, 5, 2), density=0.5, rng=rng).asformat(
            pick(["csr", "csc", "coo"])
        ),
        lambda: pd.Series(pick(COLUMNS), pick(COLUMNS), name=pick([None, "v", (1, 2)])),
        lambda: (
            pd.concat([pd.Series(pick(COLUMNS)) for _ in range(3)], axis=1)
            .set_axis(pick(COLUMNS))
            .iloc[: pick([0, 3, 3])]
        ),
    ]
    return pick(containers if depth else leaves)()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_nest_of_values_comes_back_equal(trip, seed):
    x = anything(np.random.default_rng(seed))
    assert_equal(trip(x), x)


def test_every_dtype_comes_back_as_an_index_and_as_a_column(trip):
    frame = pd.concat([pd.Series(each, dtype=each.dtype) for each in COLUMNS], axis=1)
    assert_equal(trip([COLUMNS, frame]), [COLUMNS, frame])


def test_a_graph_keeps_its_crs(trip):
    graph = nb.graphs.contiguity(nb.read_table(nb.datasets.path("north_carolina.gpkg")))
    assert trip(graph).crs == graph.crs is not None


def assert_works_alike(loaded, name):
    original = make.result(name)
    for a, b in [
        (loaded.maps, original.maps),
        (loaded.amplitudes, original.amplitudes),
        (loaded.reconstruct(), original.reconstruct()),
    ]:
        if isinstance(a, xr.DataArray):
            xr.testing.assert_allclose(a, b, atol=1e-9)
        else:
            assert list(a.index) == list(b.index)
            assert_allclose(a, b, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", make.INPUTS)
def test_stacked_and_zoned_results_come_back(name, tmp_path):
    nb.save(make.result(name), tmp_path / "x.nc")
    assert_works_alike(nb.load(tmp_path / "x.nc"), name)


@pytest.mark.parametrize("name", make.INPUTS)
def test_what_the_first_release_saved_and_could_not_open_opens(name):
    assert_works_alike(nb.load(Path(make.__file__).with_name(f"{name}.nc")), name)


@pytest.mark.parametrize("name", make.INPUTS)
def test_stacked_and_zoned_data_are_transformed(name):
    loaded = nb.load(Path(make.__file__).with_name(f"{name}.nc"))
    assert_allclose(loaded.transform(make.INPUTS[name][0]), make.result(name).amplitudes, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_a_cube_keeps_its_time_zone(trip, zone):
    cube = make.CUBE.assign_coords(time=make.DATES.tz_localize(zone)).rename("v")
    assert_equal(trip(cube), cube)


@pytest.mark.parametrize("name", ["maps.gpkg", "maps.csv", "maps.TIF"])
def test_a_name_that_promises_another_format_points_to_export(tmp_path, name):
    with pytest.warns(nb.NeighboursWarning, match="nb.export"):
        nb.save(nb.graphs.circle(4), tmp_path / name)
    assert nb.load(tmp_path / name).n == 4


THREADS = """
from concurrent.futures import ThreadPoolExecutor
import neighbours as nb, xarray as xr
cube = nb.datasets.sst().data[:5].drop_encoding()
cube.to_netcdf("cube.nc")
graph, save, load, read = nb.graphs.grid((9, 9)), nb.save, nb.load, nb.read_table

def work(i):
    save(graph, f"{i}.nc")
    return load(f"{i}.nc").n == 81 and read("cube.nc", lazy=i % 4 == 0).equals(cube)

print(sum(ThreadPoolExecutor(4).map(work, range(40))))
"""


@pytest.mark.slow
def test_four_threads_save_load_and_read_at_once(tmp_path):
    command = [sys.executable, "-c", THREADS]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout == "40\n", done.stderr


def test_a_dataset_is_written_under_the_lock(tmp_path):
    from neighbours.io.netcdf import write_netcdf

    make.CUBE.to_dataset(name="v").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataset(tmp_path / "in.nc", chunks={}) as lazy:
        write_netcdf(lazy, tmp_path / "out.nc", {"v": {"zlib": True}})
    xr.testing.assert_equal(nb.read_table(tmp_path / "out.nc"), make.CUBE)
