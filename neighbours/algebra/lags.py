"""The compiled product of a sparse matrix and a dense table, inside every quadratic form.

Each works on Y = x − origin, and on a matrix U whose symmetric part is the operator. Fetching the
neighbours' rows is the cost, and U holds each edge one way only: in the row of its earlier site,
or of the other if that one is idle. An idle site's row is empty, and is left out of Yᵀ U Y.
"""

from typing import Any

import numpy as np

from ..core.types import Booleans, Floats
from ..runtime.arrays import frozen
from ..runtime.compiled import kernel
from .blas import LOWER, PLAIN, TRANSPOSED, gemm, syrk
from .centred import Operator


def upper_lag(operator: Operator, x: Floats, origin: Floats, rows: slice) -> Floats:
    """``(U @ Y)[rows]``, with no site idle."""
    lag = np.empty((rows.stop - rows.start, x.shape[1]))
    arrays = _arrays(operator, x, np.zeros(0, bool))
    _lag(arrays, frozen(x), frozen(origin), rows.start, rows.stop, lag)
    return lag


def idle_sites(operator: Operator) -> Booleans:
    """Sites that are not linked to each other, and have nothing on the diagonal.

    They are about a quarter of a triangulation. An empty array stands for none.
    """
    links: Any = operator.links
    if operator.diagonal.any():
        return np.zeros(0, bool)
    return _apart(frozen(links.indptr), frozen(links.indices))


def lagged_sums(
    operator: Operator,
    idle: Booleans,
    x: Floats,
    origin: Floats,
    vectors: Floats,
    rows: slice,
    gram: bool,
) -> Floats:
    """Over some rows, stacked: wᵀ Y², wᵀ Y, vᵀ Y, Yᵀ U Y and, if asked for, Yᵀ diag(w) Y.

    `vectors` holds w and v at those rows. Each part of Y is made once, and used while in cache.
    """
    p = x.shape[1]
    sums = np.zeros((3 + p * (1 + gram), p))
    _lagged_sums(_arrays(operator, x, idle), frozen(x), frozen(origin), vectors, rows.start, sums)
    return sums


def _arrays(operator: Operator, x: Floats, idle: Booleans) -> tuple[Any, ...]:
    links: Any = operator.links
    if links.shape != (len(x),) * 2:  # The kernels check no bounds.
        raise ValueError(f"A matrix of the shape {links.shape} does not fit {len(x)} sites.")
    # One read-only signature for all callers, so that each kernel is compiled once.
    arrays = map(frozen, (links.indptr, links.indices, links.data, operator.diagonal, idle))
    return (*arrays, float(operator.scale))


@kernel
def _apart(starts: Any, sites: Any) -> Booleans:
    idle = np.ones(len(starts) - 1, np.bool_)
    for i in range(len(idle)):
        if idle[i]:
            for link in range(starts[i], starts[i + 1]):
                idle[sites[link]] = False
    return idle


@kernel
def _lag(operator: Any, x: Floats, origin: Floats, first: int, stop: int, lag: Floats) -> None:
    """Write the rows of U Y from `first` to `stop`, but for those of idle sites."""
    starts, sites, weights, diagonal, idle, scale = operator
    row = -1
    for i in range(first, stop):
        if len(idle) and idle[i]:
            continue
        row += 1
        held, other = np.int64(i), diagonal[i]
        for v in range(x.shape[1]):
            lag[row, v] = 0
        # Rows are added two at a time, so that the waits for them overlap.
        for link in range(starts[i], starts[i + 1]):
            j = np.int64(sites[link])
            if j < i and not (len(idle) and idle[j]):
                continue
            weight = scale * weights[link] * (1 + (j != i))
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
    size, gram, idle = 128, len(sums) > 3 + p, operator[4]
    y, lag = np.empty((size, p)), np.empty((size, p))
    for start in range(0, count, size):
        b, busy = min(size, count - start), 0
        _lag(operator, x, origin, first + start, first + start + b, lag)
        for row in range(b):
            i, w, other = first + start + row, vectors[0, start + row], vectors[1, start + row]
            for v in range(p):
                y[busy, v] = x[i, v] - origin[v]
            for v in range(p):
                sums[0, v] += w * y[busy, v] * y[busy, v]
                sums[1, v] += w * y[busy, v]
                sums[2, v] += other * y[busy, v]
            busy += not (len(idle) and idle[i])
        gemm(PLAIN, TRANSPOSED, p, p, busy, 1.0, lag, p, y, p, 1.0, sums[3:], p)
        if gram:
            for row in range(b):
                i, root = first + start + row, np.sqrt(vectors[0, start + row])
                for v in range(p):
                    y[row, v] = (x[i, v] - origin[v]) * root
            if p < 88:  # For so few columns, the general product is the quicker.
                gemm(PLAIN, TRANSPOSED, p, p, b, 1.0, y, p, y, p, 1.0, sums[3 + p :], p)
            else:
                syrk(LOWER, PLAIN, p, b, 1.0, y, p, 1.0, sums[3 + p :], p)
    for v in range(p if gram else 0):
        for u in range(v):
            sums[3 + p + v, u] = sums[3 + p + u, v]
