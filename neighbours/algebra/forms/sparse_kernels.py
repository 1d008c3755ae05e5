"""The compiled sums over a sparse table X: CSR, with each row's columns rising and distinct.

They are sums of X as it is stored, in float64 whatever its own type. `quadratic` and
`single_pass` centre them. With xᵢ for row i of X, and a symmetric sparse M,

    diag(Xᵀ M X) = Σᵢ Σⱼ≥ᵢ (2 − δᵢⱼ) Mᵢⱼ xᵢ ∘ xⱼ     each edge once; ∘ is entry by entry    (1)
    (Xᵀ M X)[:, S] = Σᵢ xᵢ lᵢᵀ,  lᵢ = Σⱼ Mᵢⱼ xⱼ[S]    for a strip S of adjacent columns      (2)

The lag lᵢ is short and dense, so it stays in registers. By symmetry, (2) is needed only from the
strip's first column down.
"""

from functools import reduce
from operator import iadd
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...core.types import Booleans, Floats
from ...runtime.arrays import read_only
from ...runtime.blocks import row_blocks
from ...runtime.compiled import inlined, kernel
from ...runtime.simd import WIDTH, add_times, aligned_zeros, load, prefetcher, store
from ...runtime.threads import parallel, run, slices

prefetch = prefetcher(WIDTH)

AHEAD = 12
VECTORS = 4
STRIP = VECTORS * WIDTH
"""The columns of Xᵀ M X that are summed at once. For 2,000 columns, they take half a megabyte."""


class Csr(NamedTuple):
    """A sparse matrix as the kernels take it. Row i has the entries starts[i] to starts[i + 1]."""

    starts: Any
    columns: Any
    data: Any


class Strip(NamedTuple):
    """The `STRIP` columns of X from `first` on.

    `begin` is the entry at which each row of X reaches them. `entries` holds their (column, value)
    pairs, row after row, and `starts` says where each row's pairs start.
    """

    first: int
    begin: Any
    starts: Any
    entries: Floats


def power_sums(
    x: sparse.csr_array, weights: Floats, factor: Floats | None = None, powers: Literal[2, 4] = 4
) -> Floats:
    """Powers × columns: Σᵢ weightsᵢ · (factor · xᵢ)ᵏ, for k from 1."""
    given = (read_only(weights), read_only(np.ones(x.shape[1]) if factor is None else factor))
    return sum_over_rows(_power_sums, x, given, (x.shape[1], powers)).T


def column_forms(x: sparse.csr_array, matrix: sparse.csr_array) -> Floats:
    """The diagonal of Xᵀ M X: one merge of two short rows for each edge."""
    return sum_over_rows(_column_forms, x, (checked_links(matrix, x),), (x.shape[1],))


def quadratic_form(x: sparse.csr_array, matrix: sparse.csr_array) -> Floats:
    """Xᵀ M X. Each thread fills strips of the one result, so it is the only p × p array."""
    p = x.shape[1]
    links = checked_links(matrix, x)
    form = np.empty((p, p))

    def fill(strip: slice) -> None:
        below = aligned_zeros((p - strip.start, STRIP), np.float64)
        _add_strip(_arrays(x), links, _strip_at(x, strip.start), below.reshape(-1, WIDTH))
        width = strip.stop - strip.start
        form[strip.start :, strip] = below[:, :width]
        form[strip, strip.start :] = below.T[:width]
        form[strip, strip] = (below[:width, :width] + below[:width, :width].T) / 2

    run(fill, slices(p, STRIP), "Multiplying")
    return form


def shifted(x: sparse.csr_array, origin: Floats, columns: Booleans) -> sparse.csr_array:
    """``(X − origin)[:, columns]``, which stores every value of a column whose origin is not 0."""
    filled = np.flatnonzero(columns & (origin != 0))
    position = np.cumsum(columns) - 1
    size = _count_entries(_arrays(x), columns & (origin == 0)) + len(filled) * x.shape[0]
    index = np.int32 if max(size, *x.shape) < 2**31 else np.int64
    data = np.empty(size, np.float64 if len(filled) else x.dtype)
    out = Csr(np.zeros(x.shape[0] + 1, index), np.empty(size, index), data)
    _shift(_arrays(x), origin, filled, np.where(columns, position, -1), out)
    return sparse.csr_array((out.data, out.columns, out.starts), (x.shape[0], int(columns.sum())))


def _strip_at(x: sparse.csr_array, first: int) -> Strip:
    # NumPy allocates these, since its large pages make their random reading much quicker.
    begin = np.empty(x.shape[0], np.int64)
    strip_starts = np.zeros(x.shape[0] + 1, np.int64)
    _locate_strip(_arrays(x), first, begin, strip_starts)
    strip = Strip(first, begin, strip_starts, np.empty((strip_starts[-1], 2)))
    _copy_strip(_arrays(x), strip)
    return strip


def _arrays(matrix: sparse.csr_array) -> Csr:
    parts = (matrix.indptr, matrix.indices, matrix.data)
    return Csr(*(read_only(np.ascontiguousarray(part)) for part in parts))


def checked_links(matrix: sparse.csr_array, x: sparse.csr_array) -> Csr:
    if matrix.shape != (x.shape[0],) * 2:  # The kernels check no bounds.
        raise ValueError(f"A matrix of the shape {matrix.shape} does not fit {x.shape[0]} sites.")
    return _arrays(matrix)


def sum_over_rows(function: Any, x: sparse.csr_array, given: Any, shape: tuple[int, ...]) -> Floats:
    table = _arrays(x)

    def of_block(rows: slice) -> Floats:
        sums = np.zeros(shape)
        function(table, *given, rows.start, rows.stop, sums)
        return sums

    return reduce(iadd, parallel(of_block, row_blocks(x)))


@kernel
def entries_of(starts: Any, i: int) -> Any:
    """The entries of row i. Unsigned numbers spare each look-up its test for a negative index."""
    return range(np.uint64(starts[i]), np.uint64(starts[i + 1]))


@kernel
def _power_sums(x: Csr, weights: Floats, factor: Floats, first: int, stop: int, sums: Any) -> None:
    starts, columns, data = x
    for i in range(first, stop):
        weight = weights[i]
        for entry in entries_of(starts, i):
            v = np.uint64(columns[entry])
            value = data[entry] * factor[v]
            term = weight * value
            sums[v, 0] += term
            sums[v, 1] += term * value
            if sums.shape[1] == 4:
                sums[v, 2] += term * value**2
                sums[v, 3] += term * value**3


@inlined
def prefetch_neighbours(x: Csr, matrix: Csr, i: int, stop: int) -> None:
    """The neighbours' rows lie anywhere in the table, so those of the next sites are sent for."""
    starts, columns, data = x
    links, sites, _ = matrix
    for link in entries_of(links, min(i + 2, stop - 1)):
        prefetch(starts, sites[link] // WIDTH)
    for link in entries_of(links, min(i + 1, stop - 1)):
        if sites[link] > i:
            start = starts[sites[link]] // WIDTH
            for line in range(start, min(starts[sites[link] + 1] // WIDTH + 1, start + 16)):
                prefetch(columns, line)
                prefetch(data, line)


@kernel
def _column_forms(x: Csr, matrix: Csr, first: int, stop: int, sums: Floats) -> None:
    starts, columns, data = x
    links, sites, weights = matrix
    own = np.zeros(len(sums))
    for i in range(first, stop):
        prefetch_neighbours(x, matrix, i, stop)
        for entry in entries_of(starts, i):
            own[np.uint64(columns[entry])] = data[entry]
        for link in entries_of(links, i):
            j = sites[link]
            if j >= i:
                weight = weights[link] * (1 + (j > i))
                for entry in entries_of(starts, j):
                    v = np.uint64(columns[entry])
                    sums[v] += weight * data[entry] * own[v]
        for entry in entries_of(starts, i):
            own[np.uint64(columns[entry])] = 0


@kernel
def _add_strip(x: Csr, matrix: Csr, strip: Strip, below: Floats) -> None:
    """Add X[:, first:]ᵀ (M X)[:, first : first + STRIP] to `below`, which has `WIDTH` columns."""
    starts, columns, data = x
    links, sites, weights = matrix
    first, begin, strip_starts, own = strip
    lag = np.zeros(STRIP)
    last = len(sites) - 1
    for i in range(len(begin)):
        found = 0
        for link in entries_of(links, i):
            # Neighbours lie anywhere in the strip: send for their starts, then their values.
            prefetch(strip_starts, sites[min(np.int64(link) + 2 * AHEAD, last)] // WIDTH)
            prefetch(own, strip_starts[sites[min(np.int64(link) + AHEAD, last)]] * 2 // WIDTH)
            for entry in entries_of(strip_starts, sites[link]):
                lag[np.uint64(own[entry, 0])] += weights[link] * own[entry, 1]
                found += 1
        if found:
            a = load(lag, 0)
            b = load(lag, 1)
            c = load(lag, 2)
            d = load(lag, 3)
            for entry in range(np.uint64(begin[i]), np.uint64(starts[i + 1])):
                row = VECTORS * (columns[entry] - first)
                value = np.float64(data[entry])
                store(below, row, add_times(load(below, row), value, a))
                store(below, row + 1, add_times(load(below, row + 1), value, b))
                store(below, row + 2, add_times(load(below, row + 2), value, c))
                store(below, row + 3, add_times(load(below, row + 3), value, d))
            for v in range(STRIP):
                lag[v] = 0


@kernel
def _locate_strip(x: Csr, first: int, begin: Any, strip_starts: Any) -> None:
    starts, columns, _ = x
    for i in range(len(begin)):
        before = inside = 0
        for entry in entries_of(starts, i):  # Counting is quicker than a search that must guess.
            before += columns[entry] < first
            inside += columns[entry] < first + STRIP
        begin[i] = starts[i] + before
        strip_starts[i + 1] = strip_starts[i] + inside - before


@kernel
def _copy_strip(x: Csr, strip: Strip) -> None:
    first, begin, strip_starts, own = strip
    _, columns, data = x
    for i in range(len(begin)):
        for step in range(strip_starts[i + 1] - strip_starts[i]):
            own[strip_starts[i] + step, 0] = columns[begin[i] + step] - first
            own[strip_starts[i] + step, 1] = data[begin[i] + step]


@kernel
def _count_entries(x: Csr, wanted: Booleans) -> int:
    starts, columns, _ = x
    count = 0
    for entry in range(starts[-1]):
        count += wanted[columns[entry]]
    return count


@kernel
def _shift(x: Csr, origin: Floats, filled: Any, position: Any, out: Csr) -> None:
    """Merge each row with the `filled` columns. A column at the position −1 is left out."""
    starts, columns, data = x
    new_starts, new_columns, new_data = out
    size = 0
    past = len(origin)
    for i in range(len(starts) - 1):
        entry = np.int64(starts[i])
        turn = 0
        while entry < starts[i + 1] or turn < len(filled):
            stored = columns[entry] if entry < starts[i + 1] else past
            due = filled[turn] if turn < len(filled) else past
            v = min(stored, due)
            if position[v] >= 0:
                new_columns[size] = position[v]
                new_data[size] = (np.float64(data[entry]) if stored == v else 0.0) - origin[v]
                size += 1
            entry = entry + (stored == v)
            turn = turn + (due == v)
        new_starts[i + 1] = size
