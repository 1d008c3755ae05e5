"""The one reader of tables: from a file to sites, coordinates and numeric columns."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.ids import require_distinct
from .columns import (
    coordinate_columns,
    id_column,
    is_row_counter,
    key_is_id,
    not_variables,
    with_shapes,
)
from .cubes import CUBE, read_cube
from .files import PathLike, existing
from .formats import read_frame
from .long import as_dates_column, one_name_each, refuse_mixtures, to_wide, with_places_filled
from .nodata import as_codes, is_code, warn_of_codes
from .numbers import as_labels, iso_dates, parse_numbers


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
) -> Any:
    """Read delimited text, Excel, Parquet, GeoPackage, shapefile, GeoJSON, NetCDF or Zarr.

    ``result.attrs["detected"]`` says how the file was read: its ``encoding``, ``separator``,
    ``header`` row and ``decimal`` mark, the ``id`` and ``xy`` columns, the numeric ``variables``,
    and the ``skipped`` columns. An argument overrides each guess; column names match in any letter
    case. What is ambiguous, such as ``1,234`` or ``03/04/2018``, is refused.

    Parameters
    ----------
    id, xy : str and (str, str), optional
        The columns of ids and of coordinates. ``id=""`` says that there is none.
    columns : sequence of str, optional
        Keep only these variables.
    long : (date, value), optional
        The file has a row per site and date. It becomes sites × dates, unless `wide` is False.
    where : {column: value}, optional
        Keep only the rows that match, such as those of one species.
    encoding, separator, decimal, dayfirst : optional
    header : int, optional
        The row of column names, counted from 1; 0 if there is none.
    layer, variable : str, optional
        The sheet or layer; the variable of a cube.
    lazy : bool, optional
        Read a cube through Dask. By default, those over 1 GB are.
    nodata : number, word or a list of them, optional
        What marks a gap, such as -9999, besides empty cells and a cube's own fill values. Without
        it, such a code far from the other values gets a warning. ``"none"`` says there is no code.
    spellings : {"merge", "keep"}, optional
        Whether ids in a long table that differ only in case or a final stop are one site.
    keep_skipped : bool
        Keep the skipped columns with `columns` too; with `long`, those with one value per site.

    Returns
    -------
    DataFrame, GeoDataFrame or DataArray
        A table is indexed by its ids, and keeps its coordinates and its text columns.

    Examples
    --------
    >>> import neighbours as nb
    >>> table = nb.read_table(nb.datasets.path("mites_environment.csv"))
    >>> [table.attrs["detected"][key] for key in ("id", "variables", "skipped")]
    ['core', ['density', 'water'], ['substrate', 'shrubs', 'topo']]
    """
    source = existing(path)
    if source.suffix.lower() in CUBE:
        if any(option is not None for option in (id, xy, columns, long)) or where:
            raise InputError(
                "id, xy, columns, long and where are for tables. For a cube: variable=."
            )
        cube, found = read_cube(source, variable, lazy, nodata)
        return cube.assign_attrs(detected=found)

    one_of("decimal", decimal, (".", ",", None))
    one_of("spellings", spellings, ("merge", "keep", None))
    codes, words = as_codes(nodata)
    frame, found = read_frame(source, layer, encoding, separator, header)
    unnamed = [name or f"column{i + 1}" for i, name in enumerate(frame.columns)]
    frame, first_has_no_name = frame.set_axis(unnamed, axis=1), frame.columns[0] == ""
    require_distinct(frame.columns, "column")
    _refuse_totals(frame)
    frame, key = with_shapes(frame), found.pop("key", None)
    for name, wanted in (where or {}).items():
        frame = _matching(frame, _column(frame, name), wanted)
    for option, pair in (("xy", xy), ("long", long)):
        if pair is not None and (isinstance(pair, str) or len(set(pair)) != 2):
            raise InputError(f"{option} must name two different columns, not {pair!r}.")
    date, value = (_column(frame, name) for name in long) if long else ("", "")
    coordinates = [_column(frame, name) for name in xy] if xy else coordinate_columns(frame)
    chosen = [value] if long else None if columns is None else [_column(frame, c) for c in columns]
    free = [c for c in frame.columns if c not in {date, key, *coordinates, *(chosen or [])}]
    if id is None:
        id = id_column(frame, free, first_has_no_name, repeats=bool(long))
        id = (
            key
            if key and not long and key not in (chosen or []) and key_is_id(frame[key], id)
            else id
        )
    id = _column(frame, id) if id else None
    if key and is_row_counter(key) and key not in (id, *(chosen or [])):
        frame = frame.drop(columns=key)
    if clash := {id, *coordinates} & set(chosen or []):
        raise InputError(
            f"{listed(clash, quote=True)} cannot be both a variable and an id or coordinate."
        )

    candidates = [c for c in chosen or free if c != id]
    text = [c for c in coordinates + candidates if pd.api.types.infer_dtype(frame[c]) == "string"]
    required, semicolons = coordinates + (chosen or []), found.get("separator") == "semicolon"
    cells = frame[text]
    if words and text:
        cells = cells.mask(cells.apply(lambda column: column.str.strip().str.lower().isin(words)))
    parsed, found["decimal"] = parse_numbers(cells, decimal, required, semicolons)
    table = _with_columns(frame, parsed)
    variables = [c for c in candidates if _is_numeric(table[c])]
    if absent := set(chosen or []) - set(variables):
        raise InputError(f"There are no numbers in {listed(absent, quote=True)}.")
    spare = set() if chosen else not_variables(table, variables, coordinates)
    variables = [c for c in variables if c not in spare]
    measured = [c for c in coordinates if _is_numeric(table[c])] + variables
    values = table[measured].to_numpy(float, na_value=np.nan)
    if nodata is None:
        warn_of_codes(values, measured)
    elif (gaps := is_code(values, codes)).any():
        blanked = np.where(gaps, np.nan, values)
        table = _with_columns(
            table, {measured[j]: blanked[:, j] for j in np.flatnonzero(gaps.any(axis=0))}
        )
    geometry = [c for c in table.columns if table[c].dtype.name == "geometry"]
    used = {id, date, *coordinates, *variables, *geometry}
    skipped = [c for c in table.columns if c not in used]
    found |= {"id": id, "xy": coordinates or None, "variables": variables, "skipped": skipped}

    if long:
        table[date] = as_dates_column(table[date], dayfirst)
        found["long"] = [date, value]
        if id:
            table[id] = one_name_each(table, id, coordinates + geometry, date, spellings)
            table = with_places_filled(table, id, coordinates + geometry)
        refuse_mixtures(table, [date, *([id] if id else coordinates)], skipped)
        if wide:
            places, others = coordinates + geometry, skipped if keep_skipped else []
            table, found["variables"] = to_wide(table, id, places, date, value, others)
    else:
        dates = iso_dates(variables, dayfirst) if len(variables) > 1 else None
        kept = [
            c for c in table.columns if c != id and (columns is None or keep_skipped or c in used)
        ]
        table = table[kept].set_axis(_ids(table, id))
        table = table.rename(columns=dict(zip(variables, dates or variables, strict=True)))
        require_distinct(table.columns, "column")
        found["variables"] = dates or variables
    table.attrs = {"detected": found}
    return table


def _refuse_totals(frame: pd.DataFrame) -> None:
    words = [cell for cell in frame.iloc[-1, :2] if isinstance(cell, str)]
    if any(re.fullmatch(r"(grand )?(totals?|totaux|sum|mean|average):?", w.lower()) for w in words):
        raise InputError(f"The last row, {frame.index[-1]}, is a total and not a site. Delete it.")


def _column(frame: pd.DataFrame, name: Any) -> str:
    if name in frame.columns:
        return name
    alike = [c for c in frame.columns if c.casefold() == str(name).strip().casefold()]
    if len(alike) != 1:
        raise InputError(
            f"There is no column '{name}'. The columns are {listed(frame.columns, 12, quote=True)}."
        )
    return alike[0]


def _matching(frame: pd.DataFrame, column: str, wanted: Any) -> pd.DataFrame:
    cells = frame[column]
    kept = cells.astype(str) == str(wanted)
    if not kept.any():
        numbers = pd.to_numeric(cells.astype(object), errors="coerce")
        kept = numbers == pd.to_numeric(wanted, errors="coerce")
    if not kept.any():
        raise InputError(
            f"No row has {column}={wanted}. Its values are {listed(cells.unique(), 8, quote=True)}."
        )
    return frame[kept.to_numpy(bool)]


def _is_numeric(column: pd.Series) -> bool:
    kind = column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) in ("decimal", "boolean")
    return bool(kind and column.notna().any())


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
        raise InputError(
            f"The id '{labels[labels.duplicated()][0]}' is in more than one row of '{column}'. "
            'Name another column with id=, or none with id=""; or, if there is a row per date, '
            "pass long=."
        )
    return labels
