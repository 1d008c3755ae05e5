"""The places to estimate at, from ``--predict`` and ``--region``, in the data's coordinates."""

from itertools import product
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.names import is_latitude
from ..io.tables import read_table
from .source import Source, are_areas


def new_sites(path: Path, source: Source) -> Any:
    """Sites with the model's covariates, and with its population if the file has one."""
    names = [] if source.covariates is None else list(source.covariates.columns)
    choices = [names]
    if source.population is not None:
        choices.insert(0, [*names, source.population.name])
    return _read_targets(path, source, choices, id=None)


def region_of(path: Path, source: Source) -> Any:
    """Polygons to fill with a grid, or the targets themselves."""
    table = _read_targets(path, source, [[]], id="")
    if hasattr(table, "geom_type"):
        if are_areas(table.geometry):
            return table
        if (table.geom_type == "Point").all():
            return _read_targets(path, source, [[]], id=None)
    elif "x" in table.columns:
        return _read_targets(path, source, [[]], id=None)[["x", "y"]]
    raise InputError(f"--region needs polygons or points, and '{path.name}' holds neither.")


def _read_targets(path: Path, source: Source, choices: list[list[str]], id: str | None) -> Any:
    """The file with the first of these `choices` of columns that it has.

    The flags that say how to read the data are tried only where it cannot be read without them.
    """
    reading = source.reading
    flags = ("encoding", "separator", "decimal", "header", "layer")
    attempts = [{}, {name: getattr(reading, name) for name in flags}]
    shared: dict[str, Any] = {"id": id, "columns": [], "nodata": reading.nodata or None}
    for names, xy, options in product(choices, dict.fromkeys([reading.xy, None]), attempts):
        try:
            table = read_table(path, xy=xy, covariates=names, **shared, **options)
        except InputError as error:
            failure = str(error)
            continue
        found = table.attrs.pop("detected")
        table = table.rename(columns=dict(zip(found["covariates"], names, strict=True)))
        return _in_data_coordinates(table, found["xy"], source, path.name)
    raise InputError(failure if path.name in failure else f"In '{path.name}': {failure}")


def _in_data_coordinates(table: Any, xy: list[str] | None, source: Source, file: str) -> Any:
    """The table with its shapes in the data's CRS, or with its coordinates as x and y."""
    points = source.points()
    crs = source.crs
    planar = points is not None and points.metric != "haversine"
    shaped = hasattr(table, "geom_type") and not (xy and source.reading.xy)
    if shaped and crs is not None and table.crs is not None:
        table = table.to_crs(crs)
    elif planar and source.reading.lonlat is None:
        degrees = table.crs and table.crs.is_geographic if shaped else xy and is_latitude(xy[1])
        if degrees and not (xy and xy == source.detected.get("xy")):
            raise InputError(
                f"'{file}' is in degrees, and the data are not. Give both in the same coordinates."
            )
    if shaped:
        return table.set_crs(None if points is None else points.crs, allow_override=True)
    return table if not xy else table.assign(x=table[xy[0]], y=table[xy[1]])
