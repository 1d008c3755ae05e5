"""Names for the kinds of array, and their read-only views."""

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


def read_only(array: Any) -> Any:
    """A read-only view of a NumPy array; anything else as it is."""
    if isinstance(array, np.ndarray):
        array = array.view()
        array.flags.writeable = False
    return array
