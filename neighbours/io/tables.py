"""The one reader of tables: from a file to sites, coordinates and numeric columns."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.checks import one_of
from ..core.errors import InputError, listed
from ..core.ids import require_distinct
from ..core.types import Missing
from .codes import as_codes, is_code, warn_of_codes
from .columns import coordinate_columns, id_column, is_row_counter, key_is_id, not_variables
from .cubes import CUBE, read_cube
from .files import PathLike, existing
from .join import joined, side_by_side, split_name
from .long import as_dates_column, one_name_each, refuse_mixtures, to_wide, with_places_filled
from .numbers import MISSING, as_labels, iso_dates
from .sheets import Sheet, column_named, filtered, numbers_of, read_sheets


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
        Keep only these variables. A file's name stands for all the variables in it.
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
    join : path or list of paths, optional
        Add these files' columns, coordinates or shapes, by id. ``"FILE:COLUMN"`` names the file's
        column of ids; otherwise it is the one whose values match. ``00123`` matches 123.
    missing : {"raise", "drop"}
        What to do where a joined file lacks a row. Its own spare rows get a warning.
    covariates : sequence of str, optional
        Columns or files to read beside the variables. They may hold classes, as text.

    Returns
    -------
    DataFrame, GeoDataFrame or DataArray
        A table has a row per site, indexed by its ids, and the file's columns: the variables as
        numbers, the coordinates or shapes, and the text. With `long`, its columns are those that
        place the sites and then the dates in order; with ``wide=False`` too, it keeps the file's
        rows and row numbers. NetCDF and Zarr give a DataArray, with NaN in its gaps.

    Examples
    --------
    >>> import neighbours as nb
    >>> table = nb.read_table(nb.datasets.path("mites_environment.csv"))
    >>> [table.attrs["detected"][key] for key in ("id", "variables", "skipped")]
    ['core', ['density', 'water'], ['substrate', 'shrubs', 'topo']]
    """
    source = existing(path)
    joins = [
        split_name(each) for each in ([join] if isinstance(join, str | os.PathLike) else join or [])
    ]
    paths = [source, *(file for file, _ in joins)]
    if any(file.suffix.lower() in CUBE for file in paths):
        if any(option is not None for option in (id, xy, columns, long, covariates)) or where:
            raise InputError(
                "id, xy, columns, long and where are for tables. For a cube: variable=."
            )
        if joins:
            raise InputError("A cube has no ids to join on. join= is for tables and shapes.")
        cube, found = read_cube(source, variable, lazy, nodata)
        return cube.assign_attrs(detected=found)

    one_of("decimal", decimal, (".", ",", None))
    one_of("spellings", spellings, ("merge", "keep", None))
    one_of("missing", missing, ("raise", "drop"))
    for option, pair in (("xy", xy), ("long", long)):
        if pair is not None and (isinstance(pair, str) or len(set(pair)) != 2):
            raise InputError(f"{option} must name two different columns, not {pair!r}.")
    codes, words = as_codes(nodata)
    options = {"layer": layer, "encoding": encoding, "separator": separator, "header": header}
    sheets = filtered(read_sheets(paths, options), where or {})
    sheets, keys = joined(sheets, [name for _, name in joins], id or None, bool(long), missing)
    frame = side_by_side(sheets)
    found = sheets[0].found
    key = found.pop("key", None)

    date, value = (column_named(frame.columns, name) for name in long) if long else ("", "")
    coordinates = [column_named(frame.columns, c) for c in xy] if xy else coordinate_columns(frame)
    chosen, offered = ([value], []) if long else _asked(sheets, frame, columns)
    beside, offered_beside = _asked(sheets, frame, covariates)
    named = [*chosen, *beside]
    free = [c for c in frame.columns if c not in {date, key, *coordinates, *named}]
    if id is None:
        id = next((c for c in keys if c != date and (long or frame[c].is_unique)), None)
    if id is None:
        id = id_column(frame, free, sheets[0].unnamed_first, repeats=bool(long))
        id = key if key and not long and key not in named and key_is_id(frame[key], id) else id
    id = column_named(frame.columns, id) if id else None
    if key and is_row_counter(key) and key not in (id, *named):
        frame = frame.drop(columns=key)
    if clash := {id, *coordinates} & set(chosen) or {id} & set(beside):
        raise InputError(
            f"{listed(clash, quote=True)} cannot be both a variable and an id or coordinate."
        )
    if both := set(chosen) & set(beside):
        raise InputError(f"{listed(both, quote=True)} cannot be on both sides of a model.")

    free = [c for c in free if c not in (id, *keys)]
    offered_beside = [c for c in free if c in offered_beside and c not in offered]
    offered = [
        c for c in free if c in offered or not (long or columns is not None or c in offered_beside)
    ]
    wanted = list(dict.fromkeys(coordinates + named + offered + offered_beside))
    text = [c for c in wanted if pd.api.types.infer_dtype(frame[c]) == "string"]
    table = _with_columns(frame, numbers_of(sheets, text, coordinates + chosen, words, decimal))
    if absent := [c for c in chosen if not _is_numeric(table[c])]:
        raise InputError(f"There are no numbers in {listed(absent, quote=True)}.")
    numeric = [c for c in offered + offered_beside if _is_numeric(table[c])]
    usable = set(numeric) - not_variables(table, numeric, coordinates)
    variables = chosen + [c for c in offered if c in usable]
    beside += [c for c in offered_beside if c in usable or _is_classes(table[c])]
    table = _with_columns(table, _classes(table, beside, words))
    measured = [c for c in dict.fromkeys(coordinates + variables + beside) if _is_numeric(table[c])]
    values = table[measured].to_numpy(float, na_value=np.nan)
    if nodata is None:
        warn_of_codes(values, measured)
    elif (gaps := is_code(values, codes)).any():
        blanked = np.where(gaps, np.nan, values)
        table = _with_columns(
            table, {measured[j]: blanked[:, j] for j in np.flatnonzero(gaps.any(axis=0))}
        )
    geometry = [c for c in table.columns if table[c].dtype.name == "geometry"]
    used = {id, date, *coordinates, *variables, *beside, *geometry}
    skipped = [c for c in table.columns if c not in used]
    found |= {"id": id, "xy": coordinates or None, "variables": variables, "skipped": skipped}
    if covariates is not None:
        found["covariates"] = beside
    if joins:
        found["joined"] = {sheet.path.name: sheet.found for sheet in sheets[1:]}

    if long:
        table[date] = as_dates_column(table[date], dayfirst)
        found["long"] = [date, value]
        if id:
            table[id] = one_name_each(table, id, coordinates + geometry, date, spellings)
            table = with_places_filled(table, id, coordinates + geometry)
        refuse_mixtures(table, [date, *([id] if id else coordinates)], skipped)
        if wide:
            places = coordinates + geometry
            others = beside + skipped * keep_skipped
            table, found["variables"] = to_wide(table, id, places, date, value, others)
            if changing := [c for c in beside if c not in table.columns]:
                raise InputError(
                    f"{listed(changing, quote=True)} must have one value for each site, and "
                    "changes from date to date. Choose one date with where=, in place of long=."
                )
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


def _asked(
    sheets: list[Sheet], frame: pd.DataFrame, names: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The columns that were named, and those of the files that were."""
    named = []
    offered = []
    for name in names or []:
        file = Path(str(name)).expanduser()
        files = [s for s in sheets if file.is_file() and file.samefile(s.path)]
        files = files or [s for s in sheets if s.path.name == name]
        if name not in frame.columns and files:
            offered += list(files[0].frame.columns)
        elif name not in frame.columns and file.suffix and file.is_file():
            raise InputError(f"'{name}' is a file that was not joined. Add join='{name}'.")
        else:
            named.append(column_named(frame.columns, name))
    return list(dict.fromkeys(named)), offered


def _is_classes(column: pd.Series) -> bool:
    """Whether a column is text that sorts the sites into a few classes, as names do not."""
    words = pd.api.types.infer_dtype(column) in ("string", "categorical")
    return bool(words and 1 < column.nunique() <= len(column) / 2)


def _classes(table: pd.DataFrame, names: list[str], words: list[str]) -> dict[str, pd.Series]:
    """The text among these columns, with its gaps. "none" is a class, as of shrubs or grazing."""
    gaps = [*(each for each in MISSING if each != "none"), *words]
    text = {c: table[c] for c in names if pd.api.types.infer_dtype(table[c]) == "string"}
    return {name: c.mask(c.str.strip().str.lower().isin(gaps)) for name, c in text.items()}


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
