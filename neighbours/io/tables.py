"""The one reader of tables: from a file to sites, coordinates and numeric columns."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.advice import advice, option
from ..core.errors import InputError, listed, warn
from ..core.ids import require_distinct
from ..core.types import Missing
from .class_columns import class_columns
from .columns import is_dated
from .cubes import CUBE, read_cube
from .dates import iso_dates
from .files import PathLike, existing
from .formats import Dialect
from .given_crs import as_crs, cube_in, table_in
from .join import joined, split_name
from .join_keys import JoinOptions
from .long import as_dates_column, merge_spellings, refuse_mixtures, to_wide, with_places_filled
from .nodata_codes import as_codes, is_code, warn_of_codes
from .numbers import as_labels
from .occurrences import spread
from .parts import with_parts_joined
from .raster_join import blank_sheets, sampled_columns
from .rasters import RASTER, read_raster
from .roles import (
    Roles,
    TableOptions,
    assign_roles,
    geometry_columns,
    is_numeric,
    settle_candidates,
)
from .sheets import Sheet, filtered, numbers_of, read_sheets


class RepeatedIdError(InputError):
    """A table that should have a row for each site has an id twice, in this `column`."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


class ChangingColumnError(InputError):
    """A column beside a long table's values has more than one value for a site."""


def read_table(
    path: PathLike,
    *,
    id: str | None = None,
    xy: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    long: tuple[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    wide: bool = True,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    layer: str | None = None,
    variable: str | None = None,
    lazy: bool | None = None,
    nodata: float | str | Sequence[float | str] | None = None,
    spellings: Literal["merge", "keep"] | None = None,
    keep_skipped: bool = False,
    join: PathLike | Sequence[PathLike] | None = None,
    missing: Missing = "raise",
    covariates: Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    names: str | None = None,
    occurrences: tuple[str, str] | None = None,
    exclude: Mapping[str, Any] | None = None,
    crs: Any = None,
    repeats: bool = False,
) -> Any:
    """Read CSV, Excel, Parquet, GeoPackage, shapefile, GeoJSON, GeoTIFF, NetCDF or Zarr.

    ``result.attrs["detected"]`` says how the file was read: its ``encoding``, ``separator``,
    ``header`` row and ``decimal`` mark, the ``id`` and ``xy`` columns, the numeric ``variables``,
    and the ``skipped`` columns. An argument overrides each guess; column names match in any letter
    case. What is ambiguous, such as ``1,234`` or ``03/04/2018``, is refused.

    Parameters
    ----------
    id, xy : str and (str, str), optional
        The columns of ids and of coordinates. ``id=""`` says that there is none.
    columns : sequence of str, optional
        Keep only these variables. A file's name stands for all the variables in it.
    long : (date, value), optional
        The file has a row per site and date. It becomes sites × dates, unless `wide` is False.
    occurrences : (name, value), optional
        The file has a row per site and species. It becomes sites × species, with 0 for each pair
        that is not listed. `columns` then chooses among the species.
    where, exclude : {column: value or list of values}, optional
        Keep only the rows that match, such as those of one species; or leave them out.
    encoding, separator, decimal, dayfirst : optional
    header : int, optional
        The row of column names, counted from 1; 0 if there is none.
    layer, variable : str, optional
        The sheet or layer; the variable of a cube, or the band of a GeoTIFF.
    lazy : bool, optional
        Read a cube through Dask. By default, those over 1 GB are.
    nodata : number, word or a list of them, optional
        What marks a gap, such as -9999, besides empty cells and a cube's own fill values. Without
        it, such a code far from the other values gets a warning. ``"none"`` says there is no code,
        and that a class such as ``NA`` is no gap.
    spellings : {"merge", "keep"}, optional
        Whether classes, or ids in a long table, that differ only in case or a final stop are one.
    keep_skipped : bool
        Keep the skipped columns with `columns` too; with `long`, those with one value per site.
    join : path or list of paths, optional
        Add these files' columns, coordinates or shapes, by id. ``"FILE:COLUMN"`` names the file's
        column of ids, and ``"FILE:A,B"`` several that make an id together; otherwise they are
        those whose values match. ``00123`` matches 123.
        A GeoTIFF is joined by place: each band is sampled at points, or averaged over polygons.
    missing : {"raise", "drop"}
        What to do where a joined file lacks a row. Its own spare rows get a warning.
    covariates : sequence of str, optional
        Columns or files to read beside the variables. They may hold classes, as text.
    classes : sequence of str, optional
        Columns that are classes even if they look like numbers, as 1, 2 and 3+ do. They become
        categories, and are never variables.
    names : str, optional
        The column of the sites' names. It is always kept, and is never a variable.
    crs : str, int or pyproj.CRS, optional
        The coordinate reference system that the file's coordinates are in, such as
        ``"EPSG:32631"``. A table then comes as a GeoDataFrame. Nothing is reprojected.
    repeats : bool
        A site may have several rows, in this file or in a joined one, as for visits or strata. The
        table then keeps the file's rows and row numbers, and its ids stay a column.

    Returns
    -------
    DataFrame, GeoDataFrame or DataArray
        A table has a row per site, indexed by its ids, and the file's columns: the variables as
        numbers, the coordinates or shapes, and the text. With `long`, its columns are those that
        place the sites and then the dates in order; with ``wide=False`` too, it keeps the file's
        rows and row numbers. NetCDF, Zarr and GeoTIFF give a DataArray, with NaN in its gaps.
        With `columns`, `covariates` or `join`, a GeoTIFF gives a row per cell instead.

    Examples
    --------
    >>> import neighbours as nb
    >>> table = nb.read_table(nb.datasets.path("mites_environment.csv"))
    >>> [table.attrs["detected"][key] for key in ("id", "variables", "skipped")]
    ['core', ['density', 'water'], ['substrate', 'shrubs', 'topo']]
    """
    options = TableOptions(
        id=id,
        xy=xy,
        columns=columns,
        covariates=covariates,
        long=long,
        where=where,
        exclude=exclude,
        occurrences=occurrences,
        classes=[classes] if isinstance(classes, str) else classes,
        names=names,
        wide=wide,
        repeats=repeats,
        decimal=decimal,
        dayfirst=dayfirst,
        nodata=nodata,
        spellings=spellings,
        keep_skipped=keep_skipped,
        missing=missing,
    )
    source = existing(path)
    join_specs = [join] if isinstance(join, str | os.PathLike) else join or []
    joins = [split_name(spec) for spec in join_specs]
    paths = [source, *(file for file, _ in joins)]
    crs = as_crs(crs)
    is_raster = source.suffix.lower() in RASTER
    if is_raster:
        layer = variable = variable or layer
    is_grid = is_raster and not (options.names_columns or joins)
    if not is_grid and not any(file.suffix.lower() in CUBE for file in paths):
        dialect = Dialect(layer=layer, encoding=encoding, separator=separator, header=header)
        return _read_tables(source, joins, dialect, options, crs)

    if options.names_columns:
        raise InputError(
            advice(
                "Options that name columns, such as {id}, {xy}, {columns}, {long} and {where}, are "
                "for tables. For a cube: {variable}."
            )
        )
    if joins:
        raise InputError(
            f"A cube has no ids to join on. {option('join')} is for tables and shapes."
        )
    cube, detected = (read_raster if is_raster else read_cube)(source, variable, lazy, nodata)
    if crs is not None:
        cube = cube_in(cube, crs)
        detected["crs"] = crs.to_string()
    return cube.assign_attrs(detected=detected)


def _read_tables(
    source: Path,
    joins: list[tuple[Path, str | None]],
    dialect: Dialect,
    options: TableOptions,
    crs: Any,
) -> pd.DataFrame:
    """The first file, with the others joined to it, each by its key column if that is named."""
    options.check()
    by_place = [(file, band) for file, band in joins if file.suffix.lower() in RASTER]
    by_id = [each for each in joins if each not in by_place]
    paths = [source, *(file for file, _ in by_id)]
    nodata_numbers, nodata_words = as_codes(options.nodata)
    sheets = [with_parts_joined(sheet, options.id) for sheet in read_sheets(paths, dialect)]
    if options.occurrences:
        sheets, options = spread(sheets, options)
    else:
        sheets = filtered(sheets, options.where, options.exclude)
    date = options.long[0] if options.long else None
    join_options = JoinOptions(
        options.id or None, date, options.missing, options.dayfirst, options.repeats
    )
    sheets, join_keys = joined(sheets, [column for _, column in by_id], join_options)
    rasters = blank_sheets(by_place, sheets, options.nodata)
    sheets = sheets + [raster.sheet for raster in rasters]
    frame, roles = assign_roles(sheets, join_keys, options)

    text = [c for c in roles.to_parse if pd.api.types.infer_dtype(frame[c]) == "string"]
    text = [c for c in text if c not in roles.classes]
    required = roles.coordinates + roles.variables
    table = _with_columns(frame, numbers_of(sheets, text, required, nodata_words, options.decimal))
    table = _with_columns(table, sampled_columns(rasters, table, roles, options, crs))
    roles = settle_candidates(table, roles)
    table = _with_columns(table, class_columns(table, roles, options))
    table = _mask_nodata(table, roles, None if options.nodata is None else nodata_numbers)

    detected = _detected(table, sheets, roles, options)
    if options.long:
        detected["long"] = [roles.date, *roles.variables]
        table = _tidy_long(table, roles, options)
        if options.wide:
            table, detected["variables"] = _pivot(table, roles, options)
    elif not options.repeats:
        table, detected["variables"] = _index_by_id(table, roles, options)
    if crs is not None:
        table = table_in(table, roles.coordinates, crs, prefer_xy=bool(options.xy))
        detected["crs"] = crs.to_string()
    table.attrs = {"detected": detected}
    return table


def _mask_nodata(table: pd.DataFrame, roles: Roles, codes: list[float] | None) -> pd.DataFrame:
    """The table with NaN for the no-data codes. If none was given, likely ones get a warning."""
    measured = [c for c in roles.to_parse if is_numeric(table[c])]
    values = table[measured].to_numpy(float, na_value=np.nan)
    if codes is None:
        warn_of_codes(values, measured)
        return table
    gaps = is_code(values, codes)
    if not gaps.any():
        return table
    masked = np.where(gaps, np.nan, values)
    changed = np.flatnonzero(gaps.any(axis=0))
    return _with_columns(table, {measured[j]: masked[:, j] for j in changed})


def _detected(
    table: pd.DataFrame, sheets: list[Sheet], roles: Roles, options: TableOptions
) -> dict[str, Any]:
    """How the files were read, for ``attrs["detected"]``."""
    first, *others = sheets
    detected = first.found | {
        "id": roles.id,
        "xy": roles.coordinates or None,
        "variables": roles.variables,
        "skipped": roles.skipped(table),
    }
    if options.covariates is not None:
        detected["covariates"] = roles.covariates
    if roles.classes:
        detected["classes"] = roles.classes
    if roles.names:
        detected["names"] = roles.names
    if others:
        detected["joined"] = {sheet.path.name: sheet.found for sheet in others}
    return detected


def _tidy_long(table: pd.DataFrame, roles: Roles, options: TableOptions) -> pd.DataFrame:
    """A long table with its dates in one form, and with one name and one place for each site."""
    places = roles.coordinates + geometry_columns(table)
    table[roles.date] = as_dates_column(table[roles.date], options.dayfirst)
    if roles.id:
        table[roles.id] = merge_spellings(table, roles.id, places, roles.date, options.spellings)
        table = with_places_filled(table, roles.id, places)
    site = [roles.id] if roles.id else roles.coordinates
    refuse_mixtures(table, [roles.date, *site], roles.skipped(table))
    return table


def _pivot(
    table: pd.DataFrame, roles: Roles, options: TableOptions
) -> tuple[pd.DataFrame, list[Any]]:
    """A long table as sites × dates, and those dates."""
    skipped = roles.skipped(table) if options.keep_skipped else []
    skipped += [c for c in _declared(roles) if c in roles.skipped(table) and c not in skipped]
    wide, dates = to_wide(table, roles, spare=roles.covariates + skipped)
    if changing := [c for c in roles.covariates if c not in wide.columns]:
        raise ChangingColumnError(
            f"{listed(changing, quote=True)} must have one value for each site, and "
            "changes from date to date. "
            + advice("Choose one date with {where}, in place of {long}.")
        )
    return wide, dates


def _index_by_id(
    table: pd.DataFrame, roles: Roles, options: TableOptions
) -> tuple[pd.DataFrame, list[str]]:
    """A wide table on its ids, and its variables' names: ISO text, if they are all dates."""
    variables = roles.variables
    dates = iso_dates(variables, options.dayfirst) if len(variables) > 1 else None
    names = dates or variables
    dropped = {roles.id}
    if options.columns is not None and not options.keep_skipped:
        dropped.update(set(roles.skipped(table)) - set(_declared(roles)))
    if options.columns is None:
        _warn_of_strays_among_dates(variables)
    kept = [c for c in table.columns if c not in dropped]
    table = table[kept].set_axis(_ids(table, roles.id))
    table = table.rename(columns=dict(zip(variables, names, strict=True)))
    require_distinct(table.columns, "column")
    return table, names


def _declared(roles: Roles) -> list[str]:
    """The columns that the caller named, and so wants back, though they are not analysed."""
    return roles.classes + ([roles.names] if roles.names else [])


def _warn_of_strays_among_dates(variables: list[str]) -> None:
    others = [name for name in variables if not is_dated(name)]
    if 0 < 4 * len(others) <= len(variables):
        warn(
            f"The variables are dates, but for {listed(others, quote=True)}, so none is treated as "
            f"a date. To analyse only the dates, name them with {option('columns')}."
        )


def _with_columns(frame: pd.DataFrame, new: dict[Any, Any]) -> pd.DataFrame:
    parts = [frame.drop(columns=list(new)), pd.DataFrame(new, frame.index)]
    return pd.concat(parts, axis=1)[frame.columns]


def _ids(table: pd.DataFrame, column: str | None) -> pd.Index:
    if column is None:
        return pd.RangeIndex(len(table))
    labels = as_labels(table[column]).rename(column)
    if labels.hasnans:
        raise InputError(f"'{column}' has no id in row {listed(table.index[labels.isna()])}.")
    if not labels.is_unique:
        raise RepeatedIdError(
            f"The id '{labels[labels.duplicated()][0]}' is in more than one row of '{column}'. "
            f"Name another column with {option('id')}, or none with {option('id', '')}; or, if "
            f"there is a row per date, pass {option('long')}.",
            column,
        )
    return labels
