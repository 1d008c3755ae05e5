"""Numbers that stand for a gap: those that the user names, and those that look the part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.advice import option, python_only
from ..core.errors import GuessWarning, InputError, listed, warn
from ..core.types import Floats

_LOW = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768)
_HIGH = (999.9, 9999, 9999.9, 99999, 999999)
_HUGE = 1e20
_HUGE_ROUNDED = 0.999 * _HUGE
"""Fill values start at 1e20, which single precision cannot hold exactly."""


def as_codes(nodata: Any) -> tuple[list[float], list[str]]:
    """The numbers and the words among the user's codes."""
    numbers = []
    words = []
    for code in [] if nodata is None else np.ravel(np.array(nodata, object)):
        if isinstance(code, bool) or not isinstance(code, str | int | float | np.number):
            raise InputError(f"nodata must be a number, a word or a list of them, not {code!r}.")
        try:
            numbers.append(float(str(code).replace(",", ".").replace("−", "-")))
        except ValueError:
            words.append(str(code).strip().lower())
    return numbers, words


def is_code(values: Any, codes: Sequence[float]) -> Any:
    """Where the values are a code, though they may have been through single precision."""
    found = np.zeros_like(values, bool)
    for code in codes:
        exact = code % 1 == 0 and abs(code) < _HUGE
        found = found | (values == code if exact else abs(values / np.float64(code) - 1) < 1e-6)
    return found


def warn_of_codes(values: Floats, names: Sequence[Any]) -> None:
    """Warn if a column holds a usual no-data code, far from all its other values."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    odd = is_code(low, _LOW) | is_code(high, _HIGH) | (np.fmax(-low, high) >= _HUGE_ROUNDED)
    columns = np.flatnonzero(odd).tolist()
    found = {names[j]: far for j in columns if (far := _outlying_codes(values[:, j]))}
    if found:
        codes = [f"{code:.7g}" for code in sorted({c for each in found.values() for c in each})]
        argument = codes[0] if len(codes) == 1 else f"[{', '.join(codes)}]"
        as_gaps = python_only(f"nodata={argument}", otherwise=option("nodata", codes))
        warn(
            f"{listed(found, quote=True)} {'holds' if len(found) == 1 else 'hold'} "
            f"{' and '.join(codes)}, far from the other values. If that marks a gap, pass "
            f"{as_gaps}; if it is a real value, {option('nodata', 'none')}.",
            GuessWarning,
        )


def _outlying_codes(column: Floats) -> list[float]:
    column = column[np.isfinite(column)]
    suspect = is_code(column, _LOW + _HIGH) | (np.abs(column) >= _HUGE_ROUNDED)
    codes = np.unique(column[suspect]).tolist()
    rest = column[~suspect]
    if sum(abs(code) >= _HUGE_ROUNDED for code in codes) > 2:  # They are merely large numbers.
        return []
    if len(rest) == 0:
        return [code for code in codes if code < 0]
    low, high = rest.min(), rest.max()

    def far(code: float) -> bool:
        if code > 0 or code <= -_HUGE_ROUNDED:
            return max(-low, high) < abs(code) / (10 if abs(code) < 1e7 else 1e9)
        return low > code / 2 and (code < -100 or low >= 0 or low - code > high - low)

    return [code for code in codes if far(code)]
