"""Each file of a table as its own cells, with its own encoding, separator and decimal mark."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, listed
from ..core.ids import require_distinct
from ..core.spellings import tidy
from ..core.types import Booleans, Integers
from .columns import with_shapes
from .delimited import refuse_total
from .formats import Dialect, read_frame
from .numbers import parse_numbers


@dataclass(frozen=True)
class Sheet:
    """One file's cells, indexed by the row numbers that a user sees, and how they were read.

    `unfiltered` has all its rows, where `frame` has only those that were asked for.
    """

    path: Path
    frame: pd.DataFrame
    found: dict[str, Any]
    unnamed_first: bool = False
    unfiltered: pd.DataFrame | None = None

    def take(self, rows: Integers) -> "Sheet":
        """These rows by position, and an empty one for −1."""
        frame = self.frame.reset_index(drop=True).reindex(rows)
        return replace(self, frame=frame.set_axis(np.where(rows < 0, 0, self.frame.index[rows])))


def read_sheets(paths: Sequence[Path], dialect: Dialect) -> list[Sheet]:
    """The files. Each part of `dialect` is for the first, unless it is of another kind of file.

    A later file that cannot be read without them gets them all.
    """
    sheets = [_read_sheet(paths[0], dialect)]
    unused = {name: value for name, value in asdict(dialect).items() if name not in sheets[0].found}
    for path in paths[1:]:
        try:
            try:
                sheets.append(_read_sheet(path, Dialect(**unused)))
            except InputError:
                sheets.append(_read_sheet(path, dialect))
        except InputError as error:
            raise _in_file(path, error) from None
    return sheets


def filtered(
    sheets: list[Sheet], where: Mapping[str, Any] | None, exclude: Mapping[str, Any] | None
) -> list[Sheet]:
    """The sheets with the rows that match `where`, less those that match `exclude`.

    Each condition is for the first sheet that has its column.
    """
    sheets = list(sheets)
    for conditions, keeps in ((where, True), (exclude, False)):
        for name, wanted in (conditions or {}).items():
            column = column_named([c for sheet in sheets for c in sheet.frame.columns], name)
            i, sheet = next((i, s) for i, s in enumerate(sheets) if column in s.frame.columns)
            whole = sheet.frame if sheet.unfiltered is None else sheet.unfiltered
            # What is to be left out may have gone already, by another condition.
            among = sheet.frame if keeps else whole
            kept = rows_with(among[column], wanted) == keeps
            frame = sheet.frame[sheet.frame.index.isin(among.index[kept])]
            if frame.empty:
                raise InputError(f"No row is left once those with {column}={wanted} are left out.")
            sheets[i] = replace(sheet, frame=frame, unfiltered=whole)
    return sheets


def rows_with(cells: pd.Series, wanted: Any) -> Booleans:
    """The rows that hold this value, or any of a list. One that no row holds is refused."""
    codes, found = pd.factorize(cells.astype(str).fillna(""))
    labels = pd.Index([tidy(label) for label in found])
    chosen = np.zeros(len(labels), bool)
    for value in wanted if isinstance(wanted, list | tuple | set) else [wanted]:
        same = labels == tidy(str(value))
        if not same.any():
            numbers = pd.to_numeric(labels.astype(object), errors="coerce")
            same = numbers == pd.to_numeric(str(value), errors="coerce")
        if not same.any():
            raise InputError(
                f"No row has {cells.name}={value}. Its values are {listed(found, 8, quote=True)}."
            )
        chosen |= same
    return np.asarray(chosen[codes])


def side_by_side(sheets: list[Sheet]) -> pd.DataFrame:
    """The columns of sheets that are matched row for row."""
    if len(sheets) == 1:
        return sheets[0].frame
    frame = pd.concat([pd.DataFrame(s.frame).reset_index(drop=True) for s in sheets], axis=1)
    frame.index = next((s.frame.index for s in sheets if s.frame.index.is_unique), frame.index + 1)
    shapes = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    if not shapes:
        return frame
    import geopandas

    return geopandas.GeoDataFrame(frame, geometry=shapes[0])


def numbers_of(
    sheets: list[Sheet],
    text: list[str],
    required: list[str],
    gaps: list[str],
    decimal: str | None,
) -> dict[str, Any]:
    """Those of the `text` columns that hold numbers. Each sheet notes its own decimal mark.

    Among several files, `decimal` is for those that do not settle their own; failing any, it is
    for the first.
    """

    def parse(sheet: Sheet, mark: str | None) -> dict[str, Any]:
        cells = sheet.frame[[name for name in text if name in sheet.frame.columns]]
        if gaps and cells.shape[1]:
            cells = cells.mask(cells.apply(lambda c: c.str.strip().str.lower().isin(gaps)))
        semicolons = sheet.found.get("separator") == "semicolon"
        parsed, sheet.found["decimal"] = parse_numbers(cells, mark, required, semicolons)
        return parsed

    if len(sheets) == 1:
        return parse(sheets[0], decimal)
    numbers: dict[str, Any] = {}
    used = decimal is None
    for sheet in sheets:
        try:
            try:
                numbers |= parse(sheet, None)
            except InputError:
                numbers |= parse(sheet, decimal)
                used = True
        except InputError as error:
            raise _in_file(sheet.path, error) from None
    if not used:
        numbers |= parse(next((s for s in sheets if "separator" in s.found), sheets[0]), decimal)
    return numbers


def column_named(columns: Any, name: Any) -> str:
    """The column of this name, in any letter case."""
    if name in columns:
        return str(name)
    alike = list(dict.fromkeys(c for c in columns if c.casefold() == str(name).strip().casefold()))
    if len(alike) != 1:
        raise InputError(
            f"There is no column '{name}'. The columns are {listed(columns, 12, quote=True)}."
        )
    return str(alike[0])


def named_like(columns: Any, name: str | None) -> str | None:
    """The column of this name, in any letter case, if there is one."""
    alike = [c for c in columns if name is not None and c.casefold() == name.casefold()]
    return name if name in alike else next(iter(alike), None)


def _read_sheet(path: Path, dialect: Dialect) -> Sheet:
    frame, found = read_frame(path, dialect)
    unnamed_first = frame.columns[0] == ""
    names = [name or f"column{i + 1}" for i, name in enumerate(frame.columns)]
    frame = frame.set_axis(names, axis=1)
    require_distinct(frame.columns, "column")
    refuse_total(frame)
    return Sheet(path, with_shapes(frame), found, unnamed_first)


def _in_file(path: Path, error: InputError) -> InputError:
    return error if path.name in str(error) else InputError(f"In '{path.name}': {error}")
