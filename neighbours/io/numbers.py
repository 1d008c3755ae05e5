"""Cells of text as numbers, dates and ids. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.types import Booleans

TEXT = pd.StringDtype("pyarrow")
MISSING = ["", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "-", "."]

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
    then an error. Whole numbers with leading zeros are codes, and stay text.
    """
    if text.shape[1] == 0:
        return {}, decimal or "."
    cells = pd.concat([column.astype(TEXT) for _, column in text.items()], ignore_index=True)
    cells = cells.fillna("").str.strip().str.lower().replace({"true": "1", "false": "0"})

    def by_column(mask: pd.Series) -> Booleans:
        return mask.to_numpy(bool).reshape(text.shape[1], -1)

    blank = by_column(cells.isin(MISSING))
    reads = {mark: by_column(cells.str.fullmatch(_number_pattern(mark))) for mark in _OTHER_MARK}
    either = reads["."] | reads[","]
    forced = text.columns.isin(required)
    coded = by_column(cells.str.fullmatch("0[0-9]+")).any(axis=1)
    numeric = forced | (either.any(axis=1) & (2 * either.sum(1) >= (~blank).sum(1)) & ~coded)
    votes = {mark: (reads[mark] & ~reads[other]).sum(1) for mark, other in _OTHER_MARK.items()}
    proven = [mark for mark in votes if votes[mark][numeric].any()]
    # 1,234 and 1.234 can be read both ways.
    doubtful = {
        mark: by_column(cells.str.contains(mark, regex=False)) & reads["."] & reads[","]
        for mark in _OTHER_MARK
    }

    def complain(j: Any, bad: Booleans, problem: str) -> InputError:
        i = int(bad.argmax())
        return InputError(
            f"'{text.columns[j]}' has '{text.iloc[i, j]}' in row {text.index[i]}, {problem}"
        )

    marks = np.full(text.shape[1], decimal or (proven[0] if len(proven) == 1 else "."))
    for j in np.flatnonzero(numeric):
        if decimal is None and (votes["."][j] or votes[","][j]):
            marks[j] = max(votes, key=lambda mark: votes[mark][j])
        elif decimal is None and len(proven) != 1:
            unsure = doubtful[","][j] | (doubtful["."][j] & (semicolons or bool(proven)))
            if unsure.any():
                raise complain(
                    j,
                    unsure,
                    "where the mark may be for decimals or for thousands. "
                    'Say which marks decimals, with decimal="," or decimal=".".',
                )
        if (stray := ~reads[marks[j]][j] & ~blank[j]).any():
            advice = "Mend or empty that cell, or leave the column out."
            if stray[0] and stray.sum() == 1 and not either[:, 0].any():
                advice = "If that row holds the units, delete it. Otherwise mend or empty the cell."
            raise complain(j, stray, f"which is not a number. {advice}")

    columns: dict[Any, Any] = {}
    for mark, other in _OTHER_MARK.items():
        chosen = numeric & (marks == mark)
        own = cells[np.repeat(chosen, len(text))].mask(blank[chosen].ravel(), "nan")
        own = own.str.replace(f"[{other}{_SPACES}]", "", regex=True).str.replace(mark, ".")
        values = (
            own.str.replace("−", "-").astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
        )
        columns |= dict(zip(text.columns[chosen], values.reshape(-1, len(text)), strict=True))
    return columns, decimal or ("," if "," in marks[numeric] else ".")


_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)([ T]\d.*)?")
_YEAR_FIRST = re.compile(r"\d{4}[/.-]\d\d?[/.-]\d\d?([ T]\d.*)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_IN_WORDS = re.compile(
    rf"([a-z]+,? )?(\d\d?(st|nd|rd|th)?[ -]{_MONTH}|{_MONTH} \d\d?(st|nd|rd|th)?)"
    r",?[ -]\d{2,4}( .*)?",
    re.IGNORECASE,
)
_MONTH_AND_YEAR = re.compile(rf"({_MONTH}[ -]|\d\d?[/-])\d{{4}}|\d{{4}}[/-]\d\d?", re.IGNORECASE)


def iso_dates(labels: list[str], dayfirst: bool | None) -> list[str] | None:
    """Dates in any usual spelling as ISO text, which sorts in time; None if they are not dates."""
    spellings = (_NUMERIC_DATE, _YEAR_FIRST, _DAY_IN_WORDS, _MONTH_AND_YEAR)
    odd = [text for text in labels if not any(each.fullmatch(text) for each in spellings)]
    if odd:
        return None
    parts = [found for text in labels if (found := _NUMERIC_DATE.fullmatch(text))]
    if dayfirst is None and parts:
        dayfirst = any(int(found[1]) > 12 for found in parts)
        unclear = next((found[0] for found in parts if int(found[1]) != int(found[2])), None)
        if unclear and not dayfirst and all(int(found[2]) <= 12 for found in parts):
            raise InputError(
                f"The date '{unclear}' may have its day or its month first. "
                "Say which, with dayfirst=True or dayfirst=False."
            )

    def one(text: str) -> str:
        spelt = text
        if found := _NUMERIC_DATE.fullmatch(text):
            day, month = (found[1], found[2]) if dayfirst else (found[2], found[1])
            year = (
                found[3] if len(found[3]) == 4 else ("20" if found[3] < "69" else "19") + found[3]
            )
            spelt = f"{year}-{month}-{day}{found[4] or ''}"
            if int(month) > 12:
                spelt = ""
        try:
            moment = pd.Timestamp(spelt)
            if _MONTH_AND_YEAR.fullmatch(text):
                return moment.strftime("%Y-%m")
            return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
        except (ValueError, OverflowError):
            raise InputError(f"'{text}' is not a date like the others. Mend it.") from None

    # Seasons such as 2001/02 … 2012/13 look like months, and are only labels.
    if any(re.fullmatch(r"\d{4}[/-](1[3-9]|[2-9]\d|00)", text) for text in labels):
        return None
    return [one(text) for text in labels]
