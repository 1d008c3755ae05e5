"""The compiled product of a sparse matrix and a table, inside every quadratic form."""

from typing import Any

import numpy as np
from scipy import sparse

from ..core.types import Floats
from ..runtime.arrays import frozen
from ..runtime.compiled import kernel


def upper_lag(matrix: sparse.csr_array, z: Floats, rows: slice) -> Floats:
    """``(U @ z)[rows]``, for the upper triangular U whose symmetric part is `matrix`.

    Fetching the neighbours' rows is the cost, and this walks each edge one way only.
    """
    if matrix.shape != (len(z),) * 2:  # The kernel checks no bounds.
        raise ValueError(f"A matrix of the shape {matrix.shape} does not fit {len(z)} sites.")
    lag = np.empty((rows.stop - rows.start, z.shape[1]))
    # One read-only signature for all callers, so that the kernel is compiled once.
    _upper_lag(*map(frozen, (matrix.indptr, matrix.indices, matrix.data, z)), rows.start, lag)
    return lag


@kernel
def _upper_lag(indptr: Any, indices: Any, data: Floats, z: Floats, first: int, lag: Floats) -> None:
    for row in range(len(lag)):
        i = first + row
        for v in range(z.shape[1]):
            lag[row, v] = 0
        for link in range(indptr[i], indptr[i + 1]):
            j = indices[link]
            if j >= i:
                weight = data[link] * (1 + (j > i))
                for v in range(z.shape[1]):
                    lag[row, v] += weight * z[j, v]
