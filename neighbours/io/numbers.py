"""Cells of text as numbers and ids. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.advice import advice, option
from ..core.errors import InputError
from ..core.types import Booleans, Floats

TEXT = pd.StringDtype("pyarrow")
MISSING = ["", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "-", "."]

CODE_WITH_E = "[0-9]+[eE][0-9]+"
"""A code such as the ICES rectangle 44E3. Programs write a power of ten with a sign."""

_SPACES = " \u00a0\u202f\u2009'’"
_OTHER_MARK = {".": ",", ",": "."}


def _number_pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[mark]}{_SPACES}][0-9]{{3}})+"
    digits = f"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"[-+−]?(?:(?:{digits})(?:e[-+]?[0-9]+)?|inf(?:inity)?)"


def cleaned(cells: pd.Series) -> pd.Series:
    """Cells without their padding, or the apostrophe that guards against formulas."""
    return cells.str.strip().str.replace(r"^'('*[=+\-@])", r"\1", regex=True)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a plain number, with either decimal mark."""
    return re.fullmatch(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?", cell.strip()) is not None


def as_labels(cells: pd.Series) -> pd.Index:
    """Ids: whole numbers where all are written as such, else text, such as 01001 or NA."""
    if cells.dtype.kind == "f" and (cells == cells.round()).all():
        return pd.Index(cells.astype("int64"))
    if not pd.api.types.is_string_dtype(cells) or cells.isna().any():
        return pd.Index(cells)
    if cells.astype(TEXT).str.fullmatch(r"(?:0|-?[1-9][0-9]{0,17})").all():
        return pd.Index(cells.astype("int64"))
    return pd.Index(cells.where(cells != "").to_numpy(object, na_value=None), name=cells.name)


def parse_numbers(
    text: pd.DataFrame, decimal: str | None, required: Collection[Any], semicolons: bool = False
) -> tuple[dict[Any, Any], str]:
    """The columns of a table of text that hold numbers, and the decimal mark.

    A column holds numbers if half of its cells do, or if it is `required`; any other cell in it is
    then an error. Codes stay text: whole numbers with leading zeros, and those such as 44E3.
    """
    if text.shape[1] == 0:
        return {}, decimal or "."
    cells = _scan(text)
    numeric = text.columns.isin(required) | cells.mostly_numbers()
    marks = _decimal_marks(cells, numeric, decimal, semicolons)

    columns: dict[Any, Any] = {}
    for mark in _OTHER_MARK:
        chosen = numeric & (marks == mark)
        columns |= dict(zip(text.columns[chosen], cells.as_floats(chosen, mark), strict=True))
    return columns, decimal or ("," if "," in marks[numeric] else ".")


@dataclass(frozen=True)
class _Cells:
    """A table of text, with its columns end to end so that each pattern is matched once.

    Attributes
    ----------
    text : DataFrame
        The cells as they are written.
    stacked : Series
        Column after column, trimmed and in lower case.
    blank : array of bool, columns × rows
    readable : dict of such arrays
        For each decimal mark, the cells that are numbers under it.
    """

    text: pd.DataFrame
    stacked: pd.Series
    blank: Booleans
    readable: dict[str, Booleans]

    @property
    def either(self) -> Booleans:
        return self.readable["."] | self.readable[","]

    def mostly_numbers(self) -> Booleans:
        """The columns where half of the filled cells are numbers, and are no codes."""
        numbers = self.either.sum(axis=1)
        with_e = _by_column(self.stacked.str.fullmatch(CODE_WITH_E), self.text).sum(axis=1)
        filled = (~self.blank).sum(axis=1)
        zero_padded = _by_column(self.stacked.str.fullmatch("0[0-9]+"), self.text).any(axis=1)
        return (numbers > with_e) & (2 * numbers >= filled) & ~zero_padded

    def ambiguous(self, mark: str) -> Booleans:
        """The cells that have this mark and can be read both ways, as 1,234 and 1.234 can."""
        marked = _by_column(self.stacked.str.contains(mark, regex=False), self.text)
        return marked & self.readable["."] & self.readable[","]

    def as_floats(self, columns: Booleans, mark: str) -> Floats:
        """Those columns × rows, read with this decimal mark."""
        n_rows = len(self.text)
        cells = self.stacked[np.repeat(columns, n_rows)].mask(self.blank[columns].ravel(), "nan")
        ungrouped = cells.str.replace(f"[{_OTHER_MARK[mark]}{_SPACES}]", "", regex=True)
        plain = ungrouped.str.replace(mark, ".").str.replace("−", "-")
        return plain.astype("float64[pyarrow]").to_numpy(float, na_value=np.nan).reshape(-1, n_rows)

    def error(self, column: Any, bad: Booleans, problem: str) -> InputError:
        """An error that quotes the first of a column's `bad` cells."""
        row = int(bad.argmax())
        return InputError(
            f"'{self.text.columns[column]}' has '{self.text.iloc[row, column]}' "
            f"in row {self.text.index[row]}, {problem}"
        )


def _scan(text: pd.DataFrame) -> _Cells:
    stacked = pd.concat([column.astype(TEXT) for _, column in text.items()], ignore_index=True)
    stacked = stacked.fillna("").str.strip().str.lower().replace({"true": "1", "false": "0"})
    blank = _by_column(stacked.isin(MISSING), text)
    readable = {
        mark: _by_column(stacked.str.fullmatch(_number_pattern(mark)), text) for mark in _OTHER_MARK
    }
    return _Cells(text, stacked, blank, readable)


def _by_column(mask: pd.Series, text: pd.DataFrame) -> Booleans:
    return mask.to_numpy(bool).reshape(text.shape[1], -1)


def _decimal_marks(cells: _Cells, numeric: Booleans, decimal: str | None, semicolons: bool) -> Any:
    """Each column's mark: the one given, or that its own cells prove, or that the others' do."""
    readable = cells.readable
    votes = {
        mark: (readable[mark] & ~readable[other]).sum(1) for mark, other in _OTHER_MARK.items()
    }
    proven = [mark for mark in votes if votes[mark][numeric].any()]
    ambiguous = cells.ambiguous(",")
    if semicolons or proven:  # Otherwise nothing suggests that a point marks thousands.
        ambiguous |= cells.ambiguous(".")

    marks = np.full(len(numeric), decimal or (proven[0] if len(proven) == 1 else "."))
    for j in np.flatnonzero(numeric):
        if decimal is None and (votes["."][j] or votes[","][j]):
            marks[j] = max(votes, key=lambda mark: votes[mark][j])
        elif decimal is None and len(proven) != 1 and ambiguous[j].any():
            raise cells.error(
                j,
                ambiguous[j],
                "where the mark may be for decimals or for thousands. "
                "Say which marks decimals, with "
                f"{option('decimal', ',')} or {option('decimal', '.')}.",
            )
        _require_numbers(cells, j, marks[j])
    return marks


def _require_numbers(cells: _Cells, column: Any, mark: str) -> None:
    stray = ~cells.readable[mark][column] & ~cells.blank[column]
    if stray.any():
        remedy = "Mend or empty that cell, or leave the column out."
        name = cells.text.columns[column]
        if stray[0] and stray.sum() == 1 and not cells.either[:, 0].any():
            remedy = "If that row holds the units, delete it. Otherwise mend or empty the cell."
        if not cells.text[name].is_unique:
            remedy += advice(" If the column holds classes, pass {classes}.", classes=[name])
        raise cells.error(column, stray, f"which is not a number. {remedy}")
