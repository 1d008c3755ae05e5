"""The numbers that stand for a gap in a DataArray: CF's (section 2.5.1) and GDAL's."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.lazy import is_lazy, unmasked
from .errors import GuessWarning, warn
from .types import Booleans, Floats

_FILLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_UNWRITTEN_FLOAT = 9.969209968386869e36
_UNWRITTEN = {"int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295}


def with_gaps(array: Any) -> Any:
    """The DataArray with NaN wherever its mask or its attributes say that there is no value.

    A Dask array stays lazy.
    """
    if array.dtype.kind not in "iuf":
        return array
    data, rule = array.data, _Rule.of(array)
    if is_lazy(data):
        data = unmasked(data)
    if rule.bounded and array.dtype.kind == "f" and "dtype" not in array.encoding:
        rule = _unless_outdated(rule, data, array.name)
    if not is_lazy(data):
        data = rule.blank(data) if rule.gaps(data).any() else data
    elif rule.bounded or rule.fills:
        data = data.map_blocks(rule.blank, dtype=data.dtype)
    return array if data is array.data else array.copy(deep=False, data=data)


@dataclass(frozen=True)
class _Rule:
    """Fill values and a valid range, in the units of the data as they now are.

    `slack` is half a step of packed data, whose unpacking is subject to rounding.
    """

    fills: tuple[float, ...]
    low: float
    high: float
    slack: float

    @classmethod
    def of(cls, array: Any) -> "_Rule":
        attrs, encoding = array.attrs, array.encoding
        stored = np.dtype(encoding.get("dtype", array.dtype))
        scale = float(np.squeeze(encoding.get("scale_factor", 1)))
        offset = float(np.squeeze(encoding.get("add_offset", 0)))
        packed = (scale, offset) != (1, 0)

        fills = [fill for name in _FILLS for fill in _numbers(attrs.get(name))]
        if "_FillValue" not in attrs and "_FillValue" not in encoding:
            fills += _unwritten(array, stored)

        given = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
        low, high = list(given) if np.shape(given) == (2,) else [None, None]
        limits = np.array([*(_numbers(low) or [-np.inf])[:1], *(_numbers(high) or [np.inf])[:1]])
        if str(encoding.get("_Unsigned")).lower() == "true":
            limits[np.isfinite(limits) & (limits < 0)] += 256**stored.itemsize
        # CF gives the range in packed units. Some files give it unpacked, as its type shows.
        real = any(isinstance(limit, float | np.floating) for limit in (low, high))
        if packed and not (real and stored.kind in "iu"):
            limits = np.sort(limits * scale + offset)
        slack = abs(scale) / 2 if packed and stored.kind in "iu" else 0.0
        unpacked = tuple(fill * scale + offset for fill in fills)
        return cls(unpacked, float(limits[0]), float(limits[1]), slack)

    @property
    def bounded(self) -> bool:
        return self.low > -np.inf or self.high < np.inf

    def gaps(self, values: Any) -> Booleans:
        # As Python floats the numbers take the data's precision, so −9999.9 is found in float32.
        found = np.zeros((), bool)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.bounded:
                found = (values < self.low - self.slack) | (values > self.high + self.slack)
            for fill in self.fills:
                near = np.abs(values - fill) < self.slack if self.slack else values == fill
                found = found | near
        return found

    def blank(self, values: Any) -> Floats:
        return np.where(self.gaps(values), np.nan, values)


def _unwritten(array: Any, stored: np.dtype[Any]) -> list[float]:
    """What NetCDF leaves in the masked cells of a variable that has no fill value of its own."""
    from_netcdf = "source" in array.encoding and "rasterio_dtype" not in array.encoding
    if stored.kind == "f":
        return [_UNWRITTEN_FLOAT] if from_netcdf or not is_lazy(array.data) else []
    return [_UNWRITTEN[stored.name]] if from_netcdf and stored.name in _UNWRITTEN else []


def _unless_outdated(rule: _Rule, data: Any, name: Any) -> _Rule:
    """The rule, less a range that arithmetic has left behind, as when anomalies were taken.

    Flags for gaps take a few distinct values; measurements in other units take many.
    """
    unbounded = replace(rule, low=-np.inf, high=np.inf)

    def survey(block: Any) -> Any:
        values = block[~unbounded.gaps(block) & ~np.isnan(block)]
        outside = values[rule.gaps(values)]
        return len(values), len(outside), np.unique(outside)[:4]

    if is_lazy(data):
        import dask

        surveys = dask.compute(*map(dask.delayed(survey), data.to_delayed().ravel()))
    else:
        surveys = [survey(data)]
    counts, strays, kinds = zip(*surveys, strict=True)
    if sum(strays) == sum(counts):
        return unbounded
    if len(np.unique(np.concatenate(kinds))) < 4:
        return rule
    few = sum(strays) < 0.1 * sum(counts)
    warn(
        f"{sum(strays):,} values of '{name or 'the data'}' lie outside the valid range in its "
        f"attributes, {rule.low:g} to {rule.high:g}, and are taken as {'gaps' if few else 'data'}. "
        "Mask them with .where if they are gaps; call .drop_attrs() if the range no longer holds.",
        GuessWarning,
    )
    return rule if few else unbounded


def _numbers(attribute: Any) -> list[float]:
    """The numbers in an attribute, which may be one, several, text or absent."""
    with suppress(TypeError, ValueError):
        return [x for x in np.ravel(np.asarray(attribute, float)).tolist() if not np.isnan(x)]
    return []
