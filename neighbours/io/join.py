"""Several files as one table, matched by id, with no row lost or doubled in silence."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, counted, listed, warn
from ..core.types import Booleans, Integers
from .columns import coordinate_columns, key_is_id
from .files import PathLike, existing
from .join_keys import Column, Key, find_key
from .sheets import Sheet, column_named


def split_name(spec: PathLike) -> tuple[Path, str | None]:
    """The file and the column of ``FILE`` or ``FILE:COLUMN``. Either may hold a colon."""
    text = str(spec)
    for cut in [len(text), *(i for i, mark in reversed(list(enumerate(text))) if mark == ":")]:
        if text[:cut] and Path(text[:cut]).expanduser().exists():
            return existing(text[:cut]), text[cut + 1 :] or None
    return existing(spec), None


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


def joined(
    sheets: list[Sheet], columns: list[str | None], id: str | None, long: bool, missing: str
) -> tuple[list[Sheet], list[str]]:
    """The sheets row for row, and the column that each after the first was matched on.

    `columns` has each later sheet's own column of ids, where the caller named it.
    """
    if len(sheets) == 1:
        return sheets, []
    first, *others = map(_without_counter, sheets, [id, *columns])
    matched = [first]
    keys = []
    for sheet, named in zip(others, columns, strict=True):
        own = _named_like(sheet, id) if named is None else column_named(sheet.frame.columns, named)
        matched, key = _with_one_more(matched, sheet, own, _named_like(first, id), long, missing)
        keys.append(key)
    return matched, keys


def _named_like(sheet: Sheet, name: str | None) -> str | None:
    return next((c for c in sheet.frame.columns if c.casefold() == str(name).casefold()), None)


def _without_counter(sheet: Sheet, named: str | None) -> Sheet:
    """A GeoPackage's own row numbers would match any other file's."""
    found = dict(sheet.found)
    key = found.pop("key", None)
    if key is None or key == _named_like(sheet, named) or key_is_id(sheet.frame[key], None):
        return sheet
    return replace(sheet, frame=sheet.frame.drop(columns=key), found=found)


def _with_one_more(
    sheets: list[Sheet], new: Sheet, named: str | None, id: str | None, long: bool, missing: str
) -> tuple[list[Sheet], str]:
    left = side_by_side(sheets)
    files = (sheets[0].path.name, new.path.name)
    key = find_key(left, new.frame, files, named=named, id=id, long=long)
    lacking, spare = key.in_right < 0, key.in_left < 0
    filtered = np.zeros(len(left), bool)
    if new.unfiltered is not None:
        filtered = lacking & (Key(key.left, Column(new.unfiltered[key.right.name])).in_right >= 0)
    placing = not _is_placed(left) and _is_placed(new.frame)
    _tell_of_unmatched(key, lacking & ~filtered, spare, files, missing, sheets[0], new)

    repeats = key.repeats(key.right)
    if repeats and not (long and not key.repeats(key.left)):
        raise InputError(
            f"'{files[1]}' has more than one row for {counted(len(repeats), 'id')} in "
            f"'{key.right.name}' ({listed(repeats, quote=True)}). Keep one row for each, choose "
            "rows with where=, or, if there is a row per date, pass long=."
        )
    if repeats:
        rights: Integers = np.flatnonzero(~spare)[np.argsort(key.in_left[~spare], kind="stable")]
        lefts = key.in_left[rights]
    else:
        # A row with no place cannot be mapped, and one with no values can.
        lefts = np.flatnonzero(~filtered & ~(lacking & placing))
        rights = key.in_right[lefts]
        if not long and (repeats := key.repeats(key.left)):
            warn(
                f"'{files[0]}' has more than one row for {counted(len(repeats), 'id')} in "
                f"'{key.left.name}' ({listed(repeats, quote=True)}). Each of those rows gets the "
                f"same row of '{files[1]}'."
            )
    new = _without_row_numbers(new, key.right.name)
    sheets = [_without_row_numbers(sheets[0], key.left.name), *sheets[1:]]
    matched = (
        f"{np.sum(~lacking):,} of {counted(len(left), 'row')} matched, by '{key.left.name}'"
        + f" and its '{key.right.name}'" * (key.left.name != key.right.name)
        + f"; {filtered.sum():,} not asked for" * bool(filtered.any())
    )
    new = replace(new, found=new.found | {"matched": matched}).take(rights)
    sheets = [sheet.take(lefts) for sheet in sheets]
    frame = _new_columns(new.frame.drop(columns=key.right.name), sheets, new.path, rights >= 0)
    return [*sheets, replace(new, frame=frame)], str(key.left.name)


def _without_row_numbers(sheet: Sheet, key: Any) -> Sheet:
    first = sheet.frame.iloc[:, 0]
    if sheet.unnamed_first and first.name != key and Column(first).is_row_number:
        return replace(sheet, frame=sheet.frame.iloc[:, 1:], unnamed_first=False)
    return sheet


def _is_placed(frame: pd.DataFrame) -> bool:
    return hasattr(frame, "geom_type") or bool(coordinate_columns(frame))


def _tell_of_unmatched(
    key: Key,
    lacking: Booleans,
    spare: Booleans,
    files: tuple[str, str],
    missing: str,
    first: Sheet,
    new: Sheet,
) -> None:
    def rows(column: Column, which: Booleans, sheet: Sheet, other: str) -> str:
        numbers = sheet.frame.index[which]
        ids = column.exact.filter(which)[:8].to_pylist()
        names = [f"'{i}'" if i else f"row {n}" for n, i in zip(numbers, ids, strict=False)]
        more = f" and {len(numbers) - 8:,} more" * (len(numbers) > 8)
        return (
            f"{counted(len(numbers), 'row')} of '{sheet.path.name}' matched none of '{other}' "
            f"({', '.join(names)}{more})."
        )

    faults = [rows(key.left, lacking, first, files[1])] if lacking.any() else []
    # Rows that where= left out of the first file leave theirs in the others, as was meant.
    if spare.any() and (first.unfiltered is None or faults):
        faults.append(rows(key.right, spare, new, files[0]))
    if lacking.any() and missing == "raise":
        raise InputError(
            f"{np.sum(~lacking):,} rows matched, by '{key.left.name}', but {' '.join(faults)} "
            'Mend the ids, or leave those rows out with missing="drop".'
        )
    if faults:
        warn(f"{' '.join(faults)} They are left out of the analysis.")


def _new_columns(
    frame: pd.DataFrame, sheets: list[Sheet], path: Path, matched: Booleans
) -> pd.DataFrame:
    """Less the columns that are there already; one that only shares a name gets the file's too."""
    have = {name.casefold(): cells for sheet in sheets for name, cells in sheet.frame.items()}
    shaped = any(cells.dtype.name == "geometry" for cells in have.values())
    frame = pd.DataFrame(frame)
    renamed = {}
    for name, cells in list(frame.items()):
        old = have.get(name.casefold())
        if (shaped and cells.dtype.name == "geometry") or (
            old is not None and _same(old[matched], cells[matched])
        ):
            frame = frame.drop(columns=name)
        elif old is not None:
            renamed[name] = f"{name}_{path.stem}"
    if renamed:
        warn(
            f"'{path.name}' has other values under the same names ({listed(renamed, quote=True)}), "
            f"so its own are called {listed(renamed.values(), quote=True)}."
        )
    return frame.rename(columns=renamed)


def _same(a: pd.Series, b: pd.Series) -> bool:
    if "geometry" in (a.dtype.name, b.dtype.name):
        return False
    one, other = (Column(cells).plain.to_pandas().str.replace(",", ".") for cells in (a, b))
    unlike = (one != other).to_numpy(bool, na_value=True) & (one.notna() | other.notna())
    x, y = (pd.to_numeric(each[unlike], errors="coerce").astype(float) for each in (one, other))
    if not (x == y).all():  # 75.60 is 75.6.
        return False
    long = x.index[x.abs() >= 2**53]  # A float drops the last digits of such a code.
    return all(Decimal(i) == Decimal(j) for i, j in zip(one[long], other[long], strict=True))
