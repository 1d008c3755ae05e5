"""Values by site as a map file that a GIS opens."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import python_only
from ..core.crs import as_wkt
from ..core.errors import InputError, listed
from ..core.types import Floats
from .by_site import (
    Parts,
    Places,
    arranged,
    cube_places,
    distinct,
    flat,
    is_placed,
    own_place,
    parts_of,
)
from .files import PathLike, whole_file, write_csv
from .gdal import open_raster
from .geopackage import ROW_NUMBER, write_layer
from .netcdf import write_netcdf

SUFFIXES = (".gpkg", ".nc", ".tif", ".tiff", ".parquet", ".csv")

MAX_FIELDS = 1990
"""SQLite, and so a GeoPackage, holds 2,000 columns."""


def export(result: Any, path: PathLike, where: Any = None) -> None:
    """Write values by site to a map file, with your ids, order and CRS, whole or not at all.

    Unlike `save`, this keeps only the values, for other programs to read.

    Parameters
    ----------
    result : table, cube or result
        Anything with values by site: a local test, factors, eigenmaps, regions, a regression,
        kriged values, or the page of a study.
    path : str or Path
        ``.gpkg`` and ``.parquet`` keep your shapes, and hold clusters as words. ``.nc`` follows
        the CF conventions, with dates as a dimension. ``.tif`` needs a regular grid and the extra
        ``[raster]``, and has a band for each column. ``.csv`` has x and y beside the values.
    where : Graph, GeoDataFrame or points, optional
        Where the sites are, matched by id. By default the result's own graph, geometry or grid.

    Returns
    -------
    None
        The file at `path` is made or replaced. A GeoPackage keeps its other layers.

    Examples
    --------
    >>> import geopandas, neighbours as nb, tempfile
    >>> irish = nb.datasets.irish()
    >>> local = nb.local_moran(irish.data["cow"], irish.graph, rng=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nb.export(local, f"{folder}/cows.gpkg", irish.polygons)
    ...     geopandas.read_file(f"{folder}/cows.gpkg").set_index("county").loc["Kerry", "cluster"]
    'high-high'
    """
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"'{Path(path).name}' must end in one of {listed(SUFFIXES, 9)}.")
    if hasattr(result, "findings"):
        where = result.where if where is None else where
        result = result.maps
    parts = parts_of(result)
    where = own_place(result) if where is None else where
    with whole_file(path) as scratch:
        if suffix == ".nc":
            _export_netcdf(parts, where, scratch)
        else:
            table, places = _table_and_places(parts, where, every_cell="tif" in suffix)
            _WRITERS[suffix](table, places, scratch)


def _is_cube(parts: Parts) -> bool:
    return hasattr(next(iter(parts.values())), "dims")


def _table_and_places(
    parts: Parts, where: Any, every_cell: bool
) -> tuple[pd.DataFrame, Places | None]:
    table = flat(parts)
    if _is_cube(parts):
        own = cube_places(parts, where)
        if own is not None and (table.index.nlevels > 1 or not is_placed(where)):
            kept = table.select_dtypes(exclude="bool").notna().any(axis=1).to_numpy() | every_cell
            return table[kept], Places(own.points.take(kept))
    if not is_placed(where):
        return table, None
    placed, places = arranged({"": table}, where)
    return placed[""], places


def _require_places(places: Places | None, path: Path) -> Places:
    if places is None:
        raise InputError(
            f"A {path.suffix} file needs to know where the sites are. "
            + python_only(
                "Pass where=, with their shapes, points or graph; or write a .csv.",
                otherwise="Write a .csv instead.",
            )
        )
    return places


def _export_csv(table: pd.DataFrame, places: Places | None, path: Path) -> None:
    if places is not None and not _indexed_by_place(table, places):
        names = ["lon", "lat"] if places.points.metric == "haversine" else ["x", "y"]
        if not set(names) <= set(table.columns):
            names = distinct(names, tuple(table.columns))
            table = pd.concat(
                [pd.DataFrame(places.points.coords[:, :2], table.index, names), table], axis=1
            )
    write_csv(table, path)


def _indexed_by_place(table: pd.DataFrame, places: Places) -> bool:
    levels = [table.index.get_level_values(d) for d in range(table.index.nlevels)]
    return all(any(np.array_equal(xy, level) for level in levels) for xy in places.points.coords.T)


def _layer(table: pd.DataFrame, places: Places | None) -> Any:
    names = [str(name or "id") for name in table.index.names]
    table = table.reset_index(names=names, allow_duplicates=True).infer_objects()
    table.columns = distinct(list(table.columns), ("geometry", "geom", ROW_NUMBER))
    truths = [name for name in table if _holds_truths(table[name])]
    table = table.astype({name: "boolean" for name in truths if table[name].dtype != bool})
    if places is None:
        return table
    import geopandas

    places = places.about_greenwich()
    shapes = places.shapes
    if shapes is None:
        shapes = geopandas.points_from_xy(*places.points.coords.T)
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=places.crs)


def _holds_truths(column: pd.Series) -> bool:
    """Whether it is True, False and gaps, which GDAL would otherwise write as text."""
    if column.dtype.kind not in "bO":
        return False
    return pd.api.types.infer_dtype(column.dropna().to_numpy()) == "boolean"


def _export_parquet(table: pd.DataFrame, places: Places | None, path: Path) -> None:
    _layer(table, places).to_parquet(path, index=False)


def _export_geopackage(table: pd.DataFrame, places: Places | None, path: Path) -> None:
    if table.shape[1] > MAX_FIELDS:
        raise InputError(
            f"A GeoPackage holds {MAX_FIELDS:,} columns, and there are {table.shape[1]:,}. "
            "Write a .parquet or a .nc file."
        )
    write_layer(_layer(table, _require_places(places, path)), path)


def _export_netcdf(parts: Parts, where: Any, path: Path) -> None:
    from .cf import from_cubes, from_pandas

    own = cube_places(parts, where) if _is_cube(parts) else None
    if _is_cube(parts) and (own is not None or not is_placed(where)):
        dataset = from_cubes(parts, own)
    else:
        _require_places(where if is_placed(where) else None, path)
        tables = {"value": flat(parts)} if _is_cube(parts) else parts
        dataset = from_pandas(*arranged(tables, where))
    write_netcdf(dataset, path)


def _export_geotiff(table: pd.DataFrame, places: Places | None, path: Path) -> None:
    from .cf import lattice_of

    places = _require_places(places, path)
    if (lattice := lattice_of(places.points, places.step, share=0.02)) is None:
        raise InputError(
            "A GeoTIFF needs sites on a regular grid. Write a .gpkg, or krige to a target_grid."
        )
    bands, tags = _bands(table)
    values = lattice.spread(np.column_stack(bands))[:, ::-1]
    y, x = lattice.axes.values()
    height, width = lattice.sides(places.step)
    if places.points.metric == "haversine":
        x, values = _about_greenwich(x, width, values)
    profile = {
        "count": len(bands),
        "height": len(y),
        "width": len(x),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": as_wkt(places.crs),
        "transform": (width, 0, x[0] - width / 2, 0, -height, y[-1] + height / 2),
    }
    with open_raster(path, "w", compress="deflate", **profile) as raster:
        raster.write(values)
        raster.descriptions = tuple(table.columns)
        raster.update_tags(**tags)


def _about_greenwich(lon: Floats, step: float, values: Floats) -> tuple[Floats, Floats]:
    """A grid's rising longitudes from −180 to 180, unless it would be cut in two at 180°."""
    lon = lon - 360 * ((lon[0] + 180) // 360)
    if abs(step * len(lon) - 360) > step / 100:
        return lon, values
    beyond = np.count_nonzero(lon >= 180)  # The whole globe, which may start anywhere.
    return lon - beyond * step, np.roll(values, beyond, axis=-1)


def _bands(table: pd.DataFrame) -> tuple[list[Any], dict[str, str]]:
    """Each column as numbers, and tags that say which word each number stands for."""
    from .cf_types import as_flags, as_numbers

    bands = []
    tags = {}
    for number, (_, column) in enumerate(table.infer_objects().items(), 1):
        if column.dtype.kind in "biuf":
            bands.append(column.to_numpy(float, na_value=np.nan))
        elif (numbers := as_numbers(column.to_numpy())) is not None:
            bands.append(numbers)
        else:
            codes, meanings = as_flags(column.to_numpy())
            bands.append(codes)
            tags[f"band_{number}_values"] = "; ".join(f"{i}: {m}" for i, m in enumerate(meanings))
    return bands, tags


_WRITERS = {
    ".csv": _export_csv,
    ".parquet": _export_parquet,
    ".gpkg": _export_geopackage,
    ".tif": _export_geotiff,
    ".tiff": _export_geotiff,
}
