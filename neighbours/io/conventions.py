"""The parts of the CF conventions that xarray leaves undone: some gaps, and dates in months."""

import re
from typing import Any

import numpy as np
import pandas as pd

RANGES = ("valid_range", "valid_min", "valid_max")

_IN_MONTHS = re.compile(r"\s*(month|year)s? since (.*)", re.IGNORECASE)


def gaps_of(stored: Any, sample: Any, byte_fill: bool) -> Any:
    """Where a variable's stored values are missing, by CF 2.5.1 as netCDF4 applies it.

    Those are its ``_FillValue``, or else its type's default one; its ``missing_value``; and all
    that lies outside its valid range. A byte has a default fill only if `byte_fill`. `sample` is
    some of the values, in memory.
    """
    from netCDF4 import default_fillvals

    attrs, dtype = stored.attrs, stored.dtype.newbyteorder("=")
    unsigned = dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    kind = np.dtype(f"u{dtype.itemsize}") if unsigned else dtype

    def numbers(*given: Any) -> list[Any]:
        cast = (_as_stored(x, dtype, kind) for each in given for x in np.ravel(each))
        return [x for x in cast if x is not None]

    default = default_fillvals.get(dtype.str[1:]) if byte_fill or dtype.itemsize > 1 else None
    default = None if unsigned else default
    fills = numbers(
        attrs.get("_FillValue", default), attrs.get("missing_value"), attrs.get("nodata")
    )
    limits = numbers(attrs.get("valid_range"))
    low, high = (numbers(attrs.get(name))[:1] for name in RANGES[1:])
    if len(limits) == 2:
        low, high = limits[:1], limits[1:]

    def outside(values: Any) -> Any:
        tests = [values < x for x in low] + [values > x for x in high]
        return sum(tests, np.zeros_like(values, bool))

    values, sample = stored.data.astype(kind, copy=False), sample.astype(kind)
    filled = sum((values == fill for fill in fills), np.zeros_like(values, bool))
    # Against the conventions, some archives give the range of packed values in unpacked units.
    real = any(np.asarray(attrs.get(name, 0)).dtype.kind == "f" for name in RANGES)
    if real and kind.kind != "f" and len(sample := sample[~np.isin(sample, fills)]):
        unpacked = sample * float(attrs.get("scale_factor", 1)) + attrs.get("add_offset", 0)
        if outside(sample).mean() > 0.5 > outside(unpacked).mean():
            return filled
    return filled | outside(values)


def _as_stored(value: Any, dtype: Any, kind: Any) -> Any:
    """An attribute in the variable's own type, or None if it has no such form."""
    try:
        number = float(value) if isinstance(value, str) or dtype.kind == "f" else value
        with np.errstate(all="ignore"):
            casts = [np.array(number).astype(each) for each in (dtype, kind)]
    except (TypeError, ValueError, OverflowError):
        return None
    return casts[0].astype(kind) if dtype.kind == "f" or number in casts else None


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
        values, attrs = axis.values, attrs | {"axis": "T", "units": f"{found[1]}s from {found[2]}"}
    return type(axis)(axis.dims, values.reshape(axis.shape), attrs)
