"""Writing a layer of a GeoPackage, which is a database that may hold the user's other work."""

import os
import shutil
import sqlite3
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import InputError, listed, warn
from .gdal import open_layers

ROW_NUMBER = "row_number"
"""The primary key of every layer that the package writes, and so the mark of one."""

_OPTIONS = {"FID": ROW_NUMBER, "OVERWRITE": "YES"}
_BOOKKEEPING = ("gpkg_", "rtree_", "sqlite_")
_CLOCK = threading.Lock()


def write_layer(frame: Any, path: Path) -> None:
    """A new GeoPackage, whose one layer is named after the file."""
    name = path.stem.encode(errors="replace").decode()
    if name.lower().startswith(("gpkg", *_BOOKKEEPING)) or not (
        name[0].isalnum() or name[0] == "_"
    ):
        name = f"layer_{name}"
    with _writing(path, name) as (pyogrio, target):
        pyogrio.write_dataframe(
            frame, target, name, "GPKG", promote_to_multi=False, layer_options=_OPTIONS
        )


def keep_other_layers(old: Path, new: Path) -> None:
    """Make `new`, which is about to replace `old`, a copy of `old` with its own layer put in."""
    theirs = _tables(old)
    ours = [name for name, own in _tables(new).items() if own]
    if not theirs or len(ours) != 1:
        return
    name = _place_among(theirs, ours[0])
    others = [table for table in theirs if table.lower() != name.lower()]
    if not others or list(theirs.values()) == [True]:
        return

    with open_layers(new) as (pyogrio, source):
        about, rows = pyogrio.read_arrow(source)
    shutil.copyfile(old, new)
    with _writing(new, name) as (pyogrio, target):
        shape = {key: about[key] for key in ("geometry_name", "geometry_type", "crs")}
        pyogrio.write_arrow(rows, target, name, "GPKG", layer_options=_OPTIONS, **shape)
    if not set(others) <= set(_tables(new)):  # pyogrio starts afresh on a file that it cannot open.
        raise InputError(
            f"'{old.name}' holds {listed(others, quote=True)}, which would be lost. Choose "
            "another name."
        )
    if len(others) == len(theirs):
        warn(
            f"'{old.name}' already holds {listed(others, quote=True)}, which it keeps. The new "
            f"layer is '{name}'."
        )


def require_closed(path: Path) -> None:
    """Refuse a GeoPackage that is being edited: the editor's log would corrupt its successor."""
    log = Path(f"{path}-wal")
    journal = Path(f"{path}-journal")
    if log.exists() or journal.exists():
        # The last to close a database folds the log into it, so that of a crashed editor goes.
        with suppress(sqlite3.Error), _connect(path, "mode=rw") as database:
            database.execute("SELECT count(*) FROM sqlite_master")
    if log.exists() or (journal.exists() and journal.stat().st_size):
        raise InputError(
            f"'{path.name}' is open in another program, such as QGIS. Close it first, or choose "
            "another name."
        )


def _place_among(tables: dict[str, bool], name: str) -> str:
    """The name for our layer: its own, unless one of several layers of the user's has that."""
    if len(tables.keys() - {"layer_styles"}) == 1:
        return name
    taken = {table.lower() for table, own in tables.items() if not own}
    names = (name if number == 1 else f"{name}_{number}" for number in count(1))
    return next(each for each in names if each.lower() not in taken)


def _tables(path: Path) -> dict[str, bool]:
    """Each layer, raster or table, and whether the package wrote it. Another file has none."""
    query = """
        SELECT name, EXISTS (SELECT 1 FROM pragma_table_info(m.name) WHERE pk AND name = ?)
        FROM sqlite_master AS m WHERE type IN ('table', 'view') AND name NOT GLOB 'rtree_*'
    """
    try:
        with _connect(path, "immutable=1") as database:
            found = database.execute(query, [ROW_NUMBER]).fetchall()
    except sqlite3.DatabaseError:
        return {}
    return {name: bool(own) for name, own in found if not name.startswith(_BOOKKEEPING)}


def _connect(path: Path, how: str) -> closing[sqlite3.Connection]:
    # SQLite takes no host in an address, so a Windows share must stay a part of the path.
    address = path.absolute().as_uri().removeprefix("file:")
    address = address if address.startswith("///") else f"//{address}"
    return closing(sqlite3.connect(f"file:{address}?{how}", uri=True, timeout=0))


@contextmanager
def _writing(path: Path, layer: str) -> Iterator[tuple[Any, str]]:
    """`open_layers`, and then a check that the layer is whole."""
    with open_layers(path, "w") as (pyogrio, target), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        with _no_timestamp(pyogrio):
            yield pyogrio, target
        # GDAL makes the index as it closes the file, and a failure there raises nothing.
        indexed = pyogrio.read_info(target, layer=layer)["capabilities"]["fast_spatial_filter"]
        if not indexed or os.path.exists(f"{target}-journal"):
            raise RuntimeError("The disk took the layer, but not its spatial index.")


@contextmanager
def _no_timestamp(pyogrio: Any) -> Iterator[None]:
    """The same values then give the same bytes, so a command can tell that nothing has changed."""
    with _CLOCK:
        before = pyogrio.get_gdal_config_option("OGR_CURRENT_DATE")
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": before})
