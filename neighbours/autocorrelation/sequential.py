"""Local permutation tests that draw on until the false discovery rate can be judged.

=====  ===============================================================
B      the number of draws that a site has had
c      how many of them are at least as extreme as its own value
h      the c at which a site stops drawing; until then it is "open"
m      the number of sites that are tested
α      the false discovery rate
=====  ===============================================================

The draws double at every open site: Besag and Clifford's (1991) rule, in rounds. A site that stops
in an earlier round is less extreme than one that goes on, so (1) is a valid p-value, and a site
that is still open after B draws would end with an exact p within (2)::

    p = (1 + c) / (1 + B)                                                       (1)
    p ≤ h / (1 + B)                                                             (2)

Benjamini and Hochberg's discoveries are the r smallest p-values, for the largest r with::

    p₍ᵣ₎ ≤ r α / m                                                              (3)

The rounds end once bound (2) makes every open site a discovery, since no draw could then undo one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.permutation.p_values import counted_p, false_discovery_rates, tail
from ..core.advice import advice, option
from ..core.errors import counted, warn
from ..core.types import Alternative, Booleans, Floats, Integers
from ..runtime.progress import track
from .options import Inference

SMALLEST_ALPHA = 0.001
"""A round is needed only if it makes under 2 h m / α draws in all. None may make more than that
number at this α, unless the first round is larger than 1,000."""


class LocalForm(NamedTuple):
    """A local statistic as the shuffles see it: Σ_c Aᵢ꜀ (W F)ᵢ꜀ at site i."""

    w: sparse.csr_array
    features: Floats
    """F, with a row per site. Whole rows are shuffled."""
    coefficients: Floats | None
    """A, which stays in place. None stands for the product of the lags of two features."""


class LocalTests(NamedTuple):
    """Each site's z-score, its p-value raw and adjusted, its number of draws, and the verdict."""

    z: Floats
    p: Floats
    fdr: Floats
    draws: Integers
    significant: Booleans


def sequential_tests(form: LocalForm, options: Inference) -> LocalTests:
    """Test a statistic at each site that has neighbours."""
    n = len(form.features)
    alternative = options.alternative
    p = np.full(n, np.nan)
    draws = np.zeros(n, int)
    if not (options.permutations and form.features.any(axis=0).all()):
        return LocalTests(p, p.copy(), p.copy(), draws, significant=np.zeros(n, bool))
    from .conditional_permutations import ConditionalNull

    null = ConditionalNull(form.w, form.features, form.coefficients, options.draw_seed())
    islands = np.count_nonzero(null.degree == 0)
    open_sites = np.argsort(null.degree, kind="stable")[islands:]
    m = len(open_sites)
    h = _stopping_count(options.permutations, n)
    budget = int(2 * h * m / SMALLEST_ALPHA * max(options.permutations / 1000, 1))
    sums = np.zeros((n, 4))
    done = 0
    for total in track(_doublings(options.permutations, budget), "Permuting"):
        if (total - done) * len(open_sites) > budget:
            break
        tally = null.tally(open_sites, done, total)
        if done:
            tally += sums[open_sites]
        sums[open_sites] = tally
        draws[open_sites] = total
        done = total

        above, below = tally[:, :2].T
        p[open_sites] = counted_p(above, below, total, alternative)  # (1)
        bound = float(counted_p(h - 1, h - 1, total, alternative))  # (2)
        open_sites = open_sites[_extreme_count(above, below, alternative) < h]
        if not len(open_sites) or _would_be_discoveries(p, open_sites, bound, options.alpha / m):
            open_sites = open_sites[:0]
            break

    fdr = false_discovery_rates(p)
    _warn_if_unsettled(fdr[open_sites], done, options.alpha)
    z = _z_scores(sums, draws, null.margin)
    return LocalTests(z, p, fdr, draws, significant=fdr <= options.alpha)


def _doublings(first: int, budget: int) -> list[int]:
    """B after each round, until one site alone would pass the budget."""
    return [first << doubling for doubling in range((budget // first).bit_length() + 1)]


def _warn_if_unsettled(open_fdr: Floats, draws: int, alpha: float) -> None:
    if unsettled := int(np.sum(open_fdr > alpha)):
        enough = int(np.ceil(1000 * SMALLEST_ALPHA / alpha))
        more = advice("Pass {permutations}.", permutations=enough)
        warn(
            f"{draws:,} draws could not settle whether {counted(unsettled, 'site')} would be "
            f"significant at {option('alpha', alpha)}, so clusters may be missing. "
            + advice("Raise {alpha}, or pass {permutations}.", permutations=enough, otherwise=more)
        )


def _stopping_count(permutations: int, n: int) -> int:
    """h. The relative error of a p is about 1 / √h, and small maps can afford to lessen it."""
    least = min(10, (permutations + 1) // 2)
    return max(least, min((permutations + 1) // 20, 40_000 // n, 50))


def _extreme_count(above: Floats, below: Floats, alternative: Alternative) -> Floats:
    """c, in the tail that is tested."""
    if alternative == "two-sided":
        return np.minimum(above, below)
    return tail(above, below, alternative)


def _would_be_discoveries(p: Floats, sites: Integers, bound: float, step: float) -> bool:
    """Whether these sites would pass rule (3) with p-values of `bound`. `step` is α / m."""
    p = p.copy()
    p[sites] = bound
    small = np.sort(p[p <= step * len(p)])
    passes = small <= step * np.arange(1, len(small) + 1)
    return bool((passes & (small >= bound)).any())


def _z_scores(sums: Floats, draws: Integers, margin: Floats) -> Floats:
    """(observed − mean) / sd of the draws, or NaN where they do not vary."""
    mean, square = sums[:, 2:].T / np.maximum(draws, 1)
    variance = square - mean**2
    varies = variance > margin**2 + 1e-13 * square
    return -mean / np.sqrt(np.where(varies, variance, np.nan))
