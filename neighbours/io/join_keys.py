"""Which column of one table, or which columns together, name the rows of another."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..core.advice import option
from ..core.errors import GuessWarning, InputError, listed, warn
from ..core.names import is_named_like_a_key
from ..core.spellings import plain_numbers
from ..core.types import Integers
from .columns import is_row_counter
from .dates import iso_dates
from .numbers import TEXT
from .sheets import named_like

_SAMPLE_ROWS = 2000
"""The rows that are enough to tell that a column is no key."""


@dataclass(frozen=True)
class JoinOptions:
    """The first file's column of ids, a long table's column of dates, and how to read the rest."""

    id: str | None
    date: str | None
    missing: str
    dayfirst: bool | None
    repeats: bool = False

    @property
    def long(self) -> bool:
        """Whether ids are expected to repeat."""
        return self.date is not None or self.repeats


class Column:
    """A column's cells as ids. In their `plain` form, 00123 is 1.23e+02, and Cork is CORK."""

    def __init__(self, cells: pd.Series) -> None:
        self.name = cells.name
        self.parts = [str(cells.name)]
        if _holds_whole_floats(cells):
            cells = cells.astype("Int64")
        text = pc.utf8_trim_whitespace(pa.array(cells.astype(TEXT)))
        self.exact = pc.if_else(pc.equal(text, ""), None, text)
        folded = pc.utf8_lower(pc.utf8_normalize(self.exact, "NFC"))
        self.plain = plain_numbers(folded)
        self.distinct = pc.count_distinct(self.plain).as_py()

    @property
    def nearly_unique(self) -> bool:
        return bool(self.distinct_as_written >= 0.8 * len(self.plain))

    @property
    def has_decimals(self) -> bool:
        """Whether many of the cells are numbers with decimals, as measurements are."""
        decimals = pc.match_substring_regex(self.plain, r"^[-+]?[0-9]*[.,][0-9]+(e.*)?$")
        return bool(self.distinct and pc.mean(decimals).as_py() >= 0.3)

    @cached_property
    def distinct_as_written(self) -> int:
        return int(pc.count_distinct(self.exact).as_py())

    @property
    def needs_exact(self) -> bool:
        """Whether some ids differ only in their case or their zeros."""
        return bool(self.distinct_as_written > self.distinct)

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


class Columns(Column):
    """Several columns that make an id together, as a state and a county do. Dates are in ISO."""

    def __init__(self, frame: pd.DataFrame, names: list[str], dayfirst: bool | None) -> None:
        parts = [Column(_with_iso_dates(frame[name], dayfirst)) for name in names]
        comma = pa.scalar(", ", parts[0].exact.type)
        self.name = ",".join(names)
        self.parts = names
        self.exact = pc.binary_join_element_wise(*(part.exact for part in parts), comma)
        self.plain = pc.binary_join_element_wise(*(part.plain for part in parts), comma)
        self.distinct = pc.count_distinct(self.plain).as_py()


def key_column(frame: pd.DataFrame, names: list[str], dayfirst: bool | None) -> Column:
    """The ids in one column, or in several."""
    return Column(frame[names[0]]) if len(names) == 1 else Columns(frame, names, dayfirst)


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

    def doubles_rows(self, long: bool) -> bool:
        """Whether a left row would get several right ones, other than one for each date."""
        return bool(self.repeats(self.right)) and (not long or bool(self.repeats(self.left)))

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
    right_names: list[str],
    options: JoinOptions,
) -> Key:
    """The one pair of columns whose values match, or the one set of such pairs.

    `right_names` are the right table's key, where the caller gave it.
    """
    if len(right_names) > 1:
        return _stated_key(left, right, files, right_names, options.dayfirst)
    named = right_names[0] if right_names else None
    id = options.id
    rights = [Column(right[named])] if named else _candidate_keys(right)
    lefts = _candidate_keys(left, also=(named_like(left.columns, named), id))
    pairs = [Key(a, b) for a, b in product(lefts, rights)]
    pairs = [k for k in pairs if k.left.nearly_unique or k.right.nearly_unique or k.same_name]
    if named:
        stated = [k for k in pairs if k.same_name] or [k for k in pairs if k.left.name == id]
        if stated := [key for key in stated if key.shared]:
            return stated[0]
    ranked = _ranked(pairs, options.long)
    weak = not ranked or ranked[0].by_chance or ranked[0].left.is_row_number
    if weak and (by_decimals := _ranked(_decimal_keys(left, right, named), options.long)):
        ranked = by_decimals
        weak = False
    needs_more = not named and (weak or ranked[0].doubles_rows(options.long))
    if needs_more and (composite := _composite_key(left, right, options.dayfirst)):
        return composite
    if not ranked:
        raise InputError(_no_key_message(pairs, files, named))
    best, *others = ranked
    if not named:
        _warn_of_row_numbers(best, pairs, files)
    _require_no_rival(best, others, files)
    if not named:
        _warn_of_ranks(best, files)
    return best


def _stated_key(
    left: pd.DataFrame,
    right: pd.DataFrame,
    files: tuple[str, str],
    names: list[str],
    dayfirst: bool | None,
) -> Key:
    """The key of these right columns. Each goes with its namesake, or with the likest column."""
    lefts = _candidate_keys(left)
    partners: list[str] = []
    for name in names:
        pairs = [Key(each, Column(right[name])) for each in lefts if each.name not in partners]
        likest = max(
            pairs, key=lambda k: k.shared / (k.left.distinct + k.right.distinct), default=None
        )
        partner = named_like(left.columns, name) or (likest and likest.shared and likest.left.name)
        if not partner:
            raise InputError(_no_key_message(pairs, files, name))
        partners.append(str(partner))
    return Key(Columns(left, partners, dayfirst), Columns(right, names, dayfirst))


def _composite_key(left: pd.DataFrame, right: pd.DataFrame, dayfirst: bool | None) -> Key | None:
    """The fewest columns, named alike in both tables, that tell the right one's rows apart."""
    namesakes = [
        (partner, name)
        for name, cells in right.items()
        if (partner := named_like(left.columns, name))
        and "geometry" not in (cells.dtype.name, left[partner].dtype.name)
        and not Column(cells).is_row_number
    ]
    for size in (2, 3, 4):
        keys = [
            Key(
                Columns(left, [partner for partner, _ in chosen], dayfirst),
                Columns(right, [name for _, name in chosen], dayfirst),
            )
            for chosen in combinations(namesakes[:6], size)
        ]
        if keys := [key for key in keys if key.plausible and not key.repeats(key.right)]:
            return max(keys, key=lambda key: key.shared)
    return None


def _decimal_keys(left: pd.DataFrame, right: pd.DataFrame, named: str | None) -> list[Key]:
    """Pairs of codes with decimals, as census tracts have. Only their names tell them from data."""
    pairs = [
        (partner, name)
        for name in ([named] if named else right.columns)
        for partner in left.columns
        if name.casefold() == partner.casefold()
        or (is_named_like_a_key(partner) and (named or is_named_like_a_key(name)))
    ]
    keys = [
        Key(Column(left[partner]), Column(right[name]))
        for partner, name in pairs
        if "geometry" not in (left[partner].dtype.name, right[name].dtype.name)
    ]
    return [key for key in keys if key.one_to_one and key.right.has_decimals]


def _with_iso_dates(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """The cells; in ISO text if they are dates, unless it is unclear how to read them."""
    if cells.dtype.kind not in "MO":
        return cells
    text = cells.astype(str)
    labels = list(text.dropna().unique())
    with suppress(InputError):
        if dates := iso_dates(labels, dayfirst):
            return text.map(dict(zip(labels, dates, strict=True)))
    return text


def _warn_of_ranks(key: Key, files: tuple[str, str]) -> None:
    in_order = key.left.counts_rows and key.right.counts_rows
    named_so = is_named_like_a_key(key.left.name) and is_named_like_a_key(key.right.name)
    if key.by_chance and key.one_to_one and not (in_order or named_so):
        warn(
            f"'{files[1]}' is joined by its '{key.right.name}' to '{key.left.name}' of "
            f"'{files[0]}', but any two columns of ranks would match as well. If those are the "
            f"same ids, say so with {option('join', f'{files[1]}:{key.right.name}')}."
        )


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
        if name in also or (sample.distinct and not sample.has_decimals):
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
