"""Vecchia's (1988) sparse precision: each point is conditioned on its nearest predecessors only.

With the points in order, the density is a product of conditionals, and the precision is Q = Rᵀ R
for a lower triangular R. Row i of R is nonzero on the set of i: those predecessors, then i itself.
Where a point has too few predecessors, its set starts with −1.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ...core.types import Floats, Integers
from ...runtime.compiled import kernel

_LEVELS = 26
"""Points that no grid of up to 2²⁶ cells a side can tell apart are one place."""


def coarse_to_fine(coords: Floats) -> tuple[Integers, Integers, Floats]:
    """One point for each place, in order; each point's place; and the places, on a fine grid.

    Each halving of a grid adds the most central point of every cell that has none yet, so the
    first places spread over the whole region, which is what makes the approximation good (Guinness
    2018). The order depends neither on that of the points nor on their units.
    """
    low = coords.min(axis=0)
    extent = np.ptp(coords, axis=0).max() or 1.0
    snapped = np.rint((coords - low) / extent * (2**_LEVELS - 1)).astype(np.int64)
    grid, first, place = np.unique(snapped, axis=0, return_index=True, return_inverse=True)
    level = np.full(len(grid), _LEVELS)
    for depth in range(_LEVELS):
        cell, inside = np.divmod(grid, side := 2 ** (_LEVELS - depth))
        order = np.lexsort((((inside - side // 2) ** 2).sum(axis=1), level, *cell.T))
        heads = order[np.r_[True, np.diff(cell[order], axis=0).any(axis=1)]]
        level[heads] = np.minimum(level[heads], depth)
        if len(heads) == len(grid):
            break
    order = np.lexsort((np.random.default_rng(0).random(len(grid)), level))
    return first[order], np.argsort(order)[place.ravel()], grid[order].astype(float)


def predecessors(coords: Floats, nearest: int) -> Integers:
    """Each point's set, as a row of `nearest` + 1 positions."""
    n = len(coords)
    sets = np.full((n, nearest + 1), -1, np.int32)
    sets[:, -1] = np.arange(n)
    start = 1
    while start < n:
        stop = min(max(2 * start, 4 * nearest), n)
        tree = KDTree(coords[:stop])
        rows = np.arange(start, stop)
        k = 2 * nearest
        while len(rows):
            found = tree.query(coords[rows], k := min(2 * k, stop))[1]
            earlier = found < rows[:, None]
            rank = earlier.cumsum(axis=1)
            i, j = np.nonzero(earlier & (rank <= nearest))
            sets[rows[i], nearest - rank[i, j]] = found[i, j]
            rows = rows[rank[:, -1] < np.minimum(rows, nearest)]
        start = stop
    return sets


@kernel
def condition(
    pairs: Integers, covariance: Floats, change: Floats, rows: Floats, q: Floats, dq: Floats
) -> float:
    """Fill the rows of R, add up Q and its derivative, and return the derivative of log |Q|.

    Matrices are entries of one pattern, and ``pairs[i, a, b]`` is the entry that joins members a
    and b of set i. For the set's covariance C, with the derivative `change`, the row is the
    last one of the inverse of C's Cholesky factor, and its derivative is
    −C⁻¹ C′ r + (rᵀ C′ r) r / 2.
    """
    size = pairs.shape[1]
    total = 0.0
    lower = np.zeros((size, size))
    dr = np.zeros(size)
    for i in range(len(pairs)):
        pair = pairs[i]
        r = rows[i]
        first = max(size - 1 - i, 0)
        for b in range(first, size):  # The diagonal holds reciprocals.
            for a in range(b, size):
                value = covariance[pair[a, b]]
                for c in range(first, b):
                    value -= lower[a, c] * lower[b, c]
                lower[a, b] = 1 / math.sqrt(value) if a == b else value * lower[b, b]
        r[size - 1] = 1.0
        _backward(lower, r, first)
        form = 0.0
        for a in range(first, size):
            value = 0.0
            for b in range(first, size):
                value += change[pair[a, b]] * r[b]
            form += value * r[a]
            for b in range(first, a):
                value -= lower[a, b] * dr[b]
            dr[a] = value * lower[a, a]
        _backward(lower, dr, first)
        for a in range(first, size):
            dr[a] = form * r[a] / 2 - dr[a]
        total += 2 * dr[size - 1] / r[size - 1]
        for a in range(first, size):
            for b in range(first, size):
                q[pair[a, b]] += r[a] * r[b]
                dq[pair[a, b]] += dr[a] * r[b] + r[a] * dr[b]
    return total


@kernel
def _backward(lower: Floats, x: Floats, first: int) -> None:
    for a in range(len(x) - 1, first - 1, -1):
        x[a] *= lower[a, a]
        for b in range(first, a):
            x[b] -= lower[a, b] * x[a]


@kernel
def covary(sets: Integers, rows: Floats, x: Floats) -> None:
    """Replace x by Q⁻¹ x = R⁻¹ R⁻ᵀ x."""
    last = sets.shape[1] - 1
    for i in range(len(x) - 1, -1, -1):
        x[i] /= rows[i, last]
        for a in range(max(last - i, 0), last):
            x[sets[i, a]] -= rows[i, a] * x[i]
    for i in range(len(x)):
        for a in range(max(last - i, 0), last):
            x[i] -= rows[i, a] * x[sets[i, a]]
        x[i] /= rows[i, last]


@kernel
def locate(sets: Integers, indptr: Integers, indices: Integers) -> Integers:
    """The `pairs` of `condition`, in a pattern that joins all the members of each set."""
    n, size = sets.shape
    pairs = np.empty((n, size, size), np.int32)
    for i in range(n):
        for a in range(size):
            for b in range(size):
                low = indptr[sets[i, a]]
                high = indptr[sets[i, a] + 1]
                while high - low > 1:
                    middle = (low + high) // 2
                    if indices[middle] <= sets[i, b]:
                        low = middle
                    else:
                        high = middle
                pairs[i, a, b] = low
    return pairs
