"""The operations of `simd`, through numba's public interface alone: lanes are a short array.

No operation changes its lanes in place, so they behave as values, as registers do.
"""

from typing import Any

import numba
import numpy as np
from numpy.lib.stride_tricks import as_strided

from .arrays import SINGLE_WIDTH, WIDTH, Floats

_compiled: Any = numba.njit(fastmath=False)  # Or it would inherit the caller's leave to reorder.
_signed: Any = np.int64  # Indices may come unsigned, and numba mixes the two kinds as floats.


def has_wide_registers() -> bool:
    """Never, since arrays stand in for them."""
    return False


@_compiled
def _elements(array: Floats, start: int, count: int) -> Floats:
    """A view of `count` elements from the `start`-th on, in the order of memory."""
    first = _signed(start)
    return as_strided(array, (first + count,), (array.itemsize,))[first:]


def loader(count: int | None = None, single: int | None = None) -> Any:
    """`load`, for rows of `count` columns in either precision, or of `single` in float32."""
    in_float32 = single or count or SINGLE_WIDTH
    in_float64 = count or WIDTH

    @_compiled
    def load(array: Floats, row: int) -> Floats:
        """``array[row]``."""
        width = in_float32 if array.itemsize == 4 else in_float64
        return _elements(array, _signed(row) * width, width).copy()

    return load


@_compiled
def store(array: Floats, row: int, lanes: Floats) -> None:
    """``array[row] = lanes``."""
    store_some(array, _signed(row) * len(lanes), len(lanes), lanes)


@_compiled
def load_some(array: Floats, start: int, count: int) -> Floats:
    """At most `count` of the float64 ``array.flat[start:]``, and 0 in the other lanes."""
    source = _elements(array, start, WIDTH)
    lanes = np.zeros(WIDTH)
    for lane in range(min(_signed(count), WIDTH)):
        lanes[lane] = source[lane]
    return lanes


@_compiled
def store_some(array: Floats, start: int, count: int, lanes: Floats) -> None:
    """The reverse of `load_some`."""
    target = _elements(array, start, len(lanes))
    for lane in range(min(_signed(count), len(lanes))):
        target[lane] = lanes[lane]


@_compiled
def _prefetch(array: Any, row: int) -> None:
    """Only a hint to the cache, so it can be left out."""


def prefetcher(count: int | None = None) -> Any:
    """`prefetch`, for rows of `count` columns of any type."""
    return _prefetch


@_compiled
def zeros_like(lanes: Floats) -> Floats:
    return np.zeros_like(lanes)


@_compiled
def times(scalar: float, lanes: Floats) -> Floats:
    return (scalar * lanes).astype(lanes.dtype)


@_compiled
def add_times(total: Floats, factor: float | Floats, lanes: Floats) -> Floats:
    return (total + factor * lanes).astype(lanes.dtype)


@_compiled
def minus(left: Floats, right: Floats) -> Floats:
    return left - right


@_compiled
def larger(new: Floats, old: Floats) -> Floats:
    """The larger in each lane; `old` where either is NaN."""
    return np.where(new > old, new, old)


@_compiled
def smaller(new: Floats, old: Floats) -> Floats:
    """The smaller in each lane; `old` where either is NaN."""
    return np.where(new < old, new, old)
