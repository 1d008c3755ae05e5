"""The compiled conditional permutations of local statistics.

A site keeps its value, and its k neighbours take those of k other sites, drawn at random. All
sites share one table of draws. Each draw has a spare, which stands in where it holds the site
itself. So sites with k equal weights share their null lags, and only the few draws that hold the
site need mending. The table is made a few hundred draws at a time, and never kept.

The helpers that sum floats are `inlined`. A kernel that is merely called exists twice, alone and
within its caller, and each copy may sum in its own order. Which one runs depends on whether the
caller was just compiled or came from the cache, and the last digits of z would follow.
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.permutation.counter_rng import samples
from ..algebra.permutation.p_values import TIE
from ..core.types import Floats, Integers
from ..runtime.compiled import inlined, kernel
from ..runtime.threads import parallel, slices

BLOCK_SITES = 4096
TABLE_DRAWS = 512
HASH_MASK = 2**15 - 1


class ConditionalNull:
    """The null distribution, at each site i, of a function of its lags (W F)ᵢ.

    Parameters
    ----------
    w : csr_array
    features : array
        F, with a row per site. Whole rows are shuffled.
    coefficients : array or None
        A, of F's shape, for the statistic Σ_c Aᵢ꜀ (W F)ᵢ꜀. None is for the product of two lags.
    seed : int
    """

    def __init__(
        self, w: sparse.csr_array, features: Floats, coefficients: Floats | None, seed: int
    ) -> None:
        self.degree = np.diff(w.indptr)
        self.starts = w.indptr.astype(np.int64)
        # A site's test does not depend on the scale of its weights, so equal ones become 1.
        linked = self.degree > 0
        largest = np.maximum.reduceat(w.data, w.indptr[:-1][linked])
        self.weights = w.data / np.repeat(largest, self.degree[linked])
        w = sparse.csr_array((self.weights, w.indices, w.indptr), w.shape)
        self.features = np.ascontiguousarray(features)
        self.seed = np.uint64(seed)

        # Lags of 0 can tie with sums that cancel, whose rounding is that of a typical value.
        sizes = np.abs(features)
        sizes += [np.median(size[size > 0]) for size in sizes.T]
        if coefficients is None:
            self.coefficients = np.empty((0, 2))
            self.observed = np.prod(w @ features, axis=1)
            scale = np.prod(w @ sizes, axis=1)
        else:
            self.coefficients = np.ascontiguousarray(coefficients)
            self.observed = np.einsum("ic,ic->i", coefficients, w @ features)
            scale = np.einsum("ic,ic->i", np.abs(coefficients), w @ sizes)
        self.margin = TIE * scale

    def tally(self, sites: Integers, start: int, stop: int) -> Floats:
        """Four sums for each site, over the draws from `start` to `stop`.

        They are the numbers of draws at least, and at most, the observed value, and the sums of
        the draws' excess over it and of its square. It is quickest with `sites` in order of degree.
        """
        slots = np.full(len(self.degree), -1, np.int32)
        slots[sites] = np.arange(len(sites))
        cost = (min(len(sites), BLOCK_SITES) + 100) * int(self.degree[sites].max())
        batches = slices(stop - start, TABLE_DRAWS * max(2**15 // cost, 2))
        pieces = list(product(slices(len(sites), BLOCK_SITES), batches))

        def of_piece(piece: tuple[slice, slice]) -> Floats:
            block, batch = piece
            return _tally(
                features=self.features,
                coefficients=self.coefficients,
                starts=self.starts,
                weights=self.weights,
                observed=self.observed,
                margin=self.margin,
                sites=sites[block],
                slots=slots,
                seed=self.seed,
                start=start + batch.start,
                stop=start + batch.stop,
            )

        sums = np.zeros((len(sites), 4))
        tallies = parallel(of_piece, pieces, "Permuting")
        for tally, (block, _) in zip(tallies, pieces, strict=True):
            sums[block] += tally
        return sums


@kernel
def _tally(
    features: Floats,
    coefficients: Floats,
    starts: Integers,
    weights: Floats,
    observed: Floats,
    margin: Floats,
    sites: Integers,
    slots: Any,
    seed: Any,
    start: int,
    stop: int,
) -> Floats:
    """`ConditionalNull.tally` of one block of sites. `slots` has each site's place in the tally.

    i is a site and s its place in the block; t is a draw, j a neighbour in it and c a feature. The
    table is `width` neighbours, the spare included, by `size` draws.
    """
    n, q = features.shape
    width = 0
    equal_weights = np.ones(len(sites), np.bool_)
    for s, i in enumerate(sites):
        width = max(width, starts[i + 1] - starts[i] + 1)
        for link in range(starts[i], starts[i + 1]):
            equal_weights[s] &= weights[link] == 1
    size = min(max(2**18 // (width * q), 8), TABLE_DRAWS)
    drawn = np.empty((width, size), np.uint32)
    taken = np.zeros(n, np.bool_)
    table = np.empty((q, width, size))
    lags = np.empty((q, size))
    null = np.empty(size)
    # The entries of the table that hold each site, as linked lists.
    last = np.empty(len(sites), np.int64)
    before = np.empty(size * width, np.int64)
    sums = np.zeros((len(sites), 4))
    mended = np.empty(q)
    offset = slots[sites[0]]
    maybe_here = np.zeros(HASH_MASK + 1, np.bool_)  # It stays in the cache, as `slots` would not.
    for i in sites:
        maybe_here[i & HASH_MASK] = True

    for first in range(start, stop, size):
        count = min(size, stop - first)
        # Draw a table, and note which of its entries hold a site of this block.
        samples(drawn, count, taken, seed, first)
        for s in range(len(sites)):
            last[s] = -1
        for j in range(width):
            for c in range(q):
                for t in range(count):
                    table[c, j, t] = features[drawn[j, t], c]
            for t in range(count):
                if maybe_here[drawn[j, t] & HASH_MASK]:
                    s = slots[drawn[j, t]] - offset
                    if 0 <= s < len(sites):
                        before[t * width + j] = last[s]
                        last[s] = t * width + j

        shared = 0  # The number of equal weights that `lags` holds the sums of.
        mean = 0.0
        variance = 0.0
        for s, i in enumerate(sites):
            link = starts[i]
            k = starts[i + 1] - starts[i]
            if not equal_weights[s] or k != shared:
                _lags(table, weights[link : link + k], count, lags)
                shared = k if equal_weights[s] else 0
                if shared and q == 1:
                    mean, variance = _moments(lags, count)
            # Most sites need no mending, and are judged on the shared lag itself.
            if shared and q == 1 and last[s] < 0 and coefficients[i, 0] != 0:
                a = coefficients[i, 0]
                level = observed[i] / a
                slack = margin[i] / abs(a)
                above, below = _tail_counts(lags, count, level - slack, level + slack)
                sums[s, 0] += above if a > 0 else below
                sums[s, 1] += below if a > 0 else above
                sums[s, 2] += count * a * (mean - level)
                sums[s, 3] += count * a * a * ((mean - level) ** 2 + variance)
                continue
            _statistics(lags, coefficients, i, count, null)
            # Where a draw holds the site itself, the spare at position k stands in.
            entry = last[s]
            while entry >= 0:
                t, j = divmod(entry, width)
                if j < k:
                    for c in range(q):
                        mended[c] = 0
                        for other in range(k):
                            value = table[c, k if other == j else other, t]
                            mended[c] += weights[link + other] * value
                    null[t] = _statistic(mended, coefficients, i)
                entry = before[entry]
            _accumulate(null, count, observed[i], margin[i], sums, s)
    return sums


@kernel
def _lags(table: Floats, weights: Floats, count: int, lags: Floats) -> None:
    for c in range(len(table)):
        for t in range(count):
            lags[c, t] = 0
        for j in range(len(weights)):
            weight = weights[j]
            for t in range(count):
                lags[c, t] += weight * table[c, j, t]


@inlined
def _moments(lags: Floats, count: int) -> tuple[float, float]:
    mean = 0.0
    square = 0.0
    for t in range(count):
        mean += lags[0, t]
    mean /= count
    for t in range(count):
        square += (lags[0, t] - mean) ** 2
    return mean, square / count


@kernel
def _tail_counts(lags: Floats, count: int, low: float, high: float) -> tuple[int, int]:
    above = 0
    below = 0
    for t in range(count):
        above += lags[0, t] >= low
        below += lags[0, t] <= high
    return above, below


@inlined
def _statistic(lags: Floats, coefficients: Floats, site: int) -> float:
    if len(coefficients) == 0:
        return lags[0] * lags[1]
    total = 0.0
    for c in range(len(lags)):
        total += coefficients[site, c] * lags[c]
    return total


@kernel
def _statistics(lags: Floats, coefficients: Floats, site: int, count: int, null: Floats) -> None:
    """`_statistic` of every draw, with the draws innermost so that the loops vectorise."""
    if len(coefficients) == 0:
        for t in range(count):
            null[t] = lags[0, t] * lags[1, t]
        return
    coefficient = coefficients[site, 0]
    for t in range(count):
        null[t] = coefficient * lags[0, t]
    for c in range(1, len(lags)):
        coefficient = coefficients[site, c]
        for t in range(count):
            null[t] += coefficient * lags[c, t]


@inlined
def _accumulate(
    null: Floats, count: int, observed: float, margin: float, sums: Floats, s: int
) -> None:
    above = 0
    below = 0
    total = 0.0
    squares = 0.0
    for t in range(count):
        excess = null[t] - observed
        above += excess >= -margin
        below += excess <= margin
        total += excess
        squares += excess * excess
    sums[s, 0] += above
    sums[s, 1] += below
    sums[s, 2] += total
    sums[s, 3] += squares
