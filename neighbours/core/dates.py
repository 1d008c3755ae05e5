"""Columns that are dates."""

import re

import numpy as np
import pandas as pd

from .types import Floats

_ISO = re.compile(r"(1[6-9]|2[0-2])\d\d(-\d\d(-\d\d([ T].*)?)?)?")
_MONTH = 30.436875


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

    Dates that are whole months apart count in months, so that monthly steps are all equal.
    """
    if labels.dtype.kind in "iuf":
        return labels.to_numpy(float)
    dates = as_dates(labels)
    if dates is None and not hasattr(labels, "calendar"):
        return None
    moments = labels if dates is None else dates
    months = (
        np.array([(moment - moments[0]).total_seconds() for moment in moments]) / 86400 / _MONTH
    )
    whole = np.round(months)
    regular = np.abs(months - whole).max() < 0.12 and len(set(whole)) == len(set(months))
    return whole if regular else months
