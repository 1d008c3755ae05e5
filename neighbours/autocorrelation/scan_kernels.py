"""The compiled loops of the scan: zones by links, and the largest statistic of each null draw.

Logarithms would be most of the work. With d = c − e > 0, the statistic of `scan` is at most

    d² (1 / 2e + 1 / (C − e))

so they are taken only for the few zones whose bound beats the largest statistic so far.
"""

import math

import numpy as np

from ..core.types import Floats, Integers
from ..runtime.compiled import kernel


@kernel
def nearest_by_links(indptr: Integers, indices: Integers, most: int) -> Integers:
    """Sites × `most`: each site, then the others in breadth-first order, then −1."""
    n = len(indptr) - 1
    nearest = np.full((n, most), -1, np.int32)
    seen_from = np.full(n, -1)
    for centre in range(n):
        queue = nearest[centre]
        queue[0] = centre
        seen_from[centre] = centre
        length = 1
        for head in range(most):
            if head == length or length == most:
                break
            for other in indices[indptr[queue[head]] : indptr[queue[head] + 1]]:
                if seen_from[other] != centre and length < most:
                    seen_from[other] = centre
                    queue[length] = other
                    length += 1
    return nearest


@kernel
def largest_statistics(
    counts: Floats, expected: Floats, members: Integers, sizes: Integers
) -> Floats:
    """The largest statistic over all zones, for each column of `counts` (sites × draws)."""
    draws = counts.shape[1]
    total = expected.sum()
    largest = np.zeros(draws)
    inside = np.empty(draws)
    for centre in range(len(members)):
        for draw in range(draws):
            inside[draw] = 0.0
        e = 0.0
        for site in members[centre, : sizes[centre]]:
            e += expected[site]
            curvature = 1 / (2 * e) + 1 / (total - e)
            contenders = 0
            for draw in range(draws):
                inside[draw] += counts[site, draw]
                d = inside[draw] - e
                contenders += d * abs(d) * curvature > largest[draw]
            if contenders == 0:
                continue
            for draw in range(draws):
                d = inside[draw] - e
                if d * abs(d) * curvature > largest[draw]:
                    largest[draw] = max(largest[draw], _log_ratio(inside[draw], e, total))
    return largest


@kernel
def _log_ratio(c: float, e: float, total: float) -> float:
    outside = total - c
    statistic = c * math.log(c / e)
    if outside > 0:
        statistic += outside * math.log(outside / (total - e))
    return statistic
