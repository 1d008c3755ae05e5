"""Compiled random draws, each of which depends only on a seed and on its own number.

So any split of the draws among threads sees the same ones. The generator is SplitMix64.
"""

from typing import Any

import numpy as np

from ..runtime.compiled import kernel

STEP = np.uint64(0x9E3779B97F4A7C15)


@kernel
def shuffle(order: Any, seed: Any, number: int) -> None:
    """Fill `order` with shuffle `number` of a seed, by Fisher and Yates's method."""
    state = _mix(seed + STEP * np.uint64(number))
    for i in range(len(order)):
        state += STEP
        j = _below(_mix(state), np.uint64(i + 1))
        order[i] = order[j]
        order[j] = i


@kernel
def samples(drawn: Any, taken: Any, seed: Any, first: int) -> None:
    """Fill each row of `drawn` with distinct sites: samples number `first`, `first` + 1 …

    `taken` is scratch space with an entry per site, all False before and after.
    """
    n = np.uint64(len(taken))
    for t in range(len(drawn)):
        state, j = _mix(seed + STEP * np.uint64(first + t)), 0
        while j < drawn.shape[1]:
            state += STEP
            site = _below(_mix(state), n)
            if not taken[site]:
                taken[site], drawn[t, j] = True, site
                j += 1
        for j in range(drawn.shape[1]):
            taken[drawn[t, j]] = False


@kernel
def _below(bits: Any, size: Any) -> Any:
    """The top half of the 128-bit product bits × size: uniform on 0 … size − 1 to within 2⁻³²."""
    half = np.uint64(32)
    return ((bits >> half) * size + (((bits & np.uint64(0xFFFFFFFF)) * size) >> half)) >> half


@kernel
def _mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
