"""Cells of text as dates. A day that could be the month is refused, never guessed."""

import re

import pandas as pd

from ..core.advice import option
from ..core.errors import InputError
from ..core.spellings import MONTH_AND_YEAR, NUMERIC_DATE, is_date

_SEASON = re.compile(r"\d{4}[/-](1[3-9]|[2-9]\d|00)")


def iso_dates(labels: list[str], dayfirst: bool | None) -> list[str] | None:
    """Dates in any usual spelling as ISO text, which sorts in time; None if they are not dates."""
    if not all(map(is_date, labels)):
        return None
    if dayfirst is None:
        dayfirst = _infer_dayfirst(labels)
    # Seasons such as 2001/02 … 2012/13 look like months, and are only labels.
    if any(map(_SEASON.fullmatch, labels)):
        return None
    return [_iso_date(text, dayfirst) for text in labels]


def _infer_dayfirst(labels: list[str]) -> bool:
    """Whether the day comes first, which a number above 12 shows."""
    dates = [found for text in labels if (found := NUMERIC_DATE.fullmatch(text))]
    if any(int(date[1]) > 12 for date in dates):
        return True
    unclear = next((date[0] for date in dates if int(date[1]) != int(date[2])), None)
    if unclear and all(int(date[2]) <= 12 for date in dates):
        raise InputError(
            f"The date '{unclear}' may have its day or its month first. "
            f"Say which, with {option('dayfirst', True)} or {option('dayfirst', False)}."
        )
    return False


def _iso_date(text: str, dayfirst: bool) -> str:
    spelt = text
    if found := NUMERIC_DATE.fullmatch(text):
        first, second, year, time = found.groups("")
        day, month = (first, second) if dayfirst else (second, first)
        if len(year) == 2:
            year = ("20" if year < "69" else "19") + year
        # pandas would swap an impossible month with the day. No text is no date.
        spelt = f"{year}-{month}-{day}{time}" if int(month) <= 12 else ""
    try:
        moment = pd.Timestamp(spelt)
        if MONTH_AND_YEAR.fullmatch(text):
            return moment.strftime("%Y-%m")
        return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(" 00:00:00")
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is not a date like the others. Mend it.") from None
