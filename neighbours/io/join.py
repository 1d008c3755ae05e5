"""Several files as one table, matched by id, with no row lost or doubled in silence."""

from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import advice, option, python_only
from ..core.errors import GuessWarning, InputError, counted, listed, warn
from ..core.types import Booleans, Integers
from .columns import coordinate_columns, has_polygons, key_is_id
from .files import PathLike, existing
from .join_keys import Column, JoinOptions, Key, find_key, key_column
from .numbers import TEXT
from .sheets import Sheet, column_named, named_like, side_by_side


@dataclass(frozen=True)
class _Match:
    """How the rows read so far (the left) meet those of one more file (the right).

    Attributes
    ----------
    first, new : Sheet
        The first file, which names the left side in messages, and the one to be joined.
    lacking : array of bool
        The left rows that have no right row.
    filtered_out : array of bool
        Those of them that had one, until ``where=`` left it out.
    spare : array of bool
        The right rows that have no left row.
    """

    key: Key
    first: Sheet
    new: Sheet
    lacking: Booleans
    filtered_out: Booleans
    spare: Booleans

    def summary(self) -> str:
        left = self.key.left.name
        right = self.key.right.name
        rows = counted(len(self.lacking), "row")
        text = f"{np.sum(~self.lacking):,} of {rows} matched, by '{left}'"
        if left != right:
            text += f" and its '{right}'"
        if self.filtered_out.any():
            text += f"; {self.filtered_out.sum():,} not asked for"
        return text


def split_name(spec: PathLike) -> tuple[Path, str | None]:
    """The file and the column of ``FILE`` or ``FILE:COLUMN``. Either may hold a colon."""
    text = str(spec)
    colons = [i for i, mark in enumerate(text) if mark == ":"]
    for cut in [len(text), *reversed(colons)]:
        if text[:cut] and Path(text[:cut]).expanduser().exists():
            return existing(text[:cut]), text[cut + 1 :] or None
    return existing(spec), None


def joined(
    sheets: list[Sheet], columns: list[str | None], options: JoinOptions
) -> tuple[list[Sheet], list[str]]:
    """The sheets row for row, and the columns that those after the first were matched on.

    `columns` has each later sheet's own key, where the caller named it: ``A``, or ``A,B``.
    """
    if len(sheets) == 1:
        return sheets, []
    id = options.id
    first, *others = map(_without_primary_key, sheets, [id, *columns])
    options = replace(options, id=named_like(first.frame.columns, id))
    matched = [first]
    keys = []
    for sheet, named in zip(others, columns, strict=True):
        matched, used = _join_one(matched, sheet, _own_key(sheet, named, id), options)
        keys += used
    return matched, keys


def _own_key(sheet: Sheet, named: str | None, id: str | None) -> list[str]:
    """The columns that the caller named as a later sheet's key, for it or for the first."""
    columns = sheet.frame.columns
    if own := named_like(columns, id if named is None else named):
        return [own]
    return [column_named(columns, name) for name in named.split(",")] if named else []


def _without_primary_key(sheet: Sheet, named: str | None) -> Sheet:
    """A GeoPackage's own row numbers would match any other file's."""
    found = dict(sheet.found)
    key = found.pop("key", None)
    if (
        key is None
        or key == named_like(sheet.frame.columns, named)
        or key_is_id(sheet.frame[key], None)
    ):
        return sheet
    return replace(sheet, frame=sheet.frame.drop(columns=key), found=found)


def _join_one(
    sheets: list[Sheet], new: Sheet, named: list[str], options: JoinOptions
) -> tuple[list[Sheet], list[str]]:
    """The sheets and one more, row for row, and the left columns that it was matched on."""
    left = side_by_side(sheets)
    files = (sheets[0].path.name, new.path.name)
    key = find_key(left, new.frame, files, named, options)
    match = _match(key, sheets[0], new, options.dayfirst)
    _report_unmatched(match, options.missing)
    adds_places = not _is_placed(left) and _is_placed(new.frame)
    left_rows, right_rows = _paired_rows(match, options, adds_places)

    sheets = [_without_row_numbers(sheets[0], key.left.name), *sheets[1:]]
    sheets = [sheet.take(left_rows) for sheet in sheets]
    new = _without_row_numbers(new, key.right.name)
    new = replace(new, found=new.found | {"matched": match.summary()}).take(right_rows)
    frame = _new_columns(new.frame.drop(columns=key.right.parts), sheets, new.path, right_rows >= 0)
    used = key.left.parts
    of_site = [name for name in used if name != named_like(used, options.date)]
    if len(of_site) > 1 and (name := ",".join(of_site)) not in left.columns:
        # The sites' ids are in no one column, so they get one.
        ids = key_column(left, of_site, options.dayfirst).exact.take(left_rows)
        frame[name] = pd.array(ids.to_pylist(), TEXT)
        used = [name, *used]
    return [*sheets, replace(new, frame=frame)], used


def _match(key: Key, first: Sheet, new: Sheet, dayfirst: bool | None) -> _Match:
    lacking = key.in_right < 0
    filtered_out = np.zeros(len(lacking), bool)
    if new.unfiltered is not None:
        before_filter = Key(key.left, key_column(new.unfiltered, key.right.parts, dayfirst))
        filtered_out = lacking & (before_filter.in_right >= 0)
    return _Match(key, first, new, lacking, filtered_out, spare=key.in_left < 0)


def _paired_rows(
    match: _Match, options: JoinOptions, adds_places: bool
) -> tuple[Integers, Integers]:
    """The left and the right row of each row of the result. A right row of −1 is empty."""
    key = match.key
    if repeats := key.repeats(key.right):
        if key.doubles_rows(options.long):
            dates = python_only(option("long"), advice("{time}", otherwise=option("long")))
            raise InputError(
                f"{_repeats_message(match.new, key.right, repeats)} Keep one row for each, choose "
                f"rows with {option('where')}, or, if there is a row per date, pass "
                f"{dates}. If several columns make the id together, name them as in "
                f"{option('join', f'{match.new.path.name}:A,B')}."
            )
        used = np.flatnonzero(~match.spare)
        right_rows = used[np.argsort(key.in_left[used], kind="stable")]
        return key.in_left[right_rows], right_rows

    if not options.long and (repeats := key.repeats(key.left)):
        shared = (
            f"{_repeats_message(match.first, key.left, repeats)} Each of those rows gets the "
            f"same row of '{match.new.path.name}'."
        )
        if options.id is None and has_polygons(match.first.frame) and 2 * len(repeats) < key.shared:
            warn(
                f"{shared} If they are parts of one site, its values then count several times: "
                "dissolve them into one shape. If they are sites of their own, name their ids "
                f"with {option('id')}.",
                GuessWarning,
            )
        else:
            warn(shared)
    # A row with no place cannot be mapped, and one with no values can.
    unplaced = match.lacking & adds_places
    left_rows = np.flatnonzero(~match.filtered_out & ~unplaced)
    return left_rows, key.in_right[left_rows]


def _repeats_message(sheet: Sheet, column: Column, repeats: list[str]) -> str:
    return (
        f"'{sheet.path.name}' has more than one row for {counted(len(repeats), 'id')} in "
        f"'{column.name}' ({listed(repeats, quote=True)})."
    )


def _without_row_numbers(sheet: Sheet, key: Any) -> Sheet:
    first = sheet.frame.iloc[:, 0]
    if sheet.unnamed_first and first.name != key and Column(first).is_row_number:
        return replace(sheet, frame=sheet.frame.iloc[:, 1:], unnamed_first=False)
    return sheet


def _is_placed(frame: pd.DataFrame) -> bool:
    return hasattr(frame, "geom_type") or bool(coordinate_columns(frame))


def _report_unmatched(match: _Match, missing: str) -> None:
    key = match.key
    lacking = match.lacking & ~match.filtered_out
    faults = []
    if lacking.any():
        faults.append(_unmatched_message(key.left, lacking, match.first, match.new))
    # Rows that where= left out of the first file leave theirs in the others, as was meant.
    if match.spare.any() and (match.first.unfiltered is None or faults):
        faults.append(_unmatched_message(key.right, match.spare, match.new, match.first))
    if lacking.any() and missing == "raise":
        raise InputError(
            f"{np.sum(~lacking):,} rows matched, by '{key.left.name}', but {' '.join(faults)} "
            f"Mend the ids, or leave those rows out with {option('missing', 'drop')}."
        )
    if faults:
        warn(f"{' '.join(faults)} They are left out of the analysis.")


def _unmatched_message(column: Column, unmatched: Booleans, sheet: Sheet, other: Sheet) -> str:
    rows = sheet.frame.index[unmatched]
    ids = column.exact.filter(unmatched)[:8].to_pylist()
    names = [f"'{id}'" if id else f"row {row}" for row, id in zip(rows, ids, strict=False)]
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return (
        f"{counted(len(rows), 'row')} of '{sheet.path.name}' matched none of '{other.path.name}' "
        f"({', '.join(names)}{more})."
    )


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
        second_geometry = shaped and cells.dtype.name == "geometry"
        if second_geometry or (old is not None and _same_values(old[matched], cells[matched])):
            frame = frame.drop(columns=name)
        elif old is not None:
            renamed[name] = f"{name}_{path.stem}"
    if renamed:
        warn(
            f"'{path.name}' has other values under the same names ({listed(renamed, quote=True)}), "
            f"so its own are called {listed(renamed.values(), quote=True)}."
        )
    return frame.rename(columns=renamed)


def _same_values(a: pd.Series, b: pd.Series) -> bool:
    if "geometry" in (a.dtype.name, b.dtype.name):
        return False
    one, other = (Column(cells).plain.to_pandas().str.replace(",", ".") for cells in (a, b))
    unlike = (one != other).to_numpy(bool, na_value=True) & (one.notna() | other.notna())
    x, y = (pd.to_numeric(each[unlike], errors="coerce").astype(float) for each in (one, other))
    if not (x == y).all():  # 75.60 is 75.6.
        return False
    long = x.index[x.abs() >= 2**53]  # A float drops the last digits of such a code.
    return all(Decimal(i) == Decimal(j) for i, j in zip(one[long], other[long], strict=True))
