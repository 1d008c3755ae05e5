"""The shape of a curve, in words. Only a rise or a fall that is beyond its errors counts."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ...core.types import Floats
from ...report.text import distinct_digits
from .scale import Scale

_ERRORS = 2
"""Two points differ if they are so many standard errors apart, taken as independent."""

_MOST_TURNS = 3


def turning_points(estimate: Floats, error: Floats) -> list[int]:
    """The positions at which the curve's clear rises and falls begin and end, in order.

    >>> turning_points(np.array([0, 5, 4.9, 9, 2, 2.1]), np.full(6, 0.2))
    [0, 3, 4]
    """
    apart = np.subtract.outer(estimate, estimate)
    clear = np.abs(apart) > _ERRORS * np.hypot.outer(error, error)
    ends = np.flatnonzero(np.tril(clear).any(axis=1))
    if len(ends) == 0:
        return []
    end = int(ends[0])
    start = int(np.argmax(np.abs(apart[end, :end]) * clear[end, :end]))
    turns = [start, end]
    for position in range(end + 1, len(estimate)):
        direction = np.sign(apart[turns[-1], turns[-2]])
        if direction * apart[position, turns[-1]] > 0:
            turns[-1] = position
        elif clear[position, turns[-1]]:
            turns.append(position)
    return turns


def shape_in_words(curve: pd.DataFrame, covariate: str, scale: Scale) -> str | None:
    """What the response does along the curve, from its verb on. None if it is not clearly anything.

    The curve's index holds the values of the `covariate`.
    """
    estimate = curve["estimate"].to_numpy()
    values = curve.index.to_numpy(float)
    turns = turning_points(estimate, curve["error"].to_numpy())
    if not turns:
        return None
    at = dict(zip(turns, _places(values[turns]), strict=True))
    s = "s" if scale.verb == "is" else ""
    rises = [estimate[end] > estimate[start] for start, end in pairwise(turns)]
    low = min(turns, key=estimate.__getitem__)
    high = max(turns, key=estimate.__getitem__)
    if len(turns) == 2:
        start, end = turns
        size = scale.contrast(estimate[end] - estimate[start], f"at {at[end]}", f"at {at[start]}")
        return f"{'rise' if rises[0] else 'fall'}{s} with {covariate}, being {size}"
    if rises == [True, False] and scale.are_ratios and (half := _over_half(estimate, values, high)):
        return f"peak{s} near {covariate} {at[high]}, and {scale.verb} over half that peak {half}"
    size = scale.contrast(estimate[high] - estimate[low], f"at {at[high]}", f"at {at[low]}")
    if len(turns) - 2 > _MOST_TURNS:
        return f"rise{s} and fall{s} several times along {covariate}, and {scale.verb} {size}"
    legs = [
        f"rise{s} to a peak near {{}}{at[end]}" if up else f"fall{s} to a low near {{}}{at[end]}"
        for up, end in zip(rises, turns[1:-1], strict=False)
    ]
    legs = [leg.format("" if number else f"{covariate} ") for number, leg in enumerate(legs)]
    last = "rise" if rises[-1] else "fall"
    return f"{', '.join(legs)} and then {last}{s}, being {size}"


def _places(values: Floats) -> list[str]:
    """Values of the covariate, with the digits that tell them apart."""
    return distinct_digits(values, null=values[0])


def _over_half(log_ratio: Floats, values: Floats, peak: int) -> str | None:
    """The range around a peak where a ratio is over half of it, if both sides fall so far."""
    half = log_ratio[peak] - np.log(2)
    below = np.flatnonzero(log_ratio < half)
    if not (below < peak).any() or not (below > peak).any():
        return None
    before = below[below < peak][-1]
    after = below[below > peak][0]
    start = np.interp(half, log_ratio[[before, before + 1]], values[[before, before + 1]])
    end = np.interp(half, log_ratio[[after, after - 1]], values[[after, after - 1]])
    return "from {} to {}".format(*_places(np.array([start, end])))
