"""Vecchia's (1988) sparse precision: each point is conditioned on its nearest predecessors.

With the points in order, the density is a product of conditionals, p(u) ≈ Π p(uᵢ | its nearest
predecessors). The conditioning set of i is those predecessors, then i itself; where there are too
few, it starts with −1. Each set gives one row r of a sparse lower triangular matrix R:

    C = L Lᵀ                                (1)
    r = L⁻ᵀ e                               (2)
    r′ = −C⁻¹ C′ r + (rᵀ C′ r) r / 2        (3)
    Q = Rᵀ R = Σ r rᵀ                       (4)
    Q′ = Σ (r′ rᵀ + r r′ᵀ)                  (5)
    log |Q| = 2 Σ log Rᵢᵢ                   (6)
    (log |Q|)′ = 2 Σ R′ᵢᵢ / Rᵢᵢ             (7)

======  ========================  ======================================================
Symbol  In code                   Meaning
======  ========================  ======================================================
C, C′   covariance, d_covariance  A set's covariance, and its derivative in a parameter
L       lower                     The Cholesky factor of C
e                                 (0, …, 0, 1), which picks the point itself
r, r′   r, dr                     The point's row of R, on its set, and its derivative
Q, Q′   q, dq                     The precision of all the points, and its derivative
======  ========================  ======================================================

A saved regression rebuilds Q, so the order (its grid, its levels and its seed) and the choice of
predecessors are part of the file format. See docs/files.md before changing either.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ...core.types import Floats, Integers
from ...runtime.compiled import kernel

_LEVELS = 26
"""Points that no grid of up to 2²⁶ cells a side can tell apart are one place."""


def coarse_to_fine(coords: Floats) -> tuple[Integers, Integers, Floats]:
    """Put the distinct places in order, from coarse to fine.

    Each halving of a grid adds the most central point of every cell that has none yet, so the
    first places spread over the whole region, which is what makes the approximation good (Guinness
    2018). The order depends neither on that of the points nor on their units.

    Returns
    -------
    first : ndarray
        One point for each place, in that order.
    place : ndarray
        The position of each point's place in the order.
    grid : ndarray
        The places' coordinates, in order, as whole numbers on the finest grid.
    """
    low = coords.min(axis=0)
    extent = np.ptp(coords, axis=0).max() or 1.0
    snapped = np.rint((coords - low) / extent * (2**_LEVELS - 1)).astype(np.int64)
    grid, first, place = np.unique(snapped, axis=0, return_index=True, return_inverse=True)
    level = np.full(len(grid), _LEVELS)
    for depth in range(_LEVELS):
        side = 2 ** (_LEVELS - depth)
        cell, inside = np.divmod(grid, side)
        off_centre = ((inside - side // 2) ** 2).sum(axis=1)
        order = np.lexsort((off_centre, level, *cell.T))
        heads = order[np.r_[True, np.diff(cell[order], axis=0).any(axis=1)]]
        level[heads] = np.minimum(level[heads], depth)
        if len(heads) == len(grid):
            break
    shuffle = np.random.default_rng(0).random(len(grid))
    order = np.lexsort((shuffle, level))
    return first[order], np.argsort(order)[place.ravel()], grid[order].astype(float)


def conditioning_sets(coords: Floats, nearest: int) -> Integers:
    """Find each point's nearest predecessors, for points that are already in order.

    Returns
    -------
    ndarray
        Points × (`nearest` + 1): the predecessors, farthest first, and then the point itself.
    """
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
            k = min(2 * k, stop)
            found = tree.query(coords[rows], k)[1]
            earlier = found < rows[:, None]
            rank = earlier.cumsum(axis=1)
            i, j = np.nonzero(earlier & (rank <= nearest))
            sets[rows[i], nearest - rank[i, j]] = found[i, j]
            rows = rows[rank[:, -1] < np.minimum(rows, nearest)]
        start = stop
    return sets


@kernel
def fill_precision(
    pairs: Integers, covariance: Floats, d_covariance: Floats, rows: Floats, q: Floats, dq: Floats
) -> float:
    """Fill the rows of R, and add up Q and Q′ in `q` and `dq`.

    Matrices are entries of one pattern, and ``pairs[i, a, b]`` is the entry that joins members a
    and b of set i.

    Returns
    -------
    float
        The derivative of log |Q|.
    """
    size = pairs.shape[1]
    d_log_determinant = 0.0
    lower = np.zeros((size, size))
    dr = np.zeros(size)
    for i in range(len(pairs)):
        pair = pairs[i]
        r = rows[i]
        first = max(size - 1 - i, 0)

        # (1), with reciprocals on the diagonal.
        for b in range(first, size):
            for a in range(b, size):
                value = covariance[pair[a, b]]
                for c in range(first, b):
                    value -= lower[a, c] * lower[b, c]
                lower[a, b] = 1 / math.sqrt(value) if a == b else value * lower[b, b]

        # (2)
        r[size - 1] = 1.0
        _back_substitute(lower, r, first)

        # (3). One pass makes C′ r, and substitutes it forward.
        r_dc_r = 0.0
        for a in range(first, size):
            value = 0.0
            for b in range(first, size):
                value += d_covariance[pair[a, b]] * r[b]
            r_dc_r += value * r[a]
            for b in range(first, a):
                value -= lower[a, b] * dr[b]
            dr[a] = value * lower[a, a]
        _back_substitute(lower, dr, first)
        for a in range(first, size):
            dr[a] = r_dc_r * r[a] / 2 - dr[a]

        # (7), (4) and (5)
        d_log_determinant += 2 * dr[size - 1] / r[size - 1]
        for a in range(first, size):
            for b in range(first, size):
                q[pair[a, b]] += r[a] * r[b]
                dq[pair[a, b]] += dr[a] * r[b] + r[a] * dr[b]
    return d_log_determinant


@kernel
def _back_substitute(lower: Floats, x: Floats, first: int) -> None:
    """Replace x by L⁻ᵀ x, from the member `first` on."""
    for a in range(len(x) - 1, first - 1, -1):
        x[a] *= lower[a, a]
        for b in range(first, a):
            x[b] -= lower[a, b] * x[a]


@kernel
def solve_in_place(sets: Integers, rows: Floats, x: Floats) -> None:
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
def pair_entries(sets: Integers, indptr: Integers, indices: Integers) -> Integers:
    """Find each pair of a set's members, by bisection, in a CSR pattern that joins them all.

    Returns
    -------
    ndarray
        Sets × members × members: the `pairs` of `fill_precision`.
    """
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
