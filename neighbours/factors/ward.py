"""Ward's merges among the neighbouring groups of a connected graph.

Merging two groups of sizes a and b, with the means x and y, adds to the sum of squares

    Δ = a b ‖x − y‖² / (a + b)

The sites are the groups 0 … n − 1, and each merge makes the next. Of equal merges, that of the
oldest groups comes first, as in scikit-learn's ``ward_tree``, whose time grows as n². A group's
older neighbours can only die out, so the heap needs one entry for each: its cheapest merge with one
of those.
"""

import heapq
from typing import NamedTuple

import numba
import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import kernel


class Groups(NamedTuple):
    """Each group's `size` and `mean`, and the `parent` that it went into: itself, if none yet."""

    size: Floats
    mean: Floats
    parent: Integers


@kernel
def ward_merges(z: Floats, starts: Integers, linked: Integers) -> tuple[Floats, Integers]:
    """The cost Δ of each of the n − 1 merges, and its older and its younger group.

    `starts` and `linked` are the graph's rows, in CSR form.
    """
    n, p = z.shape
    groups = Groups(np.ones(2 * n - 1), np.empty((2 * n - 1, p)), np.arange(2 * n - 1))
    size, mean, parent = groups
    mean[:n] = z
    total = mean.copy()
    neighbours = [linked[starts[i] : starts[i + 1]] for i in range(n)]
    heap = [_cheapest(groups, i, neighbours[i]) for i in range(n)]
    heapq.heapify(heap)
    costs = np.empty(n - 1)
    pairs = np.empty((n - 1, 2), np.int64)
    listed_for = np.full(2 * n - 1, -1)
    new = n
    while new < 2 * n - 1:
        cost, younger, older = heapq.heappop(heap)
        if parent[younger] != younger:
            continue
        if parent[older] != older:
            heapq.heappush(heap, _cheapest(groups, younger, neighbours[younger]))
            continue
        costs[new - n] = cost
        pairs[new - n, 0] = older
        pairs[new - n, 1] = younger
        parent[older] = parent[younger] = new
        size[new] = size[older] + size[younger]
        for column in range(p):
            total[new, column] = total[older, column] + total[younger, column]
            mean[new, column] = total[new, column] / size[new]

        touching = np.concatenate((neighbours[older], neighbours[younger]))
        neighbours[older] = neighbours[younger] = linked[:0]
        neighbours.append(_living(touching, new, parent, listed_for))
        heapq.heappush(heap, _cheapest(groups, new, neighbours[new]))
        new += 1
    return costs, pairs


@kernel
def _living(touching: Integers, new: int, parent: Integers, listed_for: Integers) -> Integers:
    """The groups that those `touching` have gone into, each once, and without the `new` one."""
    listed_for[new] = new
    count = 0
    for group in touching:
        while parent[group] != group:
            parent[group] = parent[parent[group]]
            group = parent[group]
        if listed_for[group] != new:
            listed_for[group] = new
            touching[count] = group
            count += 1
    return touching[:count]


# Without fast arithmetic, so that ties among whole numbers fall alike on every processor.
@numba.njit(fastmath=False, error_model="numpy")
def _cheapest(groups: Groups, group: int, neighbours: Integers) -> tuple[float, int, int]:
    """A group's best merge with an older one: the cost, and the two. With none, it is infinite."""
    size, mean, parent = groups
    least = np.inf
    partner = group
    for other in neighbours:
        if other > group or parent[other] != other:
            continue
        squares = 0.0
        for column in range(mean.shape[1]):
            step = mean[group, column] - mean[other, column]
            squares += step * step
        cost = squares * (size[group] * size[other] / (size[group] + size[other]))
        if cost < least or (cost == least and other < partner):
            least = cost
            partner = other
    return least, group, partner
