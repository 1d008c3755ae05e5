"""The compiled permutation test of join counts."""

from typing import Any

import numpy as np
from scipy import sparse

from ..algebra.permutation.counter_rng import shuffle
from ..algebra.permutation.p_values import TIE
from ..core.types import Floats, Integers
from ..runtime.compiled import kernel
from ..runtime.threads import parallel, slices


def count_extremes(
    codes: Integers, edges: sparse.coo_array, observed: Floats, permutations: int, seed: int
) -> Integers:
    """How many shuffles of the classes give at least, and at most, each observed count.

    `observed` is classes × classes, with each pair in its upper triangle.
    """

    def count(batch: slice) -> Integers:
        return _count(
            codes=codes,
            sources=edges.row,
            targets=edges.col,
            weights=edges.data,
            observed=observed,
            seed=np.uint64(seed),
            start=batch.start,
            stop=batch.stop,
        )

    batches = slices(permutations, int(np.clip(2e7 // (edges.nnz + observed.size), 1, 256)))
    return sum(parallel(count, batches, "Permuting"), np.zeros((2, *observed.shape), int))


@kernel
def _count(
    codes: Integers,
    sources: Any,
    targets: Any,
    weights: Floats,
    observed: Floats,
    seed: Any,
    start: int,
    stop: int,
) -> Integers:
    k = len(observed)
    n = len(codes)
    counts = np.zeros((2, k, k), np.int64)
    joins = np.empty((k, k))
    order = np.empty(n, np.uint32)
    shuffled = np.empty(n, np.uint16)
    for number in range(start, stop):
        shuffle(order, seed, number)
        for i in range(n):
            shuffled[i] = codes[order[i]]
        joins[:] = 0
        for edge in range(len(weights)):
            joins[shuffled[sources[edge]], shuffled[targets[edge]]] += weights[edge]
        for a in range(k):
            for b in range(a, k):
                count = joins[a, a] if a == b else joins[a, b] + joins[b, a]
                counts[0, a, b] += count >= observed[a, b] * (1 - TIE)
                counts[1, a, b] += count <= observed[a, b] * (1 + TIE)
    return counts
