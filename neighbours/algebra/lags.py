"""The compiled product of a sparse matrix and a dense table, inside every quadratic form.

Each works on Y = x − origin, and on the upper triangular U whose symmetric part is the operator:
fetching the neighbours' rows is the cost, and U walks each edge one way only.
"""

from typing import Any

import numpy as np

from ..core.types import Floats
from ..runtime.arrays import frozen
from ..runtime.compiled import kernel
from .blas import LOWER, PLAIN, TRANSPOSED, gemm, syrk
from .centred import Operator


def upper_lag(operator: Operator, x: Floats, origin: Floats, rows: slice) -> Floats:
    """``(U @ Y)[rows]``."""
    lag = np.empty((rows.stop - rows.start, x.shape[1]))
    _upper_lag(_arrays(operator, x), frozen(x), frozen(origin), rows.start, lag)
    return lag


def lagged_sums(
    operator: Operator, x: Floats, origin: Floats, vectors: Floats, rows: slice, gram: bool
) -> Floats:
    """Over some rows, stacked: wᵀ Y², wᵀ Y, vᵀ Y, Yᵀ U Y and, if asked for, Yᵀ diag(w) Y.

    `vectors` holds w and v at those rows. Each part of Y is made once, and used while in cache.
    """
    p = x.shape[1]
    sums = np.zeros((3 + p * (1 + gram), p))
    _lagged_sums(_arrays(operator, x), frozen(x), frozen(origin), vectors, rows.start, sums)
    return sums


def _arrays(operator: Operator, x: Floats) -> tuple[Any, ...]:
    links: Any = operator.links
    if links.shape != (len(x),) * 2:  # The kernels check no bounds.
        raise ValueError(f"A matrix of the shape {links.shape} does not fit {len(x)} sites.")
    # One read-only signature for all callers, so that each kernel is compiled once.
    arrays = map(frozen, (links.indptr, links.indices, links.data, operator.diagonal))
    return (*arrays, float(operator.scale))


@kernel
def _upper_lag(operator: Any, x: Floats, origin: Floats, first: int, lag: Floats) -> None:
    starts, sites, weights, diagonal, scale = operator
    for row in range(len(lag)):
        i = first + row
        held, other = np.int64(i), diagonal[i]
        for v in range(x.shape[1]):
            lag[row, v] = 0
        # Rows are added two at a time, so that the waits for them overlap.
        for link in range(starts[i], starts[i + 1]):
            j = np.int64(sites[link])
            if j < i:
                continue
            weight = scale * weights[link] * (1 + (j > i))
            if held < 0:
                held, other = j, weight
                continue
            for v in range(x.shape[1]):
                lag[row, v] += weight * (x[j, v] - origin[v]) + other * (x[held, v] - origin[v])
            held = np.int64(-1)
        if held >= 0:
            for v in range(x.shape[1]):
                lag[row, v] += other * (x[held, v] - origin[v])


@kernel
def _lagged_sums(
    operator: Any, x: Floats, origin: Floats, vectors: Floats, first: int, sums: Floats
) -> None:
    p, count = x.shape[1], vectors.shape[1]
    size, gram = 128 if p < 88 else 256, len(sums) > 3 + p
    y, lag = np.empty((size, p)), np.empty((size, p))
    for start in range(0, count, size):
        b = min(size, count - start)
        _upper_lag(operator, x, origin, first + start, lag[:b])
        for row in range(b):
            i, w, other = first + start + row, vectors[0, start + row], vectors[1, start + row]
            for v in range(p):
                y[row, v] = x[i, v] - origin[v]
            for v in range(p):
                sums[0, v] += w * y[row, v] * y[row, v]
                sums[1, v] += w * y[row, v]
                sums[2, v] += other * y[row, v]
        gemm(PLAIN, TRANSPOSED, p, p, b, 1.0, lag, p, y, p, 1.0, sums[3:], p)
        if gram:
            for row in range(b):
                root = np.sqrt(vectors[0, start + row])
                for v in range(p):
                    y[row, v] *= root
            if p < 88:  # For so few columns, the general product is the quicker.
                gemm(PLAIN, TRANSPOSED, p, p, b, 1.0, y, p, y, p, 1.0, sums[3 + p :], p)
            else:
                syrk(LOWER, PLAIN, p, b, 1.0, y, p, 1.0, sums[3 + p :], p)
    for v in range(p if gram else 0):
        for u in range(v):
            sums[3 + p + v, u] = sums[3 + p + u, v]
