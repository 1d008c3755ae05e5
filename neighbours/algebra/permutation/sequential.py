"""The test of a form's leading eigenvalues, one after the other, against random copies of it."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.types import Floats, Integers
from ...runtime.progress import track
from .p_values import TIE, counted_p

LEVEL = 0.05
KEPT_BYTES = 2e8
"""The forms of a null that would take more than this in all are made again when next needed."""


class Sequential(NamedTuple):
    """Each eigenvalue's p, which is NaN after the first above `LEVEL`.

    `extremes` is nulls × draws × 2: the largest and the smallest eigenvalue of each random form.
    """

    p: Floats
    extremes: Floats


class RandomOrders:
    """`draws` shuffles of n rows. Each is kept as the generator's state, which is far smaller."""

    def __init__(self, n: int, draws: int, rng: np.random.Generator) -> None:
        self._n = n
        self._replay = deepcopy(rng)
        self._states = []
        for _ in range(draws):
            self._states.append(rng.bit_generator.state)
            rng.permutation(n)

    def __getitem__(self, draw: int) -> Integers:
        self._replay.bit_generator.state = self._states[draw]
        return self._replay.permutation(self._n)


def sequential_test(
    observed: Floats, nulls: Sequence[Callable[[int], Floats]], size: int, draws: int
) -> Sequential:
    """Compare ``observed[j]`` with the largest eigenvalue of ``null(draw)[j:, j:]``, in turn.

    A null gives the symmetric matrix, of this `size`, of a random copy of the table, in a basis
    that starts with the observed factors. So its trailing block is the span that the first j leave.
    Each p is the largest that any of the nulls gives.
    """
    if 8 * size**2 * draws < KEPT_BYTES:
        nulls = [cache(null) for null in nulls]
    extremes = np.empty((len(nulls), draws, 2))
    for draw in track(range(draws), "Permuting"):
        extremes[:, draw] = [np.linalg.eigvalsh(null(draw))[[-1, 0]] for null in nulls]
    largest = extremes[..., 0].copy()
    p = np.full(len(observed), np.nan)
    thresholds = observed - TIE * np.abs(extremes).max()
    for j, threshold in enumerate(thresholds):
        # A smaller span has no larger eigenvalue, so a draw under the threshold stays there.
        to_redo = np.argwhere(largest >= threshold).tolist() if j else []
        for null, draw in track(to_redo, "Permuting"):
            largest[null, draw] = max(np.linalg.eigvalsh(nulls[null](draw)[j:, j:]), default=np.inf)
        as_large = (largest >= threshold).sum(axis=1)
        p[j] = counted_p(as_large.max(), 0, draws, "positive")
        if p[j] > LEVEL:
            break
    return Sequential(p, extremes)


def summary_columns(p: Floats, permutations: int) -> dict[str, np.ndarray]:
    """The columns of a summary: `p` and, if there were enough shuffles for any to pass, `real`."""
    return {"p": p, "real": p <= LEVEL} if 1 / (1 + permutations) <= LEVEL else {"p": p}
