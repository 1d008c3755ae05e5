"""The file of ``--predict`` or ``--region``: read, matched and placed as the data are."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError, held_warnings, listed
from ..core.ids import find
from ..core.names import coordinate_pairs, is_latitude, is_named_like_a_key
from ..core.points import as_points
from ..io.columns import coordinate_columns
from ..io.join import split_name
from ..io.numbers import as_labels
from ..io.raster_join import sampled_again
from ..io.rasters import RASTER
from ..io.sheets import named_like
from ..io.tables import read_table
from .source import Source, are_areas

_DIALECT = ("layer", "header", "separator", "encoding", "decimal")
"""The flags that may not fit a second file. The first are the first to be given up."""


class _Wanted(NamedTuple):
    """The columns to find in the file. The `optional` numbers and the `labels` may be absent."""

    numbers: list[str]
    classes: list[str]
    optional: list[str]
    labels: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *self.classes, *self.optional, *self.labels]))

    def excusing(self, names: list[str]) -> "_Wanted":
        """With these columns made optional."""
        numbers = [name for name in self.numbers if name not in names]
        classes = [name for name in self.classes if name not in names]
        return self._replace(numbers=numbers, classes=classes, optional=self.optional + names)


def new_sites(
    path: Path,
    source: Source,
    *,
    with_covariates: bool = True,
    numbers: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> Any:
    """Sites with the model's covariates, and with whichever of its population, the other `numbers`
    and the `labels` the file has.

    What the data took from a joined raster is sampled again, unless the file has that column.

    Returns
    -------
    DataFrame or GeoDataFrame
        The columns have the data's names. The rows are either the data's own sites, indexed by
        their ids, or other places, with their geometry in the data's coordinates.
    """
    wanted = _Wanted([], [], [])
    if with_covariates:
        covariates = [] if source.covariates is None else list(source.covariates.columns)
        slopes = [name for name in covariates if name not in source.classes]
        population = [] if source.population is None else [source.population.name]
        spare = tuple(name for name in labels if name not in covariates)
        wanted = _Wanted(slopes, source.classes, [*population, *numbers], spare)
    sampled = [name for name in wanted.names if name in source.sampled]
    wanted = wanted.excusing(sampled)
    table, xy = _read(path, source, wanted)
    if unsampled := [name for name in sampled if name not in table.columns]:
        table = table.assign(**_from_rasters(unsampled, table, xy, source, path))
    values = pd.DataFrame(table[[name for name in wanted.names if name in table.columns]])
    rows = _rows_of_data(table, source)
    if rows is not None and _lie_as_in_data(table, xy, source, rows, path):
        return values.set_axis(source.table.index[rows])
    places = _places(table, xy, source, path)
    if places is None:
        return values
    import geopandas

    return geopandas.GeoDataFrame(values, geometry=places.values)


def region_of(path: Path, source: Source) -> Any:
    """Polygons to fill with a grid, or the targets themselves."""
    table, xy = _read(path, source, _Wanted([], [], []))
    places = _places(table, xy, source, path)
    if places is None or not (are_areas(places) or (places.dropna().geom_type == "Point").all()):
        raise InputError(f"--region needs polygons or points, and '{path.name}' holds neither.")
    return places.to_frame("geometry")


def _read(path: Path, source: Source, wanted: _Wanted) -> tuple[Any, list[str] | None]:
    """The file's table, and its columns of coordinates.

    It is read with the data's flags or, where it cannot be, with as many of them as fit.
    """
    flags = {name: getattr(source.reading, name) for name in _DIALECT}
    flags = {name: value for name, value in flags.items() if value is not None}
    if "encoding" in flags and _is_utf8(path):
        del flags["encoding"]
    failures = []
    unplaced = None
    for count in range(len(flags) + 1):
        for given_up in combinations(flags, count):
            dialect = {name: value for name, value in flags.items() if name not in given_up}
            try:
                with held_warnings():
                    table, xy = _read_as(path, source, wanted, dialect)
            except InputError as error:
                failures.append(str(error))
                continue
            # A file that is cut up wrongly lacks nothing, if nothing is asked of it.
            if xy or hasattr(table, "geom_type") or table.index.names == _id_names(source):
                return _read_as(path, source, wanted, dialect)
            unplaced = dialect if unplaced is None or not wanted.names else unplaced
    if unplaced is not None:
        return _read_as(path, source, wanted, unplaced)
    failure = next((each for each in failures if " in row " in each), failures[-1])
    raise InputError(failure if path.name in failure else f"In '{path.name}': {failure}")


def _from_rasters(
    names: list[str], table: Any, xy: list[str] | None, source: Source, path: Path
) -> dict[str, Any]:
    """These columns of the joined rasters, at the file's places."""
    rows = _rows_of_data(table, source)
    if rows is not None and _lie_as_in_data(table, xy, source, rows, path):
        return {name: source.table[name].array[rows] for name in names}
    places = _places(table, xy, source, path)
    if places is None:
        raise InputError(f"'{path.name}' needs places, or the columns {listed(names, quote=True)}.")
    joined = map(split_name, source.reading.join or [])
    rasters = [(file, band) for file, band in joined if file.suffix.lower() in RASTER]
    places = places.set_crs(source.crs, allow_override=True)
    return sampled_again(rasters, names, places, source.classes, source.reading.nodata or None)


def _is_utf8(path: Path) -> bool:
    """Text in another encoding is almost never valid UTF-8, unless it is UTF-16."""
    with suppress(OSError, UnicodeDecodeError):
        return "\0" not in path.read_bytes().decode()
    return False


def _read_as(
    path: Path, source: Source, wanted: _Wanted, dialect: dict[str, Any]
) -> tuple[Any, list[str] | None]:
    shared: dict[str, Any] = {"keep_skipped": True, "spellings": "keep", **dialect}
    with held_warnings():
        cells = read_table(path, id="", columns=[], **shared)
    if not isinstance(cells, pd.DataFrame):
        raise InputError("It is a cube. Give a table, with a row for each place.")
    own_name = {name: named_like(cells.columns, name) for name in wanted.names}
    if lacking := [name for name in wanted.numbers + wanted.classes if own_name[name] is None]:
        raise InputError(
            f"There is no column {listed(lacking, quote=True)}. Give every covariate of the "
            f"model. The columns are {listed(cells.columns, 12, quote=True)}."
        )
    xy = _coordinate_columns(cells, source, taken=list(own_name.values()))
    ids = [named_like(cells.columns, name) for name in _id_names(source)]
    classes = [own for name in (*wanted.classes, *wanted.labels) if (own := own_name[name])]
    numbers = [own for own in own_name.values() if own and own not in classes]
    table = read_table(
        path,
        id="" if all(ids) else None,
        xy=xy,
        columns=[name for name in numbers if name not in (xy or coordinate_columns(cells))],
        classes=classes,
        covariates=classes,
        nodata=source.reading.nodata or None,
        **shared,
    )
    table.attrs = {}
    if all(ids):  # Unlike the data's, they may repeat: one site under several conditions.
        levels = [as_labels(table[name]) for name in ids]
        index = levels[0] if len(ids) == 1 else pd.MultiIndex.from_arrays(levels)
        table = table.set_axis(index.set_names(_id_names(source)))
    renamed = {own: name for name, own in own_name.items() if own}
    return table.rename(columns=renamed), xy and [renamed.get(name, name) for name in xy]


def _id_names(source: Source) -> list[Any]:
    """The data's columns of ids, or one empty name if they have none."""
    if source.is_cube or source.table.index.names == [None]:
        return [source.detected.get("id") or ""]
    return list(source.table.index.names)


def _coordinate_columns(cells: Any, source: Source, taken: list[Any]) -> list[str] | None:
    """Those named as the data's are; or, in a file with no shapes, any that are named like them."""
    own = [named_like(cells.columns, name) for name in source.detected.get("xy") or [None]]
    data_use_columns = source.geometry is None or source.reading.xy
    if None not in own and (data_use_columns or not hasattr(cells, "geom_type")):
        return [str(name) for name in own]
    if hasattr(cells, "geom_type"):
        return None
    pairs = coordinate_pairs(name for name in cells.columns if name not in taken)
    points = source.points()
    on_globe = points is not None and points.metric == "haversine"
    plane = pairs.get("xy") or pairs.get("projected")
    return (pairs.get("degrees") or plane) if on_globe else (plane or pairs.get("degrees"))


def _rows_of_data(table: Any, source: Source) -> Any:
    """Each row's position in the data, if all name one: by its id, or by another shared key."""
    if source.is_cube:
        return None
    data = source.table
    if table.index.names == _id_names(source):
        rows = find(data.index, table.index)
        return rows if (rows >= 0).all() else None
    keys = {name: as_labels(table[name]) for name in table.columns if is_named_like_a_key(name)}
    if table.index.name:
        keys = {table.index.name: table.index} | keys
    for name, key in keys.items():
        if (own := named_like(map(str, data.columns), name)) and data[own].is_unique:
            rows = find(as_labels(data[own]), key)
            if (rows >= 0).all():
                return rows
    return None


def _lie_as_in_data(
    table: Any, xy: list[str] | None, source: Source, rows: Any, path: Path
) -> bool:
    """Whether rows that have the data's ids are its sites, and not new places numbered alike."""
    points = source.points()
    if points is None or not (xy or hasattr(table, "geom_type")):
        return True
    if xy and _are_data_columns(xy, source):
        own = source.table[source.detected["xy"]].to_numpy(float, na_value=np.nan)[rows]
        return _coincide(table[xy].to_numpy(float, na_value=np.nan), own)
    places = _places(table, xy, source, path)
    if (places.isna() | places.is_empty).any():
        return False
    return _coincide(as_points(places, points.metric).coords, points.coords[rows, :2])


def _coincide(one: Any, other: Any) -> bool:
    return bool(np.allclose(one, other, rtol=1e-9, atol=0))


def _are_data_columns(xy: list[str], source: Source) -> bool:
    own = source.detected.get("xy") or []
    return [name.casefold() for name in xy] == [name.casefold() for name in own]


def _places(table: Any, xy: list[str] | None, source: Source, path: Path) -> Any:
    """The rows' shapes or points, as a GeoSeries in the data's coordinates, or None."""
    import geopandas

    points = source.points()
    if xy:
        _require_units_of_shapes(xy, source, path)
        x, y = table[xy].to_numpy(float, na_value=np.nan).T
        places = geopandas.GeoSeries.from_xy(x, y, index=table.index)
        places[np.isnan(x + y)] = None
        in_degrees = is_latitude(xy[1]) and not _are_data_columns(xy, source)
    elif hasattr(table, "geom_type"):
        places = table.geometry
        in_degrees = places.crs is not None and places.crs.is_geographic
    else:
        return None
    if points is None:
        raise InputError(
            f"The places in '{path.name}' cannot be found, since the data have no coordinates. "
            "Give the data theirs, or give that file the ids of the data's sites."
        )
    if places.crs is not None and source.crs is not None:
        places = places.to_crs(source.crs)
    elif in_degrees and points.metric != "haversine" and source.reading.lonlat is None:
        raise InputError(
            f"'{path.name}' is in degrees, and the data are not. Give both in the same coordinates."
        )
    return places.set_crs(points.crs, allow_override=True)


def _require_units_of_shapes(xy: list[str], source: Source, path: Path) -> None:
    """A layer may carry columns of coordinates that are in other units than its shapes."""
    points = source.points()
    if points is None or source.geometry is None or not _are_data_columns(xy, source):
        return
    columns = source.table[source.detected["xy"]].to_numpy(float, na_value=np.nan)
    gap = np.nanmedian(np.linalg.norm(columns - points.coords[:, :2], axis=1))
    if gap > 0.2 * np.linalg.norm(np.ptp(points.coords, axis=0)):
        raise InputError(
            f"'{path.name}' is placed by {listed(xy, quote=True)}, and the data by their shapes, "
            f"which are in other coordinates. Pass --xy {' '.join(xy)}, or give that file shapes."
        )
