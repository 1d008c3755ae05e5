"""The numbers that stand for a gap in a DataArray: CF's (section 2.5.1) and GDAL's.

One rule serves a file's stored values, and whatever xarray or rioxarray has made of them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.lazy import is_lazy, unmasked
from .advice import python_only
from .errors import GuessWarning, warn
from .types import Booleans, Floats

RANGES = ("valid_range", "valid_min", "valid_max")

_FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_UNWRITTEN_FLOAT = 9.969209968386869e36
_SAMPLE = 1_000_000


def with_gaps(array: Any) -> Any:
    """The DataArray with NaN wherever its mask or its attributes say that there is no value.

    A Dask array stays lazy.
    """
    if array.dtype.kind not in "iuf":
        return array
    data = unmasked(array.data) if is_lazy(array.data) else array.data
    rule = gap_rule(array, _may_be_unwritten(array))
    if rule.bounded and array.dtype.kind == "f" and "dtype" not in array.encoding:
        rule = _unless_outdated(rule, data, array.name)
    if not is_lazy(data):
        data = rule.blank(data) if rule.finds_any(data) else data
    elif rule.bounded or rule.fills:
        data = data.map_blocks(rule.blank, dtype=data.dtype)
    return array if data is array.data else array.copy(deep=False, data=data)


@dataclass(frozen=True)
class GapRule:
    """Fill values and a valid range.

    `slack` is half a step of unpacked data, which are subject to rounding. `unsigned` says that
    signed integers stand for unsigned ones, as they must in classic NetCDF.
    """

    fills: tuple[float, ...]
    low: float
    high: float
    slack: float = 0.0
    unsigned: bool = False

    @property
    def bounded(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    def unbounded(self) -> "GapRule":
        return replace(self, low=-np.inf, high=np.inf)

    def gaps(self, values: Any) -> Booleans:
        if self.unsigned and values.dtype.kind == "i":
            values = values.astype(f"u{values.dtype.itemsize}")
        # As Python floats the numbers take the data's precision, so −9999.9 is found in float32.
        found = np.zeros((), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.bounded:
                found = (values < self.low - self.slack) | (values > self.high + self.slack)
            for fill in self.fills:
                near = np.abs(values - fill) < self.slack if self.slack else values == fill
                found = found | near
        return found

    def finds_any(self, values: Any) -> bool:
        """``gaps(values).any()``. Most arrays are cleared by their largest value alone."""
        if values.size == 0 or not (self.fills or self.bounded):
            return False
        if self.bounded or self.unsigned:
            return bool(self.gaps(values).any())
        least = min(self.fills) - self.slack
        reached = float(np.fmax.reduce(values, axis=None)) >= least - 1e-6 * abs(least)
        return reached and bool(self.gaps(values).any())

    def blank(self, values: Any) -> Floats:
        return np.where(self.gaps(values), np.nan, values)


def gap_rule(array: Any, unwritten: bool, sample: Any = None) -> GapRule:
    """The gaps that a DataArray declares, in the units of its values, whether packed or unpacked.

    `unwritten` adds its type's default fill, unless it has a ``_FillValue``. `sample` holds its
    `first_values`, if they are in memory already.
    """
    attrs = array.attrs
    notes = array.attrs | array.encoding
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    unsigned = stored.kind == "i" and str(notes.get("_Unsigned")).lower() == "true"
    scale, offset = _packing(array.encoding)  # Decoding moves these two out of the attributes.

    def unpack(numbers: list[float]) -> list[float]:
        modulus = 256.0**stored.itemsize if unsigned else 0.0
        return [(x + modulus if x < 0 else x) * scale + offset for x in numbers]

    fills = [fill for name in _FILLS for fill in _numbers(attrs.get(name))]
    if unwritten and not unsigned and "_FillValue" not in notes:
        fills += _default_fill(stored)
    limits = _valid_range(attrs)
    slack = abs(scale) / 2 if (scale, offset) != (1, 0) and stored.kind in "iu" else 0.0
    low, high = (unpack([x])[0] if np.isfinite(x) else x * scale for x in limits)
    if scale < 0:
        low, high = high, low
    rule = GapRule(tuple(unpack(fills)), low, high, slack, unsigned)
    if low > high:
        return rule.unbounded()

    # CF gives the range in packed units. Some archives give it unpacked, with a real type.
    real = any(np.asarray(attrs.get(name, 0)).dtype.kind == "f" for name in RANGES)
    if not real or stored.kind == "f" or _packing(notes) == (1, 0):
        return rule
    return _packed_or_unpacked_range(rule, array, sample)


def _packed_or_unpacked_range(rule: GapRule, array: Any, sample: Any) -> GapRule:
    """The rule, or the same with its range read as unpacked if the values fit that better."""
    limits = _valid_range(array.attrs)
    step, origin = _packing(array.attrs)
    low, high = sorted((x - origin) / step for x in limits)
    other = replace(rule, low=low, high=high, slack=rule.slack or 0.5)
    values = np.asarray(first_values(array) if sample is None else sample).ravel()
    values = values[~(rule.unbounded().gaps(values) | np.isnan(values))]
    fits = len(values) and rule.gaps(values).mean() <= max(0.5, other.gaps(values).mean())
    fractional = any(x % 1 > 0 for x in limits)
    return rule if fits and not fractional else other


def first_values(array: Any) -> Any:
    """A corner of a DataArray, of about a million values."""
    behind = (int(np.prod(array.shape[d + 1 :])) for d in range(array.ndim))
    return array[tuple(slice(max(_SAMPLE // max(size, 1), 1)) for size in behind)]


def _packing(notes: dict[Any, Any]) -> tuple[float, float]:
    """The scale and the offset in: value = stored × scale + offset."""
    scale = _numbers(notes.get("scale_factor")) or [1.0]
    offset = _numbers(notes.get("add_offset")) or [0.0]
    return scale[0] or 1.0, offset[0]


def _valid_range(attrs: dict[Any, Any]) -> list[float]:
    if len(limits := _numbers(attrs.get("valid_range"))) == 2:
        return limits
    low = _numbers(attrs.get("valid_min")) or [-np.inf]
    high = _numbers(attrs.get("valid_max")) or [np.inf]
    return [low[0], high[0]]


def _may_be_unwritten(array: Any) -> bool:
    """Whether NetCDF may have left its default fill in the array. That of a byte is often data."""
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    if "source" in array.encoding and "rasterio_dtype" not in array.encoding:
        return stored.itemsize > 1
    return stored.kind == "f" and stored.itemsize > 2 and not is_lazy(array.data)


def _default_fill(stored: np.dtype[Any]) -> list[float]:
    if stored.kind == "f":
        return [_UNWRITTEN_FLOAT]
    from netCDF4 import default_fillvals

    return _numbers(default_fillvals.get(stored.str[1:]))


def _unless_outdated(rule: GapRule, data: Any, name: Any) -> GapRule:
    """The rule, less a range that arithmetic has left behind, as when anomalies were taken.

    Flags for gaps take a few distinct values; measurements in other units take many.
    """
    unbounded = rule.unbounded()

    def count_outside(block: Any) -> Any:
        values = block[~unbounded.gaps(block) & ~np.isnan(block)]
        outside = values[rule.gaps(values)]
        return len(values), len(outside), np.unique(outside)[:4]

    if is_lazy(data):
        import dask

        tallies = dask.compute(*map(dask.delayed(count_outside), data.to_delayed().ravel()))
    else:
        tallies = [count_outside(data)]
    counts, strays, kinds = zip(*tallies, strict=True)
    if sum(strays) == sum(counts):
        return unbounded
    if len(np.unique(np.concatenate(kinds))) < 4:
        return rule
    few = sum(strays) < 0.1 * sum(counts)
    warn(
        f"{sum(strays):,} values of '{name or 'the data'}' lie outside the valid range in its "
        f"attributes, {rule.low:g} to {rule.high:g}, and are taken as {'gaps' if few else 'data'}. "
        + python_only(
            "Mask them with .where if they are gaps; call .drop_attrs() if the range no longer "
            "holds.",
            otherwise="Correct the values, or the range, in the file.",
        ),
        GuessWarning,
    )
    return rule if few else unbounded


def _numbers(attribute: Any) -> list[float]:
    """The numbers in an attribute, which may be one, several, text or absent."""
    with suppress(TypeError, ValueError):
        return [x for x in np.ravel(np.asarray(attribute, float)).tolist() if not np.isnan(x)]
    return []
