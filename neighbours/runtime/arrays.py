"""Names for the kinds of array, their read-only views, and their layout in memory."""

import math
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
"""An array of float64. NumPy's own annotations lose the precision in ordinary arithmetic."""
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]

Matrix: TypeAlias = Any
"""Sites × columns of float64: a NumPy array, or a Dask array in blocks of whole rows.

Where a function says so, it may also be SciPy's CSR, of any real type.
"""

WIDTH = 8
"""The lanes of a vector of float64."""
SINGLE_WIDTH = 32
"""The lanes of a vector of float32."""
LINE_BYTES = 64
"""The length of a cache line."""


def read_only(array: Any) -> Any:
    """A read-only view of a NumPy array; anything else as it is."""
    if isinstance(array, np.ndarray):
        array = array.view()
        array.flags.writeable = False
    return array


def aligned_zeros(shape: tuple[int, ...], dtype: Any, make: Any = np.zeros) -> Any:
    """An array that starts on a cache line, so that no row takes a line more than it fills."""
    size = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    memory = make(size + LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


aligned_empty = partial(aligned_zeros, make=np.empty)
