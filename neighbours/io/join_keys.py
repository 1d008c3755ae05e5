"""Which column of one table names the rows of another."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.advice import option
from ..core.errors import GuessWarning, InputError, listed, warn
from ..core.types import Integers
from .columns import is_named_like_a_key, is_row_counter
from .numbers import TEXT

_SAMPLE_ROWS = 2000
"""The rows that are enough to tell that a column is no key."""


class Column:
    """A column's cells as ids. In their `plain` form, 00123 is 123 and Cork is CORK."""

    def __init__(self, cells: pd.Series) -> None:
        self.name = cells.name
        if _holds_whole_floats(cells):
            cells = cells.astype("Int64")
        text = pc.utf8_trim_whitespace(pa.array(cells.astype(TEXT)))
        self.exact = pc.if_else(pc.equal(text, ""), None, text)
        folded = pc.utf8_lower(pc.utf8_normalize(self.exact, "NFC"))
        self.plain = pc.replace_substring_regex(folded, r"^0*([0-9]+?)(?:\.0)?$", r"\1")
        self.distinct = pc.count_distinct(self.plain).as_py()

    @property
    def nearly_unique(self) -> bool:
        return bool(self.distinct >= 0.8 * len(self.plain))

    @cached_property
    def needs_exact(self) -> bool:
        """Whether some ids differ only in their case or their zeros."""
        return bool(pc.count_distinct(self.exact).as_py() > self.distinct)

    @property
    def counts_rows(self) -> bool:
        runs = (np.arange(first, first + min(len(self.plain), _SAMPLE_ROWS)) for first in (0, 1))
        return any(
            self.plain[:_SAMPLE_ROWS].to_pylist() == run.astype(str).tolist() for run in runs
        )

    @cached_property
    def is_serial(self) -> bool:
        """Whether the ids are consecutive numbers, in any order. Any two such columns overlap."""
        if not pc.all(pc.match_substring_regex(self.plain, r"^[0-9]{1,15}$")).as_py():
            return False
        numbers = self.plain.cast(pa.int64())
        return bool(pc.max(numbers).as_py() < 1.2 * self.distinct + 2)

    @property
    def is_row_number(self) -> bool:
        """Whether a program, and no person, numbered the rows: R and pandas leave it unnamed."""
        made = re.fullmatch(r"column1|index|unnamed: 0|\.\.\.1", str(self.name).lower())
        return bool(made or is_row_counter(str(self.name))) and self.counts_rows


@dataclass(frozen=True)
class Key:
    """A column of the left table and one of the right."""

    left: Column
    right: Column

    @cached_property
    def in_right(self) -> Integers:
        """For each left row, the first right row with its id, or −1."""
        return self._positions(self.left, self.right)

    @cached_property
    def in_left(self) -> Integers:
        return self._positions(self.right, self.left)

    @cached_property
    def shared(self) -> int:
        """The number of ids that both have."""
        return int(np.count_nonzero(np.bincount(self.in_right + 1)[1:]))

    @property
    def one_to_one(self) -> bool:
        return self.left.nearly_unique and self.right.nearly_unique

    @property
    def same_name(self) -> bool:
        return str(self.left.name).casefold() == str(self.right.name).casefold()

    @property
    def by_chance(self) -> bool:
        """Whether these would match even if they had nothing to do with each other."""
        return not self.same_name and self.left.is_serial and self.right.is_serial

    @property
    def plausible(self) -> bool:
        sizes = self.left.distinct, self.right.distinct
        return 2 * self.shared >= max(1, min(sizes) if self.one_to_one else max(sizes))

    def contradicts(self, other: "Key") -> bool:
        both = (self.in_right >= 0) & (other.in_right >= 0)
        return bool((self.in_right != other.in_right)[both].any())

    def repeats(self, column: Column) -> list[str]:
        """The ids that are in more than one row of `column`, and in the other column too."""
        first = self._positions(column, column)
        used = (self.in_right if column is self.left else self.in_left) >= 0
        again = np.unique(first[used & (first != np.arange(len(first)))])
        return list(column.exact.take(again).to_pylist())

    def _positions(self, wanted: Column, among: Column) -> Integers:
        form = "exact" if self.left.needs_exact or self.right.needs_exact else "plain"
        rows = pc.index_in(getattr(wanted, form), getattr(among, form), skip_nulls=True)
        return np.asarray(rows.fill_null(-1), int)


def find_key(
    left: pd.DataFrame,
    right: pd.DataFrame,
    files: tuple[str, str],
    *,
    named: str | None = None,
    id: str | None = None,
    long: bool = False,
) -> Key:
    """The one pair of columns whose values match.

    `named` is the right column where the caller gave it, and `id` the left table's column of ids.
    In a `long` table, ids are expected to repeat.
    """
    rights = [Column(right[named])] if named else _candidate_keys(right)
    lefts = _candidate_keys(left, also=(named, id))
    pairs = [Key(a, b) for a, b in product(lefts, rights)]
    pairs = [k for k in pairs if k.left.nearly_unique or k.right.nearly_unique or k.same_name]
    if named:
        stated = [k for k in pairs if k.same_name] or [k for k in pairs if k.left.name == id]
        if stated := [key for key in stated if key.shared]:
            return stated[0]
    ranked = _ranked(pairs, long)
    if not ranked:
        raise InputError(_no_key_message(pairs, files, named))
    best, *others = ranked
    if not named:
        _warn_of_row_numbers(best, pairs, files)
    _require_no_rival(best, others, files)
    return best


def _ranked(pairs: list[Key], long: bool) -> list[Key]:
    """The plausible keys of the most likely kind, best first."""
    # Counts repeat, and match the ids 1 … n by chance, so a column that repeats comes second.
    fitting = [k for k in pairs if (k.one_to_one or k.same_name or long) and k.plausible]
    fitting = [k for k in fitting if k.left.nearly_unique or k.right.nearly_unique] or fitting
    fitting = fitting or [key for key in pairs if key.plausible]
    fitting = [k for k in fitting if not (k.left.is_row_number or k.right.is_row_number)] or fitting
    return sorted(
        fitting,
        key=lambda k: (k.shared, k.same_name, is_named_like_a_key(str(k.right.name))),
        reverse=True,
    )


def _warn_of_row_numbers(best: Key, pairs: list[Key], files: tuple[str, str]) -> None:
    if not (best.left.counts_rows and best.right.counts_rows):
        return
    namesakes_failed = not best.same_name and any(k.same_name and k.one_to_one for k in pairs)
    if namesakes_failed or best.left.is_row_number or best.right.is_row_number:
        warn(
            f"Only row numbers match between '{files[0]}' and '{files[1]}', so they are joined "
            "row for row. Give both the same ids; or, if their rows are in the same order, say "
            f"so with {option('join', f'{files[1]}:{best.right.name}')}.",
            GuessWarning,
        )


def _require_no_rival(best: Key, others: list[Key], files: tuple[str, str]) -> None:
    """Refuse a join if another key is about as good, and pairs the rows differently."""
    # Row numbers match in any two files, so they prove nothing against a pair that matches less.
    proven = not (best.left.counts_rows or best.right.counts_rows)
    certain = best.same_name and best.one_to_one and not best.left.is_serial
    for other in others:
        outdone = (proven and other.shared < 0.9 * best.shared) or (certain and other.by_chance)
        if not outdone and other.contradicts(best):
            advised = max(other, best, key=lambda key: not key.by_chance)
            raise InputError(
                f"'{files[1]}' can be joined to '{files[0]}' in two ways, which differ: its "
                f"'{best.right.name}' matches '{best.left.name}', and its '{other.right.name}' "
                f"matches '{other.left.name}'. Name the column, as in "
                f"{option('join', f'{files[1]}:{advised.right.name}')}, and that of '{files[0]}' "
                f"with {option('id')}."
            )


def _holds_whole_floats(cells: pd.Series) -> bool:
    """Whether these are integers that a gap has turned into floats."""
    if cells.dtype.kind != "f":
        return False
    known = cells.dropna()
    return bool((known % 1 == 0).all() and (known.abs() < 2**63).all())


def _candidate_keys(frame: pd.DataFrame, also: tuple[str | None, ...] = ()) -> list[Column]:
    """The columns of text or of whole numbers that have more than one value."""
    columns = []
    for name, cells in frame.items():
        if cells.dtype.name == "geometry" or (cells.dtype.kind in "bmM" and name not in also):
            continue
        sample = Column(cells.iloc[:_SAMPLE_ROWS])
        decimals = pc.mean(pc.match_substring_regex(sample.plain, r"^[-+]?[0-9]*[.,][0-9]+(e.*)?$"))
        if name in also or (sample.distinct and decimals.as_py() < 0.3):
            columns.append(sample if len(cells) <= _SAMPLE_ROWS else Column(cells))
    return columns


def _no_key_message(pairs: list[Key], files: tuple[str, str], named: str | None) -> str:
    fault = f"No column of '{files[0]}' has the ids in "
    fault += f"'{named}' of '{files[1]}'." if named else f"any column of '{files[1]}'."
    if pairs:
        near = max(pairs, key=lambda key: (key.same_name, key.one_to_one, key.shared))
        a, b = (listed(c.exact[:3].to_pylist(), quote=True) for c in (near.left, near.right))
        fault += (
            f" The nearest are '{near.left.name}' ({a} …) and '{near.right.name}' ({b} …), "
            f"which share {near.shared:,}."
        )
    example = option("join", f"{files[1]}:COLUMN")
    return f"{fault} Give both the same ids, and name the column as in {example}."
