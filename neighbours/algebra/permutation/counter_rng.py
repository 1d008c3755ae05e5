"""Compiled random draws, each of which depends only on a seed and on its own number.

So any split of the draws among threads sees the same ones. The generator is SplitMix64.
"""

from typing import Any

import numpy as np

from ...core.types import Floats
from ...runtime.compiled import kernel

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
SHORT_SAMPLE = 48


@kernel
def shuffle(order: Any, seed: Any, number: int) -> None:
    """Fill `order` with shuffle `number` of a seed, by Fisher and Yates's method."""
    state = _mix(seed + GOLDEN_GAMMA * np.uint64(number))
    for i in range(len(order)):  # The draws come first, in a loop that vectorises.
        order[i] = _uniform_below(_mix(state + GOLDEN_GAMMA * np.uint64(i + 1)), np.uint64(i + 1))
    for i in range(len(order)):
        j = order[i]
        order[i] = order[j]
        order[j] = i


@kernel
def shuffled_rows(y: Floats, seed: Any, start: int, stop: int) -> Floats:
    """Sites × shuffles × columns: the rows of y in the orders of shuffles `start` to `stop`."""
    n, width = y.shape
    orders = np.empty((stop - start, n), np.uint32)
    copies = np.empty((n, stop - start, width))
    for s in range(stop - start):
        shuffle(orders[s], seed, start + s)
    for i in range(n):
        if width == 1:  # A loop of one column would cost more than the copy.
            for s in range(stop - start):
                copies[i, s, 0] = y[orders[s, i], 0]
        else:
            for s in range(stop - start):
                for c in range(width):
                    copies[i, s, c] = y[orders[s, i], c]
    return copies


@kernel
def samples(drawn: Any, count: int, taken: Any, seed: Any, first: int) -> None:
    """Fill `count` columns of `drawn` with distinct sites: samples `first`, `first` + 1 …

    `taken` is scratch space with an entry per site, all False before and after.
    """
    n = np.uint64(len(taken))
    width = len(drawn)
    states = np.empty(count, np.uint64)
    repeats = np.full(count, width > SHORT_SAMPLE)
    for t in range(count):
        states[t] = _mix(seed + GOLDEN_GAMMA * np.uint64(first + t))
    # Short samples seldom repeat a site, so they are first drawn side by side, in vector loops.
    for j in range(0 if width > SHORT_SAMPLE else width):
        ahead = GOLDEN_GAMMA * np.uint64(j + 1)
        for t in range(count):
            drawn[j, t] = _uniform_below(_mix(states[t] + ahead), n)
        for earlier in range(j):
            for t in range(count):
                repeats[t] |= drawn[j, t] == drawn[earlier, t]
    for again in np.flatnonzero(repeats):
        state = states[again]
        j = 0
        while j < width:
            state += GOLDEN_GAMMA
            site = _uniform_below(_mix(state), n)
            if not taken[site]:
                taken[site] = True
                drawn[j, again] = site
                j += 1
        for j in range(width):
            taken[drawn[j, again]] = False


@kernel
def _uniform_below(bits: Any, size: Any) -> Any:
    """The top half of the 128-bit product bits × size: uniform on 0 … size − 1 to within 2⁻³²."""
    half = np.uint64(32)
    return ((bits >> half) * size + (((bits & np.uint64(0xFFFFFFFF)) * size) >> half)) >> half


@kernel
def _mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
