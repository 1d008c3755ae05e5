"""A write destroys nothing that was not asked for, and touches only the file that was named."""

import ast
import os
import re
import signal
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing, contextmanager
from pathlib import Path

import geopandas
import pandas as pd
import pyogrio
import pytest
import shapely
import xarray as xr

import neighbours as nb
from neighbours import cli
from neighbours.io import files, netcdf

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX names, modes or signals")


def layer(*values):
    points = shapely.points(range(len(values)), 0)
    return geopandas.GeoDataFrame({"v": list(values)}, geometry=points, crs=32631)


def layers(path):
    names = pyogrio.list_layers(path)[:, 0]
    return {name: pyogrio.read_dataframe(path, name)["v"].tolist() for name in names}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def write_folder(folder, text, names=("a", "report.html", "z")):
    with files.whole_folder(folder, [], overwrite=True) as scratch:
        for name in names:
            (scratch / name).write_text(text)


@contextmanager
def files_of_at_most(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [(["roads"], "study"), (["roads", "rivers"], "study"), (["roads", "Study"], "study_2")],
)
def test_export_keeps_the_other_layers_and_replaces_its_own(theirs, ours, tmp_path):
    path = tmp_path / "study.gpkg"
    for name in theirs:
        layer(7.5).to_file(path, layer=name)
    with pytest.warns(nb.NeighboursWarning, match=f"new layer is '{ours}'"):
        nb.export(layer(1.5, 2.5), path)
    nb.export(layer(3.5), path)
    assert layers(path) == {name: [7.5] for name in theirs} | {ours: [3.5]}
    assert geopandas.read_file(path, layer=ours).crs == 32631


def test_an_earlier_export_is_replaced_even_if_it_was_renamed(tmp_path):
    nb.export(layer(1.5), tmp_path / "a.gpkg")
    nb.export(layer(2.5), (tmp_path / "a.gpkg").rename(tmp_path / "b.gpkg"))
    assert layers(tmp_path / "b.gpkg") == {"b": [2.5]}


def test_a_layer_added_to_a_reports_map_outlives_overwrite(tmp_path):
    def write(value):
        with files.whole_folder(tmp_path, [], overwrite=True) as scratch:
            nb.export(layer(value), scratch / "maps.gpkg")

    write(1.5)
    layer(7.5).to_file(tmp_path / "maps.gpkg", layer="notes")
    write(2.5)
    assert layers(tmp_path / "maps.gpkg") == {"maps": [2.5], "notes": [7.5]}


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["new!a", "a.gpkg;v2", "x!y/a", "zip:a", "a?b#c %41", "a.zip!a"])
def test_a_name_that_looks_like_an_address_is_that_file(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layer(7.5).to_file("a.gpkg")
    Path(name).parent.mkdir(exist_ok=True)
    values = pd.Series([1.5, 2.5, 3.5, 4.5], name="v")
    cells = geopandas.GeoSeries.from_xy([0, 1, 0, 1], [1, 1, 0, 0], crs=32631)
    for suffix in (".gpkg", ".parquet", ".csv"):
        nb.export(values, name + suffix, cells)
        assert nb.read_table(name + suffix)["v"].tolist() == values.tolist()
    nb.export(values, f"{name}.nc", cells)
    assert nb.read_table(f"{name}.nc").sum() == 12
    assert layers("a.gpkg") == {"a": [7.5]}


@posix
def test_a_shapefile_with_such_a_name_keeps_its_parts_and_its_layers_name(tmp_path):
    layer(1.5, 2.5).to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "new!a.zip", "w") as archive:
        for part in sorted(tmp_path.glob("a.*")):
            archive.write(part, part.name)
            part.rename(tmp_path / f"new!{part.name}")
    for file, name in (("new!a.shp", "new!a"), ("new!a.zip", "a")):
        table = nb.read_table(tmp_path / file, layer=name)
        assert (table["v"].tolist(), table.crs) == ([1.5, 2.5], 32631)


@pytest.mark.parametrize("folder", ["Plön", pytest.param("a\\b", marks=posix)])
def test_netcdf_is_read_and_written_where_its_library_misreads_the_path(
    folder, tmp_path, monkeypatch
):
    if folder == "Plön":
        monkeypatch.setattr(netcdf, "_MISREAD", re.compile("ö"))  # As on Windows.
    (home := tmp_path / folder).mkdir()
    graph = nb.graphs.grid((3, 4))
    nb.save(graph, home / "g.nc")
    assert (nb.load(home / "g.nc").adjacency != graph.adjacency).nnz == 0
    cube = xr.DataArray([[1.5, 2], [3, 4]], {"y": [0.0, 1], "x": [0.0, 1]}, name="v")
    nb.export(cube, home / "v.nc")
    for lazy in (False, True):
        assert nb.read_table(home / "v.nc", lazy=lazy).values.tolist() == cube.values.tolist()


@pytest.mark.slow
def test_only_the_openers_give_a_path_to_gdal_or_netcdf():
    doors = {"pyogrio": "gdal.py", "rasterio": "gdal.py", "netCDF4": "netcdf.py"}
    doors |= dict.fromkeys(["fiona", "osgeo", "rioxarray", "h5netcdf"])
    detours = {"read_file", "to_file", "to_netcdf", "to_raster", "open_rasterio", "load_dataset"}
    detours |= {"open_dataset", "open_groups", "open_dataarray", "load_dataarray"}
    faults = []
    for file in Path(nb.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                used = [alias.name.partition(".")[0] for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.names[0].name != "default_fillvals":
                used = [(node.module or "").partition(".")[0]]
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in detours:
                own_engine = re.search("engine='(scipy|zarr)'", ast.unparse(node))
                used = [] if own_engine else ["netCDF4"]
            else:
                continue
            faults += [
                (file.name, node.lineno) for x in used if doors.get(x, file.name) != file.name
            ]
    assert not faults


def test_a_geopackage_that_an_editor_holds_open_is_refused_until_it_is_closed(tmp_path):
    nb.export(layer(1.5), path := tmp_path / "m.gpkg")
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; UPDATE gpkg_contents SET description='x'")
        with pytest.raises(nb.InputError, match="Close it first"):
            nb.export(layer(2.5), path)
        with pytest.raises(nb.InputError, match="Close it first"):
            write_folder(tmp_path, "new", ["m.gpkg"])
        crash = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert layers(path) == {"m": [1.5]}
    for file, content in crash.items():  # The log of an editor that has died is no obstacle.
        file.write_bytes(content)
    nb.export(layer(2.5), path)
    assert os.listdir(tmp_path) == ["m.gpkg"]
    assert layers(path) == {"m": [2.5]}


@pytest.mark.slow
@posix
@pytest.mark.parametrize("suffix", ["gpkg", "nc", "tif", "parquet", "csv"])
@pytest.mark.parametrize("share", [0.05, 0.5, 0.8, 0.9, 0.99])
def test_a_disk_that_fills_at_any_point_leaves_the_old_file(suffix, share, rng, tmp_path):
    cells = pd.DataFrame([(x, y) for x in range(40) for y in range(40)], columns=["x", "y"])
    values = pd.Series(rng.normal(size=len(cells)))
    nb.export(values, path := tmp_path / f"m.{suffix}", cells)
    old = path.read_bytes()
    message = re.escape(f"'{path}' could not be written: ") + ".*limit on file size"
    with pytest.raises(OSError, match=message), files_of_at_most(int(share * len(old))):
        nb.export(-values, path, cells)
    assert path.read_bytes() == old
    assert os.listdir(tmp_path) == [path.name]


@posix
def test_a_failure_inside_a_folder_names_the_users_folder(tmp_path):
    with (
        pytest.raises(OSError, match="could not be written") as caught,
        files.whole_folder(tmp_path / "out", [], overwrite=False) as scratch,
        files_of_at_most(20_000),
    ):
        nb.export(layer(1.5), scratch / "maps.gpkg")
    assert str(caught.value).startswith(f"'{tmp_path / 'out'}' could not be written: the disk")


@pytest.mark.parametrize("job", [["analyse", "out"], ["covariates", "deep/c.csv"]])
def test_an_unwritable_out_is_named_with_its_cause(job, tmp_path, monkeypatch, capsys):
    def denied(path, *_, **__):
        raise PermissionError(13, "Permission denied", os.fspath(path))

    command, out = job
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "mkdir", denied)  # A folder's mode would not stop an administrator.
    with pytest.raises(SystemExit):
        cli.main([command, str(nb.datasets.path("mites.csv")), "--out", out])
    assert f"Error: '{out}' could not be written: you may not" in capsys.readouterr().err


def test_a_failure_to_read_is_not_taken_for_one_to_write(tmp_path):
    with (
        pytest.raises(FileNotFoundError, match=r"absent\.csv"),
        files.whole_folder(tmp_path / "out", [], overwrite=False),
    ):
        (tmp_path / "absent.csv").read_text()


KILLED = """
import os, sys
from neighbours.io.files import whole_folder

def write(folder, moves):
    replace = os.replace
    def doomed(*paths):
        nonlocal moves
        if (moves := moves - 1) < 0:
            os.kill(os.getpid(), 9)
        replace(*paths)
    os.replace = doomed
    with whole_folder(folder, [], True) as scratch:
        for name in ("a", "b", "report.html"):
            (scratch / name).write_text("new")
        if moves < 0:
            os.kill(os.getpid(), 9)

for moves in range(-1, 6):
    if os.fork() == 0:
        write(str(moves), moves)
        os._exit(0)
    assert os.wait()[1] == 9
"""


@posix
@pytest.mark.slow
def test_a_killed_run_never_mixes_two_runs_and_the_next_puts_the_old_one_back(tmp_path):
    folders = [tmp_path / str(moves) for moves in range(-1, 6)]
    for folder in folders:
        write_folder(folder, "old")
    old = contents(folders[0])
    subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, check=True)
    for folder in folders:
        left = contents(folder)
        assert len({text[:3] for text in left.values()}) <= 1
        assert left == old or "report.html" not in left
        write_folder(folder, "", names=[])
        assert contents(folder) == old
        assert len(os.listdir(folder)) == len(old)


def test_clearing_up_spares_a_run_that_is_still_writing_and_the_users_folders(tmp_path):
    (tmp_path / ".neighbours-settings").mkdir()
    (tmp_path / ".neighbours-settings" / "mine").touch()
    os.utime(tmp_path / ".neighbours-settings", (0, 0))
    with files.whole_file(tmp_path / "slow") as scratch:
        scratch.write_text("slow")
        write_folder(tmp_path, "quick", ["quick"])
    assert sorted(os.listdir(tmp_path)) == [".neighbours-settings", "quick", "slow"]


@posix
@pytest.mark.parametrize("nohup", [False, True])
def test_a_hangup_ends_a_command_by_an_exception_unless_it_is_ignored(nohup):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit):
            cli.main(["--help"])
        if nohup:
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        else:
            with pytest.raises(SystemExit, match="129"):
                signal.getsignal(signal.SIGHUP)(signal.SIGHUP, None)
    finally:
        signal.signal(signal.SIGHUP, before)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_replaced_file_keeps_its_mode(mode, tmp_path):
    graph = nb.graphs.transect(3)
    writers = {
        "g.nc": lambda path: nb.save(graph, path),
        "g.gal": lambda path: nb.write_graph(graph, path),
        "m.gpkg": lambda path: nb.export(layer(1.5), path),
        "a": lambda path: write_folder(path.parent, "new"),
    }
    for name, write in writers.items():
        (path := tmp_path / name).write_text("old")
        path.chmod(mode)
        write(path)
        assert path.read_bytes() != b"old"
        assert path.stat().st_mode & 0o777 == mode


def test_the_overviews_of_a_replaced_raster_go_with_it(tmp_path):
    for name in ("m.tif", "m.tif.ovr", "m.tif.aux.xml"):
        (tmp_path / name).write_text("old")
    nb.export(xr.DataArray([[1.5, 2], [3, 4]], {"y": [0.0, 1], "x": [0.0, 1]}), tmp_path / "m.tif")
    assert os.listdir(tmp_path) == ["m.tif"]
