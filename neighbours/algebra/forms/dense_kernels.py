"""The compiled product of a sparse matrix and a dense table, inside every quadratic form."""

from typing import Any, NamedTuple

import numpy as np

from ...core.types import Floats
from ...runtime.arrays import read_only
from ...runtime.compiled import kernel
from ...runtime.simd import (
    WIDTH,
    add_times,
    aligned_zeros,
    load,
    load_some,
    minus,
    store,
    times,
    zeros_like,
)
from .operands import Operator
from .tiles import in_strips, tile

BATCH = 33
"""The sites that are multiplied at once. It is odd, so that their strips share no set of cache."""


class OperatorArrays(NamedTuple):
    """An `Operator` as the kernels take it: its links in CSR form, its diagonal and its scale."""

    starts: Any
    sites: Any
    weights: Floats
    diagonal: Floats
    scale: float


class Rows(NamedTuple):
    """Rows of Y = x − origin, from `first` on. `origin` is in strips; `vectors` holds w and v."""

    x: Floats
    origin: Floats
    vectors: Floats
    first: int


def upper_lag(operator: Operator, x: Floats, rows: slice) -> Floats:
    """``(U @ x)[rows]``, for the triangular U whose symmetric part is the operator.

    Fetching the neighbours' rows is the cost, and U holds each edge one way only.
    """
    lag = np.empty((rows.stop - rows.start, x.shape[1]))
    _upper_lag(_arrays(operator, x), read_only(x), rows.start, lag)
    return lag


def lagged_sums(
    operator: Operator, x: Floats, origin: Floats, vectors: Floats, rows: slice, gram: bool
) -> Floats:
    """Over some rows of Y = x − origin: wᵀ Y², wᵀ Y, vᵀ Y, Yᵀ M Y and, if asked for, Yᵀ diag(w) Y.

    `vectors` holds w and v at those rows. The results are stacked. Each form has only its lower
    triangle, which is enough once all the rows are added up, since the whole is symmetric.
    """
    p = x.shape[1]
    origin = in_strips(origin[None])
    strips = len(origin)
    work = aligned_zeros((3, strips, BATCH, WIDTH), float)
    sums = np.zeros((3, strips * WIDTH))
    tiles = aligned_zeros((1 + gram, strips, strips, WIDTH, WIDTH), float)
    block = Rows(read_only(x), origin, vectors, rows.start)
    _lagged_sums(_arrays(operator, x), block, work, sums, tiles)
    forms = tiles.transpose(0, 1, 3, 2, 4).reshape(1 + gram, strips * WIDTH, -1)
    return np.vstack([sums[:, :p], *forms[:, :p, :p]])


def _arrays(operator: Operator, x: Floats) -> OperatorArrays:
    links: Any = operator.links
    if links.shape != (len(x),) * 2:  # The kernels check no bounds.
        raise ValueError(f"A matrix of the shape {links.shape} does not fit {len(x)} sites.")
    # One read-only signature for all callers, so that each kernel is compiled once.
    return OperatorArrays(
        starts=read_only(links.indptr),
        sites=read_only(links.indices),
        weights=read_only(links.data),
        diagonal=read_only(operator.diagonal),
        scale=float(operator.scale),
    )


@kernel
def _upper_lag(operator: OperatorArrays, x: Floats, first: int, lag: Floats) -> None:
    starts, sites, weights, diagonal, scale = operator
    for row in range(len(lag)):
        i = first + row
        held = np.int64(i)
        held_weight = diagonal[i]
        for v in range(x.shape[1]):
            lag[row, v] = 0
        # Rows are added two at a time, so that the waits for them overlap.
        for link in range(starts[i], starts[i + 1]):
            j = np.int64(sites[link])
            if j < i:
                continue
            weight = scale * weights[link] * (1 + (j != i))
            if held < 0:
                held = j
                held_weight = weight
                continue
            for v in range(x.shape[1]):
                lag[row, v] += weight * x[j, v] + held_weight * x[held, v]
            held = np.int64(-1)
        if held >= 0:
            for v in range(x.shape[1]):
                lag[row, v] += held_weight * x[held, v]


@kernel
def _lagged_sums(
    operator: OperatorArrays, block: Rows, work: Floats, sums: Floats, tiles: Floats
) -> None:
    """`work` holds a batch of Y, M Y and diag(w) Y, in strips, which are used while in cache."""
    _, origin, vectors, _ = block
    y = work[0]
    lag = work[1]
    weighted = work[2]
    strips = len(origin)
    flat = work.reshape(-1)
    for start in range(0, vectors.shape[1], BATCH):
        count = min(BATCH, vectors.shape[1] - start)
        _rows_and_lags(operator, block, start, count, y, lag)
        for v in range(strips):
            square = load(sums, v)
            mean = load(sums, strips + v)
            v_total = load(sums, 2 * strips + v)
            for t in range(count):
                own = load(y, v * BATCH + t)
                share = times(vectors[0, start + t], own)
                store(weighted, v * BATCH + t, share)
                square = add_times(square, share, own)
                mean = add_times(mean, 1.0, share)
                v_total = add_times(v_total, vectors[1, start + t], own)
            store(sums, v, square)
            store(sums, strips + v, mean)
            store(sums, 2 * strips + v, v_total)
            for form in range(len(tiles)):
                left = (flat, ((1 + form) * strips + v) * BATCH * WIDTH, 1, WIDTH)
                row = (form * strips + v) * strips * WIDTH
                for u in range(v + 1):
                    for total in tile(left, y, range(u * BATCH, u * BATCH + count), (flat, 0, 0)):
                        store(tiles, row, add_times(load(tiles, row), 1.0, total))
                        row += 1


@kernel
def _rows_and_lags(
    operator: OperatorArrays, block: Rows, start: int, count: int, y: Floats, lag: Floats
) -> None:
    """Write `count` rows of Y and of M Y, in strips, from the block's row `start` on."""
    starts, sites, weights, diagonal, scale = operator
    x, origin, _, first = block
    p = x.shape[1]
    for t in range(count):
        i = first + start + t
        for v in range(len(origin)):
            column = v * WIDTH
            zero = load(origin, v)
            own = minus(load_some(x, i * p + column, p - column), zero)
            total = zeros_like(zero)
            for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                theirs = load_some(x, sites[link] * p + column, p - column)
                total = add_times(total, weights[link], minus(theirs, zero))
            store(y, v * BATCH + t, own)
            store(lag, v * BATCH + t, add_times(times(scale, total), diagonal[i], own))
