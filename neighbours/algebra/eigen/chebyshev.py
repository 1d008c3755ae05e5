"""Chebyshev polynomials of a sparse matrix, applied to eight vectors at a time.

The unwanted eigenvalues, from `low` to `high`, are mapped to ±2, and the polynomial of the fourth
kind follows from a recurrence:

    (1)  M = s (H A H − c I),   s = 4 / (high − low),   c = (high + low) / 2,
    (2)  yₖ₊₁ = M yₖ − yₖ₋₁,   y₀ = x,   y₋₁ = −x.

H A H is dense, but for y ⊥ u it is a sparse product and a term of rank one:

    (3)  H A H y = A y − u (gᵀ y),   g = A u.

Several degrees move down the rows together, as a wave, so that the matrix is read from memory once
for them all. Each then needs its term of rank one before its y is complete. By (2), that term can
be forecast from the two vectors with which the wave begins:

    (4)  −s gᵀ yₖ₊ⱼ = fⱼ₊₁ᵀ yₖ − fⱼᵀ yₖ₋₁,   fⱼ₊₁ = Mᵀ fⱼ − fⱼ₋₁,   f₀ = 0,   f₁ = −s g.

    Symbol     In the code     Meaning
    A          a               A sparse symmetric matrix
    u          u               The unit vector that is left out; H = I − u uᵀ
    s, c       scale, middle   The map of the unwanted range
    x          block           The vectors to filter
    yₖ, yₖ₋₁   newer, older    The last two terms of (2), held in `pair`
    fⱼ         forecasts       The columns of (4), one for each of a wave's `depth` degrees
"""

from collections.abc import Callable
from itertools import pairwise
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from scipy import sparse

from ...core.types import Floats
from ...runtime.compiled import kernel
from ...runtime.simd import WIDTH, add_times, aligned_zeros, loader, store, times
from ...runtime.threads import run, slices
from .lanczos import Operator

_RUN = 32
"""The groups of four rows by which a wave advances."""

_CACHE_BYTES = 2e6

_load = loader(WIDTH)


def chebyshev(
    a: sparse.csr_array, u: Floats, low: float, high: float, degree: int, dtype: Any
) -> Operator:
    """A polynomial of H A H, for H = I − u uᵀ, that is small from `low` to `high` and then rises.

    It is ±1 at `low`, and within the range it is nowhere larger than at `high`. The vectors must be
    orthogonal to u, and their images may overwrite them.
    """
    n = len(u)
    middle = (high + low) / 2
    scale = 4 / (high - low)
    starts, columns, entries, reach = _interleave(a.indptr, a.indices, a.data)
    matrix = (starts, columns, (scale * entries).astype(dtype), dtype(-scale * middle), reach)
    padded = 4 * (len(starts) - 1)
    depth = _wave_depth(reach, a.nnz / n, degree, dtype)
    g = a @ u
    direction = None
    # Where u is an eigenvector, gᵀ y is 0, and (3) has no term of rank one.
    if np.linalg.norm(g - u * (u @ g)) > 1e-10:
        if dtype == np.float32:  # A forecast's rounding grows with the polynomial that it spans.
            depth = min(depth, -(-degree // 3))
        direction = np.pad(u, (0, padded - n)).astype(dtype)

        def transposed(y: Floats) -> Floats:
            return scale * (a @ y - middle * y - g * (u @ y))

        forecasts = _forecasts(transposed, -scale * g, depth).astype(dtype, order="C")
    sweeps = -(-degree // depth)
    spare = SimpleQueue[Floats]()

    def of_lanes(block: Floats, result: Floats) -> None:
        try:
            pair = spare.get_nowait()
        except Empty:
            pair = aligned_zeros((2, padded, WIDTH), dtype)
        _start_recurrence(block, pair)
        for first, stop in pairwise(np.arange(sweeps + 1) * degree // sweeps):
            newer = pair[first % 2]
            older = pair[1 - first % 2]
            steps = stop - first
            dots = np.zeros((steps, WIDTH), dtype)
            if direction is not None:
                dots[:] = _forecast_dots(forecasts, steps, newer, older)
            _sweep(*matrix, direction, dots, newer, older)
        _copy(pair[degree % 2], result)
        spare.put(pair)

    def apply(block: Floats, result: Floats) -> None:
        run(lambda s: of_lanes(block[:, s], result[:, s]), slices(block.shape[1], WIDTH))

    return apply


def _wave_depth(reach: Any, links_per_row: float, degree: int, dtype: Any) -> int:
    """How many degrees can advance together, with all the rows that they touch in the cache."""
    bandwidth = 4 * _RUN * np.mean(reach + 1 - np.arange(len(reach)))
    row_bytes = np.dtype(dtype).itemsize * 2 * (WIDTH + links_per_row)
    return int(np.clip(_CACHE_BYTES / (bandwidth * row_bytes), 4, degree))


def _forecasts(transposed: Callable[[Floats], Floats], first: Floats, depth: int) -> Floats:
    """The columns f₀, f₁ … of (4), given f₁ and the product with Mᵀ."""
    columns = [np.zeros(len(first)), first]
    while len(columns) <= depth:
        columns.append(transposed(columns[-1]) - columns[-2])
    return np.array(columns).T


@kernel
def _forecast_dots(f: Floats, steps: int, newer: Floats, older: Floats) -> Floats:
    """``(f[:, 1:].T @ newer - f[:, :-1].T @ older)[:steps]``, with short sums added in float64."""
    total = np.zeros((steps, WIDTH))
    part = np.empty((steps, WIDTH), newer.dtype)
    for first in range(0, len(f), 1024):
        part[:] = 0
        for i in range(np.uint64(first), np.uint64(min(first + 1024, len(f)))):
            y = _load(newer, i)
            z = times(-1.0, _load(older, i))
            for j in range(steps):
                store(part, j, add_times(add_times(_load(part, j), f[i, j + 1], y), f[i, j], z))
        total += part
    return total


@kernel
def _interleave(indptr: Any, indices: Any, data: Floats) -> tuple[Any, Any, Floats, Any]:
    """The rows in groups of four, padded to one length, whose entries take turns.

    Returns where each group starts, in fours; the columns; the entries; and for each run, the last
    run that it or an earlier one has a column in.
    """
    n = len(indptr) - 1
    groups = -(-n // 4)
    lengths = np.zeros(groups + 1, np.int64)
    for i in range(n):
        lengths[i // 4 + 1] = max(lengths[i // 4 + 1], indptr[i + 1] - indptr[i])
    starts = np.cumsum(lengths)
    columns = np.empty((starts[-1], 4), np.uint32)
    entries = np.zeros((starts[-1], 4))
    reach = np.zeros(-(-groups // _RUN), np.int64)
    farthest = 0
    for i in range(n):
        if i % 4 == 0:
            columns[starts[i // 4] : starts[i // 4 + 1]] = i
        for link in range(indptr[i], indptr[i + 1]):
            place = starts[i // 4] + link - indptr[i], i % 4
            columns[place] = indices[link]
            entries[place] = data[link]
            farthest = max(farthest, indices[link])
        reach[i // (4 * _RUN)] = max(farthest, i) // (4 * _RUN)
    return starts.astype(np.uint64), columns.ravel(), entries.ravel(), reach


@kernel
def _start_recurrence(x: Floats, pair: Floats) -> None:
    """y₀ = x and y₋₁ = −x. The last vector fills any lanes that are left."""
    for i in range(len(x)):
        for lane in range(WIDTH):
            value = x[i, min(lane, x.shape[1] - 1)]
            pair[0, i, lane] = value
            pair[1, i, lane] = -value


@kernel
def _copy(y: Floats, out: Floats) -> None:
    """NumPy is slow to copy rows this short."""
    for i in range(len(out)):
        for lane in range(out.shape[1]):
            out[i, lane] = y[i, lane]


@kernel
def _sweep(
    starts: Any,
    columns: Any,
    entries: Floats,
    diagonal: float,
    reach: Any,
    u: Floats | None,
    dots: Floats,
    newer: Floats,
    older: Floats,
) -> None:
    """Advance the recurrence by a degree for each row of `dots`, each overwriting the older y.

    M y = (entries + diagonal) y + u · dots. A row needs only the rows within its reach, so the
    degrees move down the matrix together as a wave, while their rows are still in cache.
    """
    # Unsigned, so that numba adds no test for negative indices.
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)
    done = np.zeros(len(dots), np.int64)
    for front in range(len(reach)):
        for k in range(len(dots)):
            y, z = (older, newer) if k % 2 else (newer, older)
            first = done[k]
            while done[k] <= front and (k == 0 or reach[done[k]] < done[k - 1]):
                done[k] += 1
            dot = _load(dots, k)
            stop = min(done[k] * _RUN, len(starts) - 1)
            for group in range(np.uint64(first * _RUN), np.uint64(stop)):
                i = four * group
                p = _local_terms(diagonal, y, z, u, dot, i)
                q = _local_terms(diagonal, y, z, u, dot, i + one)
                r = _local_terms(diagonal, y, z, u, dot, i + two)
                s = _local_terms(diagonal, y, z, u, dot, i + three)
                for link in range(starts[group], starts[group + one]):
                    j = four * link
                    p = add_times(p, entries[j], _load(y, columns[j]))
                    q = add_times(q, entries[j + one], _load(y, columns[j + one]))
                    r = add_times(r, entries[j + two], _load(y, columns[j + two]))
                    s = add_times(s, entries[j + three], _load(y, columns[j + three]))
                store(z, i, p)
                store(z, i + one, q)
                store(z, i + two, r)
                store(z, i + three, s)


@kernel
def _local_terms(
    diagonal: float, y: Floats, older: Floats, u: Floats | None, dot: Any, i: int
) -> Any:
    """What row i gets from elsewhere than its neighbours."""
    total = add_times(times(-1.0, _load(older, i)), diagonal, _load(y, i))
    if u is None:
        return total
    return add_times(total, u[i], dot)
