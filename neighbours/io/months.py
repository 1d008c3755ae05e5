"""Dates in ``months since`` and ``years since``, which xarray does not decode."""

import re
from typing import Any

import numpy as np
import pandas as pd

_IN_MONTHS = re.compile(r"\s*(month|year)s? since (.*)", re.IGNORECASE)


def in_months(axis: Any) -> Any:
    """A coordinate in ``months since`` or ``years since`` as dates; any other as it is.

    A month is a calendar month. The steps stay numbers where pandas has no such dates.
    """
    found = _IN_MONTHS.fullmatch(str(axis.attrs.get("units")))
    if not found or (found[1].lower() == "month" and axis.attrs.get("calendar") == "360_day"):
        return axis
    attrs = {key: value for key, value in axis.attrs.items() if key not in ("units", "calendar")}
    months = axis.values.ravel().astype(float) * (12 if found[1].lower() == "year" else 1)

    def date(count: float) -> Any:
        whole = int(np.floor(count + 1e-3))
        start, end = (origin + pd.DateOffset(months=whole + step) for step in (0, 1))
        return (start + max(count - whole, 0) * (end - start)).round("h").as_unit("ns")

    try:
        year, _, rest = found[2].strip().partition("-")
        origin = pd.Timestamp(f"{year.zfill(4)}-{rest or '01-01'}").tz_localize(None)
        values = pd.DatetimeIndex([date(count) for count in months]).to_numpy()
    except (ValueError, OverflowError, NotImplementedError):
        values = axis.values
        attrs = attrs | {"axis": "T", "units": f"{found[1]}s from {found[2]}"}
    return type(axis)(axis.dims, values.reshape(axis.shape), attrs)
