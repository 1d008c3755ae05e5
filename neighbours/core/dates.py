"""Columns that are dates."""

import re

import numpy as np
import pandas as pd

from .types import Floats

_ISO = re.compile(r"(1[6-9]|2[0-2])\d\d(-\d\d(-\d\d([ T].*)?)?)?")
_DAYS_IN_YEAR: dict[str | None, float] = {
    "360_day": 360,
    "noleap": 365,
    "all_leap": 366,
    "julian": 365.25,
}


def as_dates(labels: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as dates, if they are dates, periods, years, or text such as ``1987-03``."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if labels.nlevels > 1 or not all(_ISO.fullmatch(str(label)) for label in labels):
        return None
    dates = pd.to_datetime(labels.astype(str), format="ISO8601", errors="coerce", utc=True)
    return None if dates.hasnans else dates.tz_localize(None).rename(labels.name)


def time_axis(labels: pd.Index) -> Floats | None:
    """The labels as numbers for a trend, or None if they are neither numbers nor dates.

    Dates step in their own calendar. Those that are whole months apart count in months, so that
    monthly steps are all equal.
    """
    if labels.nlevels > 1:  # Such as the members and dates of an ensemble.
        levels = map(labels.get_level_values, range(labels.nlevels))
        dated = [level for level in levels if hasattr(level[0], "year")]
        return time_axis(dated[0]) if len(dated) == 1 and dated[0].nunique() > 1 else None
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float)
    if isinstance(labels, pd.TimedeltaIndex):
        return labels.total_seconds().to_numpy()
    calendars = {getattr(label, "calendar", None) for label in labels}
    moments = as_dates(labels) if None in calendars else labels
    if moments is None or len(calendars) > 1:
        return None
    days = np.array([(moment - moments[0]).total_seconds() for moment in moments]) / 86400
    months = 12 * days / _DAYS_IN_YEAR.get(calendars.pop(), 365.2425)
    whole = np.round(months)
    regular = np.abs(months - whole).max() < 0.12 and len(set(whole)) == len(set(months))
    return whole if regular else months
