"""Local permutation tests that draw on until the false discovery rate can be judged.

The draws double at every site that has fewer than h as extreme as its own value: Besag and
Clifford's (1991) rule, in rounds. A site that stops in an earlier round is less extreme than one
that goes on, so the chance of an outcome as extreme as c of B draws is at most (1 + c) / (1 + B).

A site that is still open after B draws would end with an exact p of at most h / (1 + B). The
rounds end once that bound makes every open site a discovery, since no draw could then undo one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.permutation.p_values import ALTERNATIVES, counted_p, false_discovery_rates, tail
from ..core.checks import generator, number, one_of, whole_number
from ..core.errors import counted, warn
from ..core.types import Alternative, Floats, Integers, Seed
from ..runtime.progress import track

SMALLEST_ALPHA = 0.001
"""A round is needed only if it makes under 2 h n / α draws in all. None may make more than that
number at this α, unless the first round is larger than 1,000."""


class Tests(NamedTuple):
    """Each site's z-score, its p-value raw and adjusted, and its number of draws."""

    z: Floats
    p: Floats
    fdr: Floats
    draws: Integers


def local_tests(
    w: sparse.csr_array,
    features: Floats,
    coefficients: Floats | None,
    permutations: int,
    alternative: Alternative,
    rng: Seed,
    alpha: float,
) -> Tests:
    """Test a statistic at each site that has neighbours. The first three are `Conditional`'s."""
    one_of("alternative", alternative, ALTERNATIVES)
    permutations = whole_number("permutations", permutations, 0)
    rng = generator(rng)
    alpha = number("alpha", alpha, above=0, most=1)
    n = len(features)
    p = np.full(n, np.nan)
    draws = np.zeros(n, int)
    sums = np.zeros((n, 4))
    if not (permutations and features.any(axis=0).all()):
        return Tests(p, p.copy(), p.copy(), draws)
    from .conditional import Conditional

    null = Conditional(w, features, coefficients, int(rng.integers(2**63)))
    sites = np.argsort(null.degree, kind="stable")[np.count_nonzero(null.degree == 0) :]
    tested = len(sites)
    done = 0
    h = _enough(permutations, n)
    budget = int(2 * h * tested / SMALLEST_ALPHA * max(permutations / 1000, 1))
    rounds = [permutations << r for r in range((budget // permutations).bit_length() + 1)]
    for total in track(rounds, "Permuting"):
        if (total - done) * len(sites) > budget:
            break
        now = null.tally(sites, done, total)
        if done:
            now += sums[sites]
        sums[sites] = now
        draws[sites] = total
        done = total
        p[sites] = counted_p(now[:, 0], now[:, 1], total, alternative)
        bound = float(counted_p(h - 1, h - 1, total, alternative))
        sites = sites[_extreme(now[:, 0], now[:, 1], alternative) < h]
        if not len(sites) or _would_be_discoveries(p, sites, bound, alpha / tested):
            sites = sites[:0]
            break

    fdr = false_discovery_rates(p)
    if unsettled := int(np.sum(fdr[sites] > alpha)):
        warn(
            f"{done:,} draws could not settle whether {counted(unsettled, 'site')} would be "
            f"significant at alpha={alpha:g}, so clusters may be missing. Raise alpha, or pass "
            f"permutations={int(np.ceil(1000 * SMALLEST_ALPHA / alpha))}."
        )
    return Tests(_scores(sums, draws, null.margin), p, fdr, draws)


def _enough(permutations: int, n: int) -> int:
    """h. The relative error of a p is about 1 / √h, and small maps can afford to lessen it."""
    least = min(10, (permutations + 1) // 2)
    return max(least, min((permutations + 1) // 20, 40_000 // n, 50))


def _extreme(above: Floats, below: Floats, alternative: Alternative) -> Floats:
    """The count in the tail that is tested."""
    return (
        np.minimum(above, below) if alternative == "two-sided" else tail(above, below, alternative)
    )


def _would_be_discoveries(p: Floats, sites: Integers, bound: float, step: float) -> bool:
    """Whether these sites would pass Benjamini and Hochberg's rule with p-values of `bound`."""
    p = p.copy()
    p[sites] = bound
    small = np.sort(p[p <= step * len(p)])
    return bool(((small >= bound) & (small <= step * np.arange(1, len(small) + 1))).any())


def _scores(sums: Floats, draws: Integers, margin: Floats) -> Floats:
    """(observed − mean) / sd of the draws, or NaN where they do not vary."""
    mean, square = sums[:, 2:].T / np.maximum(draws, 1)
    variance = square - mean**2
    return -mean / np.sqrt(np.where(variance > margin**2 + 1e-13 * square, variance, np.nan))
