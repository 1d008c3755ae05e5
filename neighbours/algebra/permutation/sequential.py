"""The permutation test of a form's leading eigenvalues, one after the other."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.types import Floats, Integers
from ...runtime.progress import track
from .p_values import TIE, counted_p

LEVEL = 0.05
KEPT_BYTES = 2e8
"""Forms that would take more than this in all are shuffled_form again when they are next needed."""


class Sequential(NamedTuple):
    """Each eigenvalue's p (NaN after the first above `LEVEL`), and each shuffle's two extremes."""

    p: Floats
    extremes: Floats


def sequential_test(
    observed: Floats,
    form: Callable[[Integers], Floats],
    shape: tuple[int, int],
    permutations: int,
    rng: np.random.Generator,
) -> Sequential:
    """Compare ``observed[j]`` with the largest eigenvalue of ``form(order)[j:, j:]``, in turn.

    `form` gives the symmetric matrix of a table of this `shape` whose rows are shuffled, in a basis
    that states with the observed factors. So its trailing block is the span that the first j leave.
    """
    n, size = shape
    states = []  # The generator before each shuffle is far smaller than the shuffle.
    for _ in range(permutations):
        states.append(deepcopy(rng))
        rng.permutation(n)

    def shuffled_form(shuffle: int) -> Floats:
        return form(deepcopy(states[shuffle]).permutation(n))

    matrix = cache(shuffled_form) if 8 * size**2 * permutations < KEPT_BYTES else shuffled_form
    shuffles = track(range(permutations), "Permuting")
    extremes = np.array([np.linalg.eigvalsh(matrix(shuffle))[[-1, 0]] for shuffle in shuffles])
    largest = extremes[:, 0].copy()
    p = np.full(len(observed), np.nan)
    thresholds = observed - TIE * np.abs(extremes).max()
    for j, threshold in enumerate(thresholds):
        # A smaller span has no larger eigenvalue, so a shuffle under the threshold stays there.
        to_redo = np.flatnonzero(largest >= threshold).tolist() if j else []
        for shuffle in track(to_redo, "Permuting"):
            largest[shuffle] = max(np.linalg.eigvalsh(matrix(shuffle)[j:, j:]), default=np.inf)
        p[j] = counted_p((largest >= threshold).sum(), 0, permutations, "positive")
        if p[j] > LEVEL:
            break
    return Sequential(p, extremes)


def summary_columns(p: Floats, permutations: int) -> dict[str, np.ndarray]:
    """The columns of a summary: `p` and, if there were enough shuffles for any to pass, `real`."""
    return {"p": p, "real": p <= LEVEL} if 1 / (1 + permutations) <= LEVEL else {"p": p}
