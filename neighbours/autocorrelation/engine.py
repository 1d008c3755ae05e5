"""The compiled permutation test of a quadratic form zᵀ M z, on many columns at once.

M is cut into stars: a site with up to `RAYS` of its neighbours, each edge in one star only. With
the columns innermost, a star is a few vector operations. The sums are float32, which doubles the
speed; a sum that comes within its error bound of the observed value is redone in float64, so the
counts are exactly those of float64.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.compiled import kernel
from ..core.lanes import prefetch
from ..core.permutation import TIE
from ..core.threads import parallel, slices
from ..core.types import Floats, Integers

RAYS = 4
AHEAD = 16
RUN = 64
"""The number of stars that are summed in float32 before the sum moves to float64."""

FLOAT32_ERROR = (RUN + 16) * 2.0**-24
FEW_COLUMNS = 4
"""Up to here, one float64 pass per column is quicker than the vector loop."""


class Stars(NamedTuple):
    """zᵀ M z = Σ over stars of z[centre] · Σ weight · z[site], where the centre is site 0."""

    sites: Any
    weights: Floats
    bound: float
    """Σ |mᵢⱼ zᵢ zⱼ| is at most this times Σ z², in any order of the sites."""


def as_stars(matrix: sparse.csr_array) -> Stars:
    """The stars of a symmetric matrix, in an order that keeps neighbours close in cache."""
    order = reverse_cuthill_mckee(matrix.copy(), symmetric_mode=True)[::-1]
    upper = sparse.triu(matrix[order][:, order], 1, format="csr").sorted_indices()
    diagonal, links = matrix.diagonal()[order], np.diff(upper.indptr)
    counts = np.maximum(-(-links // RAYS), diagonal != 0)
    first = counts.cumsum() - counts
    sites = np.repeat(np.arange(len(order), dtype=np.uint32), counts)[:, None].repeat(1 + RAYS, 1)
    weights = np.zeros(sites.shape)
    weights[first[counts > 0], 0] = diagonal[counts > 0]
    star, ray = np.divmod(np.arange(upper.nnz) - np.repeat(upper.indptr[:-1], links), RAYS)
    star += np.repeat(first, links)
    sites[star, 1 + ray], weights[star, 1 + ray] = upper.indices, 2 * upper.data
    return Stars(sites, weights, float(abs(matrix).sum(axis=1).max()))


def count_extremes(
    z: Floats, stars: Stars, observed: Floats, permutations: int, seed: int
) -> tuple[Integers, Integers]:
    """How many shuffles of the rows give zᵀ M z at least, and at most, the observed value.

    Columns must have mean square 1 or be 0. Shuffle number i depends only on `seed` and i, so any
    split by columns or by threads sees the same shuffles.
    """
    n, p = z.shape
    columns, scale = np.ascontiguousarray(z.T), stars.bound * n
    rows = np.zeros((n, 0 if p <= FEW_COLUMNS else -(-p // 32) * 32), np.float32)
    rows[:, :p] = z[:, : rows.shape[1]]
    narrow = (stars.weights / stars.bound).astype(np.float32)

    def count(batch: slice) -> Integers:
        return _count(
            columns,
            rows,
            stars.sites,
            stars.weights,
            narrow,
            stars.bound,
            observed,
            TIE * scale / 100,
            FLOAT32_ERROR * scale,
            np.uint64(seed),
            batch.start,
            batch.stop,
        )

    batches = slices(permutations, int(np.clip(5e7 // (len(narrow) * max(p, 8)), 1, 256)))
    above, below = sum(parallel(count, batches, "Permuting"), np.zeros((2, p), int))
    return above, below


@kernel
def _count(
    columns: Floats,
    rows: Any,
    sites: Any,
    weights: Floats,
    narrow: Any,
    bound: float,
    observed: Floats,
    tie: float,
    doubt: float,
    seed: Any,
    start: int,
    stop: int,
) -> Integers:
    p, n = columns.shape
    counts = np.zeros((2, p), np.int64)
    order, shuffled = np.empty(n, np.uint32), np.empty(n)
    run, totals = np.empty(rows.shape[1], np.float32), np.empty(rows.shape[1])
    for number in range(start, stop):
        shuffle(order, seed, number)
        if len(totals):
            _all_forms(rows, order, sites, narrow, run, totals)
        for v in range(p):
            excess = totals[v] * bound - observed[v] if len(totals) else 0.0
            if abs(excess) <= doubt:
                excess = _one_form(columns[v], order, sites, weights, shuffled) - observed[v]
            counts[0, v] += excess >= -tie
            counts[1, v] += excess <= tie
    return counts


@kernel
def _all_forms(z: Any, order: Any, sites: Any, weights: Any, run: Any, totals: Floats) -> None:
    for v in range(len(run)):
        run[v] = totals[v] = 0
    fetched, width = 0, z.shape[1]
    for first in range(0, len(sites), RUN):
        for s in range(first, min(first + RUN, len(sites))):
            # Sites are first met in rising order, each at a random row: send for those early.
            soon = min(s + AHEAD, len(sites) - 1)
            while fetched <= max(sites[soon, 1], sites[soon, 2], sites[soon, 3], sites[soon, 4]):
                for line in range(0, width + 15, 16):
                    prefetch(z, order[fetched] * width + line)
                fetched += 1
            o, a, b = order[sites[s, 0]], order[sites[s, 1]], order[sites[s, 2]]
            c, d = order[sites[s, 3]], order[sites[s, 4]]
            wo, wa, wb = weights[s, 0], weights[s, 1], weights[s, 2]
            wc, wd = weights[s, 3], weights[s, 4]
            for v in range(z.shape[1]):
                lag = wo * z[o, v] + wa * z[a, v] + wb * z[b, v] + wc * z[c, v] + wd * z[d, v]
                run[v] += z[o, v] * lag
        for v in range(len(run)):
            totals[v] += run[v]
            run[v] = 0


@kernel
def _one_form(z: Floats, order: Any, sites: Any, weights: Floats, shuffled: Floats) -> float:
    for i in range(len(z)):
        shuffled[i] = z[order[i]]
    total = 0.0
    for s in range(len(sites)):
        lag = 0.0
        for ray in range(1 + RAYS):
            lag += weights[s, ray] * shuffled[sites[s, ray]]
        total += shuffled[sites[s, 0]] * lag
    return total


@kernel
def shuffle(order: Any, seed: Any, number: int) -> None:
    """Fill `order` with shuffle `number` of a seed: Fisher–Yates on a SplitMix64 stream."""
    step, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    state = _mix(seed + step * np.uint64(number))
    for i in range(len(order)):
        state += step
        bits, size = _mix(state), np.uint64(i + 1)
        # The top half of the 128-bit product bits × size: uniform on 0 … i to within 2⁻³².
        j = ((bits >> half) * size + (((bits & np.uint64(0xFFFFFFFF)) * size) >> half)) >> half
        order[i] = order[j]
        order[j] = i


@kernel
def _mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
