"""Cells of text as dates. A day that could be the month is refused, never guessed."""

import re

import pandas as pd

from ..core.errors import InputError

_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)([ T]\d.*)?")
_YEAR_FIRST = re.compile(r"\d{4}[/.-]\d\d?[/.-]\d\d?([ T]\d.*)?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY_IN_WORDS = re.compile(
    rf"([a-z]+,? )?(\d\d?(st|nd|rd|th)?[ -]{_MONTH}|{_MONTH} \d\d?(st|nd|rd|th)?)"
    r",?[ -]\d{2,4}( .*)?",
    re.IGNORECASE,
)
_MONTH_AND_YEAR = re.compile(rf"({_MONTH}[ -]|\d\d?[/-])\d{{4}}|\d{{4}}[/-]\d\d?", re.IGNORECASE)
_SEASON = re.compile(r"\d{4}[/-](1[3-9]|[2-9]\d|00)")


def iso_dates(labels: list[str], dayfirst: bool | None) -> list[str] | None:
    """Dates in any usual spelling as ISO text, which sorts in time; None if they are not dates."""
    spellings = (_NUMERIC_DATE, _YEAR_FIRST, _DAY_IN_WORDS, _MONTH_AND_YEAR)
    if not all(any(spelling.fullmatch(text) for spelling in spellings) for text in labels):
        return None
    if dayfirst is None:
        dayfirst = _infer_dayfirst(labels)
    # Seasons such as 2001/02 … 2012/13 look like months, and are only labels.
    if any(map(_SEASON.fullmatch, labels)):
        return None
    return [_iso_date(text, dayfirst) for text in labels]


def _infer_dayfirst(labels: list[str]) -> bool:
    """Whether the day comes first, which a number above 12 shows."""
    dates = [found for text in labels if (found := _NUMERIC_DATE.fullmatch(text))]
    if any(int(date[1]) > 12 for date in dates):
        return True
    unclear = next((date[0] for date in dates if int(date[1]) != int(date[2])), None)
    if unclear and all(int(date[2]) <= 12 for date in dates):
        raise InputError(
            f"The date '{unclear}' may have its day or its month first. "
            "Say which, with dayfirst=True or dayfirst=False."
        )
    return False


def _iso_date(text: str, dayfirst: bool) -> str:
    spelt = text
    if found := _NUMERIC_DATE.fullmatch(text):
        first, second, year, time = found.groups("")
        day, month = (first, second) if dayfirst else (second, first)
        if len(year) == 2:
            year = ("20" if year < "69" else "19") + year
        # pandas would swap an impossible month with the day. No text is no date.
        spelt = f"{year}-{month}-{day}{time}" if int(month) <= 12 else ""
    try:
        moment = pd.Timestamp(spelt)
        if _MONTH_AND_YEAR.fullmatch(text):
            return moment.strftime("%Y-%m")
        return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a date like the others. Mend it.") from None
