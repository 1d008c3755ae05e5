"""Holm's adjustment of p-values that were counted, and so have a floor.

The least p from R shuffles is 1 / (1 + R), or twice that if it is two-sided. Among m tests, no
adjusted p can then be below m times that floor, however strong the pattern.
"""

import math

import numpy as np

from ..algebra.permutation.p_values import counted_p, holm
from ..core.advice import advice
from ..core.errors import warn
from ..core.types import Alternative, Floats

_LEVEL = 0.05


def holm_of_shuffles(p: Floats, permutations: int, alternative: Alternative) -> Floats:
    """Holm's adjusted p-values, with a warning if only their floor keeps them above 5%.

    With no permutations the p-values are from moments, and have no floor.
    """
    floor = float(counted_p(0, 0, permutations, alternative))
    tests = np.count_nonzero(~np.isnan(p))
    least_adjusted = tests * floor
    if floor <= _LEVEL < round(least_adjusted, 12) and (p <= floor).any():
        enough = 10 ** math.ceil(math.log10(least_adjusted * (1 + permutations) / _LEVEL)) - 1
        warn(
            f"Among {tests:,} tests of {permutations:,} shuffles each, p_adjusted cannot fall "
            f"below {min(least_adjusted, 1):.3g}, however strong a pattern is. "
            + advice("For it to reach 0.05, pass {permutations}.", permutations=enough)
        )
    return holm(p)
