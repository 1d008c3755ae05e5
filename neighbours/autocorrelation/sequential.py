"""Local permutation tests that draw on until the false discovery rate can be judged.

The draws double at every site that has fewer than `ENOUGH` as extreme as its own value: Besag and
Clifford's (1991) rule, in rounds. A site that stops in an earlier round is less extreme than one
that goes on, so the chance of an outcome as extreme as c of B draws is at most (1 + c) / (1 + B).

A site that is still open after B draws would end with an exact p of at most ENOUGH / (1 + B). The
rounds end once that bound makes every open site a discovery, since no draw could then undo one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.permutation import ALTERNATIVES, counted_p, tail
from ..core.checks import generator, number, one_of, whole_number
from ..core.errors import counted, warn
from ..core.types import Alternative, Floats, Integers, Seed
from ..runtime.progress import track

ENOUGH = 10

BUDGET = 20
"""No round draws more than this many times a first round of at least 1,000. It is enough for any
map at α = 0.001, because a round is needed only if it draws less than 2 ENOUGH n / α."""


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
    permutations, rng = whole_number("permutations", permutations, 0), generator(rng)
    alpha, n = number("alpha", alpha, above=0, most=1), len(features)
    p, draws, sums = np.full(n, np.nan), np.zeros(n, int), np.zeros((n, 4))
    if not (permutations and features.any(axis=0).all()):
        return Tests(p, p.copy(), p.copy(), draws)
    from .conditional import Conditional

    null = Conditional(w, features, coefficients, int(rng.integers(2**63)))
    sites = np.argsort(null.degree, kind="stable")[np.count_nonzero(null.degree == 0) :]
    tested, done = len(sites), 0
    budget = BUDGET * max(permutations, 1000) * tested
    rounds = [permutations << r for r in range((budget // permutations).bit_length() + 1)]
    for total in track(rounds, "Permuting"):
        if (total - done) * len(sites) > budget:
            break
        now = sums[sites] + null.tally(sites, done, total)
        sums[sites], draws[sites], done = now, total, total
        p[sites] = counted_p(now[:, 0], now[:, 1], total, alternative)
        bound = float(counted_p(ENOUGH - 1, ENOUGH - 1, total, alternative))
        sites = sites[_extreme(now[:, 0], now[:, 1], alternative) < ENOUGH]
        if not len(sites) or _would_be_discoveries(p, sites, bound, alpha / tested):
            sites = sites[:0]
            break

    fdr = false_discovery_rates(p)
    if unsettled := np.count_nonzero(fdr[sites] > alpha):
        warn(
            f"{done:,} draws could not settle whether {counted(unsettled, 'site')} would be "
            f"significant at alpha={alpha:g}, so clusters may be missing. Raise alpha, or pass "
            f"permutations={int(np.ceil(2 * ENOUGH / BUDGET / alpha))}."
        )
    return Tests(_scores(sums, draws, null.margin), p, fdr, draws)


def false_discovery_rates(p: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. NaN is no test, and stays NaN."""
    from scipy.stats import false_discovery_control

    fdr, tested = np.full(len(p), np.nan), ~np.isnan(p)
    fdr[tested] = false_discovery_control(p[tested])
    return fdr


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
