"""The compiled permutation test of a quadratic form zᵀ M z, on many columns at once.

M is cut into stars: a site with up to `RAYS` of its neighbours, each edge in one star only. With
the columns innermost, a star is a few vector operations. The sums are float32, which doubles the
speed; a sum that comes within its error bound of the observed value is redone in float64, so the
counts are exactly those of float64.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.ordering import reverse_cuthill_mckee
from ..algebra.permutation.counter_rng import shuffle
from ..algebra.permutation.p_values import TIE
from ..core.types import Floats, Integers
from ..runtime.arrays import read_only
from ..runtime.compiled import kernel
from ..runtime.simd import SINGLE_WIDTH, add_times, aligned_zeros, load, prefetch, store, times
from ..runtime.threads import parallel, slices

RAYS = 4
PREFETCH_STARS = 32
RUN = 64
"""The number of stars that are summed in float32 before the sum moves to float64."""

FLOAT32_ERROR = (RUN + 16) * 2.0**-24
FEW_COLUMNS = 4
"""Up to here, one float64 pass per column is quicker than the vector loop."""


class Stars(NamedTuple):
    """zᵀ M z = Σ over stars of z[centre] · Σ weight · z[site], where the centre is site 0."""

    sites: Any
    reach: Integers
    """The highest site of the stars so far."""
    weights: Floats
    bound: float
    """Σ |mᵢⱼ zᵢ zⱼ| is at most this times Σ z², in any order of the sites."""


def as_stars(matrix: sparse.csr_array) -> Stars:
    """The stars of a symmetric matrix, in an order that keeps neighbours close in cache."""
    order = reverse_cuthill_mckee(matrix)[::-1]
    given = (matrix.indptr, matrix.indices, matrix.data, order)
    sites, weights, reach = _cut_into_stars(
        *(read_only(np.ascontiguousarray(each)) for each in given)
    )
    return Stars(sites, reach, weights, bound=float(abs(matrix).sum(axis=1).max()))


def count_extremes(
    z: Floats, stars: Stars, observed: Floats, permutations: int, seed: int
) -> tuple[Integers, Integers]:
    """How many shuffles of the rows give zᵀ M z at least, and at most, the observed value.

    Columns must have mean square 1 or be 0. Shuffle number i depends only on `seed` and i, so any
    split by columns or by threads sees the same shuffles.
    """
    # Narrow panels stay in the cache for more sites than whole rows would.
    panels = slices(z.shape[1], SINGLE_WIDTH)
    counts = [
        _count_panel(z[:, each], stars, observed[each], permutations, seed) for each in panels
    ]
    above, below = np.hstack(counts)
    return above, below


def _count_panel(
    z: Floats, stars: Stars, observed: Floats, permutations: int, seed: int
) -> Integers:
    n, p = z.shape
    columns = np.ascontiguousarray(z.T)
    scale = stars.bound * n
    rows = aligned_zeros((n if p > FEW_COLUMNS else 0, SINGLE_WIDTH), np.float32)
    rows[:, :p] = z[: len(rows)]
    weights32 = (stars.weights / stars.bound).astype(np.float32)

    def count(batch: slice) -> Integers:
        return _count(
            columns=columns,
            rows=rows,
            sites=stars.sites,
            reach=stars.reach,
            weights=stars.weights,
            weights32=weights32,
            bound=stars.bound,
            observed=observed,
            tie=TIE * scale / 100,
            float32_error=FLOAT32_ERROR * scale,
            seed=np.uint64(seed),
            start=batch.start,
            stop=batch.stop,
        )

    work_per_shuffle = len(stars.sites) * max(p, 8)
    batches = slices(permutations, int(np.clip(5e7 // work_per_shuffle, 1, 256)))
    return sum(parallel(count, batches, "Permuting"), np.zeros((2, p), int))


@kernel
def _cut_into_stars(starts: Any, neighbours: Any, values: Floats, order: Any) -> Any:
    """The sites, weights and reach of `Stars`, with the sites numbered in this `order`.

    A ray that is not used points at the centre, with no weight.
    """
    rank = np.empty(len(order), np.int64)
    for centre in range(len(order)):
        rank[order[centre]] = centre
    most = len(order) + len(values) // RAYS
    sites = np.empty((most, 1 + RAYS), np.uint32)
    weights = np.empty((most, 1 + RAYS))
    reach = np.empty(most, np.int64)
    star = -1
    ray = 0
    highest = 0
    for centre in range(len(order)):
        first_star = star + 1
        for link in range(starts[order[centre]], starts[order[centre] + 1]):
            site = rank[neighbours[link]]
            if site < centre:
                continue
            if star < first_star or (ray == RAYS and site != centre):
                star += 1
                ray = 0
                for each in range(1 + RAYS):
                    sites[star, each] = centre
                    weights[star, each] = 0
            if site == centre:
                weights[star, 0] = values[link]
            else:
                ray += 1
                sites[star, ray] = site
                weights[star, ray] = 2 * values[link]
            highest = max(highest, site)
            reach[star] = highest
    return sites[: star + 1], weights[: star + 1], reach[: star + 1]


@kernel
def _count(
    columns: Floats,
    rows: Any,
    sites: Any,
    reach: Any,
    weights: Floats,
    weights32: Any,
    bound: float,
    observed: Floats,
    tie: float,
    float32_error: float,
    seed: Any,
    start: int,
    stop: int,
) -> Integers:
    """The counts above and below, for shuffles `start` to `stop`. Few columns have no `rows`."""
    p, n = columns.shape
    counts = np.zeros((2, p), np.int64)
    order = np.empty(n, np.uint32)
    shuffled = np.empty(n)
    run = np.empty((1, SINGLE_WIDTH), np.float32)
    totals = np.empty(SINGLE_WIDTH)
    for number in range(start, stop):
        shuffle(order, seed, number)
        if len(rows):
            _forms_float32(rows, order, sites, reach, weights32, run, totals)
        for v in range(p):
            excess = totals[v] * bound - observed[v] if len(rows) else 0.0
            if abs(excess) <= float32_error:
                excess = _form_float64(columns[v], order, sites, weights, shuffled) - observed[v]
            counts[0, v] += excess >= -tie
            counts[1, v] += excess <= tie
    return counts


@kernel
def _forms_float32(
    z: Any, order: Any, sites: Any, reach: Any, weights: Any, run: Any, totals: Floats
) -> None:
    for v in range(SINGLE_WIDTH):
        totals[v] = 0
    fetched = 0
    for first in range(0, len(sites), RUN):
        total = times(0.0, load(z, 0))
        for s in range(first, min(first + RUN, len(sites))):
            # Sites are first met in rising order, each at a random row: send for those early.
            prefetch(z, order[max(fetched - 1, 0)])
            prefetch(z, order[fetched])
            fetched = min(fetched + 2, reach[min(s + PREFETCH_STARS, len(sites) - 1)])
            own = load(z, order[sites[s, 0]])
            lag = times(weights[s, 0], own)
            for ray in range(1, 1 + RAYS):
                lag = add_times(lag, weights[s, ray], load(z, order[sites[s, ray]]))
            total = add_times(total, own, lag)
        store(run, 0, total)
        for v in range(SINGLE_WIDTH):
            totals[v] += run[0, v]


@kernel
def _form_float64(z: Floats, order: Any, sites: Any, weights: Floats, shuffled: Floats) -> float:
    for i in range(len(z)):
        shuffled[i] = z[order[i]]
    total = 0.0
    for s in range(len(sites)):
        lag = 0.0
        for ray in range(1 + RAYS):
            lag += weights[s, ray] * shuffled[sites[s, ray]]
        total += shuffled[sites[s, 0]] * lag
    return total
