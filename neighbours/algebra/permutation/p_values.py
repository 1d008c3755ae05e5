"""The rules of every permutation test: tails, ties and p-values."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...core.checks import one_of
from ...core.types import Alternative, Floats
from ...runtime.progress import track
from ...runtime.threads import parallel, slices

ALTERNATIVES = ("positive", "negative", "two-sided")

TIE = 1e-10
"""Statistics this close, relative to their scale, are tied: only rounding separates them."""

WORTH_COMPILING = 1000
"""Fewer sites are shuffled by NumPy in less time than numba takes to load."""


def tail(upper: Any, lower: Any, alternative: Alternative) -> Floats:
    """The p-value from both tails' probabilities. Two-sided is twice the smaller, at most 1."""
    if one_of("alternative", alternative, ALTERNATIVES) == "two-sided":
        return np.minimum(2 * np.minimum(upper, lower), 1.0)
    return upper if alternative == "positive" else lower


def normal_p(z: Floats, alternative: Alternative) -> Floats:
    """The p-value of a standard normal score."""
    return tail(ndtr(-z), ndtr(z), alternative)


def counted_p(above: Any, below: Any, permutations: int, alternative: Alternative) -> Floats:
    """(1 + the number at least as extreme) / (1 + permutations). Both counts include the ties."""
    return tail((1 + above) / (1 + permutations), (1 + below) / (1 + permutations), alternative)


def p_values(observed: Any, null: Floats, alternative: Alternative = "positive") -> Floats:
    """The p-values of observed statistics, given one row of `null` for each permutation."""
    margin = TIE * np.maximum(np.abs(null).max(axis=0), np.abs(observed))
    above = (null >= observed - margin).sum(axis=0)
    below = (null <= observed + margin).sum(axis=0)
    return np.where(np.isnan(observed), np.nan, counted_p(above, below, len(null), alternative))


def holm(p: Floats) -> Floats:
    """Holm's (1979) adjusted p-values, for one family of tests. NaN is no test, and stays NaN.

    >>> holm(np.array([0.04, np.nan, 0.01, 0.03]))
    array([0.06,  nan, 0.03, 0.06])
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def false_discovery_rates(p: Floats) -> Floats:
    """Benjamini and Hochberg's (1995) adjusted p-values. NaN is no test, and stays NaN.

    >>> false_discovery_rates(np.array([0.04, np.nan, 0.01, 0.03]))
    array([0.04,  nan, 0.03, 0.04])
    """
    which, values = pd.factorize(p, sort=True)  # Counted p-values repeat, so there are few to sort.
    ranks = np.bincount(which[which >= 0]).cumsum()
    scaled = values * (ranks[-1:] / ranks)  # p × the number of tests / its rank
    adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.append(adjusted, np.nan)[which]


def draw_batches(draws: int, y: Floats) -> list[slice]:
    """Batches of copies of y: about 2²¹ values each, or up to four times that to hold 32 copies."""
    return slices(draws, max(2**21 // y.size, min(2**23 // y.size, 32), 1))


def over_shuffles(
    statistic: Callable[[Floats], Floats], y: Floats, permutations: int, rng: np.random.Generator
) -> Generator[Floats, None, None]:
    """The statistic of each batch of y with its rows shuffled, as sites × shuffles × columns."""
    n = len(y)
    batches = draw_batches(permutations, y)
    if n < WORTH_COMPILING:

        def by_numpy(batch: slice) -> Floats:
            orders = [rng.permutation(n) for _ in range(batch.start, batch.stop)]
            return statistic(y[np.transpose(orders)])

        yield from track(map(by_numpy, batches), "Permuting", len(batches))
        return
    from .counter_rng import shuffled_rows

    y = np.array(y, order="C")
    seed = np.uint64(rng.integers(2**63))

    def by_kernel(batch: slice) -> Floats:
        return statistic(shuffled_rows(y, seed, batch.start, batch.stop))

    yield from parallel(by_kernel, batches, "Permuting")
