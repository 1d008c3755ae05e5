"""`Preprocessing`, compiled. Z is made a few rows at a time, and multiplied while in cache.

A block is read as lines of adjacent values: its rows or, as in a DataFrame or a cube with time
first, its columns. The step has the same form either way, so one loop serves both.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...core.types import Floats
from ...runtime.arrays import read_only
from ...runtime.blas import PLAIN, TRANSPOSED, gemm
from ...runtime.compiled import kernel
from ...runtime.simd import (
    WIDTH,
    add_times,
    larger,
    minus,
    smaller,
    store,
    store_some,
    times,
    zeros_like,
)
from .tiles import in_strips, load, prefetch, tile


class Source(NamedTuple):
    """A block and its `Preprocessing`, as the kernels take them.

    Attributes
    ----------
    x, lead, by_column
        The block's memory, the stride of its lines, and whether those are its columns.
    rows, columns : array
        Three terms for each: what to subtract, the slope or the time, and the factor.
    even : bool
        Whether each term is one number for a whole line.
    """

    x: Floats
    lead: int
    by_column: bool
    rows: Floats
    columns: Floats
    even: bool


def preprocessed(step: Any, block: Floats, dtype: type) -> tuple[Floats, float]:
    """Z in `dtype`, and its sum of squares before it is rounded to that."""
    source = _source(step, block)
    z: Floats = np.empty(block.size, dtype)
    total = _fill(source, 0, len(block), z)
    return z.reshape(block.shape, order="F" if source.by_column else "C"), total


def write(
    step: Any, block: Floats, coefficients: Floats, offset: Floats, weights: Floats, out: Floats
) -> Floats:
    """See `Preprocessing.write`."""
    offset = in_strips(offset[None])
    extent = np.repeat([[-np.inf], [np.inf], [0.0]], offset.size, axis=1)
    bare = all(term is None for term in step)
    _write(
        _source(step, block),
        bare,
        (in_strips(coefficients), offset),
        _contiguous(weights),
        out,
        extent,
    )
    return extent[:, : out.shape[1]]


def gram_times(step: Any, block: Floats, coefficients: Floats) -> Floats:
    """See `Preprocessing.gram_times`."""
    product = np.zeros(coefficients.shape[::-1])
    _gram_times(_source(step, block), _contiguous(coefficients), len(block), product)
    return product.T


def _contiguous(array: Floats) -> Floats:
    """One signature for all callers, so that each kernel is compiled once."""
    return read_only(np.ascontiguousarray(array, np.float64))


def _source(step: Any, block: Floats) -> Source:
    n, p = block.shape
    if block.dtype != np.float64 or min(block.strides) != 8 or max(block.strides) % 8:
        block = np.array(block, np.float64, order="C")
    by_column = block.strides[1] != 8
    lead = block.strides[1 if by_column else 0] // 8
    size = lead * (p - 1) + n if by_column else lead * (n - 1) + p
    rows = np.zeros((3, n))
    columns = np.zeros((3, p))
    rows[2] = columns[2] = 1
    row_terms = (step.level, step.slope, step.weight)
    column_terms = (step.origin, step.time)
    for line, term in zip((*rows, *columns[:2]), row_terms + column_terms, strict=True):
        if term is not None:
            line[:] = term
    even = all(term is None for term in (row_terms if by_column else column_terms))
    memory = as_strided(block, (size,), (8,), writeable=False)
    return Source(memory, lead, by_column, rows, columns, even)


@kernel
def multiply(z: Floats, factor: Floats) -> None:
    """``z *= factor``, which takes NumPy twice as long on short rows."""
    for i in range(len(z)):
        for j in range(len(factor)):
            z[i, j] *= factor[j]


@kernel
def _fill(source: Source, first: int, count: int, z: Any) -> float:
    """Write `count` rows of Z, in the block's own order. Returns their sum of squares."""
    x, lead, by_column, rows, columns, even = source
    p = columns.shape[1]
    total = 0.0
    outer, inner = (columns, rows) if by_column else (rows, columns)
    lines, length = (p, count) if by_column else (count, p)
    top, left = (0, first) if by_column else (first, 0)
    for line in range(lines):
        subtracted = outer[0, top + line]
        slope = outer[1, top + line]
        factor = outer[2, top + line]
        # Unsigned numbers spare each look-up its test for a negative index.
        read = np.uint64((top + line) * lead)
        written = np.uint64(line * length)
        for step in range(np.uint64(length)):
            at = np.uint64(left) + step
            if even:
                value = (x[read + at] - subtracted) * factor
            else:
                value = x[read + at] - (subtracted + inner[0, at]) - slope * inner[1, at]
                value *= factor * inner[2, at]
            z[written + step] = value
            total += value * value
    return total


@kernel
def _write(
    source: Source,
    bare: bool,
    affine: tuple[Floats, Floats],
    weights: Floats,
    out: Floats,
    extent: Floats,
) -> None:
    """`affine` is the coefficients and the offset, in strips. With a `bare` step, Z is X."""
    coefficients, offset = affine
    x, lead, by_column, _, _, _ = source
    n, k = out.shape
    strips, p, _ = coefficients.shape
    size = 16 * WIDTH if by_column else WIDTH
    tops, bottoms, squares = extent
    z = np.zeros(size * p + WIDTH)
    pace = 0 if by_column else -(-WIDTH // strips)
    for first in range(0, n, size):
        count = min(size, n - first)
        across, along = (1, count) if by_column else (p, 1)
        if not (direct := bare and not by_column and count == size):
            _fill(source, first, count, z)
        for v in range(strips):
            # The next rows arrive while these are multiplied, a share of them with each strip.
            ahead = (x, (first + size) * lead + v * pace * p, pace)
            subtracted = load(offset, v)
            zero = zeros_like(load(offset, v))
            top = load(tops, v)
            bottom = load(bottoms, v)
            square = load(squares, v)
            for row in range(0, count, WIDTH):
                i = first + row
                strip = range(v * p, v * p + p)
                if direct:
                    totals = tile((x, i * lead, lead, 1), coefficients, strip, ahead)
                else:
                    totals = tile((z, row * across, across, along), coefficients, strip, ahead)
                for total in totals:
                    if i < n:
                        prefetch(out, (i + WIDTH) * k + v * WIDTH)
                        value = minus(total, subtracted) if weights[i] else zero
                        store_some(out, i * k + v * WIDTH, k - v * WIDTH, value)
                        top = larger(value, top)
                        bottom = smaller(value, bottom)
                        square = add_times(square, times(weights[i], value), value)
                    i += 1
            store(tops, v, top)
            store(bottoms, v, bottom)
            store(squares, v, square)


@kernel
def _gram_times(source: Source, coefficients: Floats, n: int, product: Floats) -> None:
    p, k = coefficients.shape
    by_column = source.by_column
    # BLAS is quickest on a thin product if it is also small.
    size = min(128 if p * k < 7800 else 512, n)
    z = np.empty(size * p)
    maps = np.empty((size, k))
    for first in range(0, n, size):
        count = min(size, n - first)
        _fill(source, first, count, z)
        way, lead = (TRANSPOSED, count) if by_column else (PLAIN, p)
        gemm(PLAIN, way, k, count, p, 1.0, coefficients, k, z, lead, 0.0, maps, k)
        gemm(way, TRANSPOSED, p, k, count, 1.0, z, lead, maps, k, 1.0, product, p)
