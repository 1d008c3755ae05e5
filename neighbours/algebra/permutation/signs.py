"""Random signs: a null hypothesis that leaves each row, and so its spread, where it is.

A shuffle scatters the noisy sites over the map. Where they really lie together, the observed
statistic varies more than the shuffles do, and noise passes for pattern. Giving each centred row a
random sign destroys the likeness of neighbours too, but moves nothing (Wu 1986). It assumes that
the noise is about symmetric, which a shuffle does not. So a test takes the larger of the two
p-values, which holds its level if either assumption does.

Rows of one unit, such as a place, share their sign, and so stay as alike as they were.
"""

from collections.abc import Callable, Generator
from copy import deepcopy

import numpy as np
from scipy import sparse

from ...core.types import Floats, Integers
from ...runtime.threads import parallel
from .p_values import TIE, draw_batches, p_values

PILOT = 64
FAR = 15.0
"""A quadratic form in signs has a tail like that of χ₁² at worst, which puts a chance of 2 in a
million on this many standard deviations."""


class RandomSigns:
    """`draws` sets of signs for rows whose `units` are numbered from 0.

    `rng` is read and not advanced, so a seed gives the same shuffles with signs as without.
    """

    def __init__(self, units: Integers, draws: int, rng: np.random.Generator) -> None:
        self.units = units
        self.draws = draws
        own = np.random.default_rng(deepcopy(rng).integers(2**63))
        self._bits = own.integers(256, size=(draws, units.max() // 8 + 1), dtype=np.uint8)

    def __getitem__(self, draws: int | slice) -> Floats:
        """±1 for each row; or rows × draws, for a slice of them."""
        bits = np.unpackbits(self._bits[draws], axis=-1)
        return 1.0 - 2.0 * bits.T[self.units]


def signed_links(m: sparse.csr_array, signs: Floats) -> sparse.csr_array:
    """S M S, for S = diag(signs). Its form in Z is that of M in S Z, and needs no copy of Z."""
    data = m.data * np.repeat(signs, np.diff(m.indptr)) * signs.take(m.indices)
    return sparse.csr_array((data, m.indices, m.indptr), m.shape)


def p_under_signs(
    statistic: Callable[[Floats], Floats],
    y: Floats,
    units: Integers,
    draws: int,
    rng: np.random.Generator,
) -> float:
    """The upper tail's p, for a statistic that is a quadratic form in y or a ratio of two.

    If y's own value is `FAR` above those of a `PILOT`, no more are drawn: none would reach it.
    """

    def null(count: int) -> Floats:
        return np.concatenate(list(over_signs(statistic, y, RandomSigns(units, count, rng))))

    observed = statistic(y[:, None])[0]
    if draws > 4 * PILOT:
        pilot = null(PILOT)
        if observed - pilot.mean() > FAR * pilot.std() > TIE * abs(observed):
            return 1 / (1 + draws)
    return float(p_values(observed, null(draws)))


def over_signs(
    statistic: Callable[[Floats], Floats], y: Floats, signs: RandomSigns
) -> Generator[Floats, None, None]:
    """`over_shuffles`, with random signs. Each copy is centred, and keeps y's sum of squares."""
    n = len(y)
    total = np.vdot(y, y)

    def of_batch(batch: slice) -> Floats:
        s = signs[batch]
        means = s.T @ y / n
        left = total - n * np.sum(means**2, axis=1)
        copies = s[:, :, None] * y[:, None]
        copies -= means
        copies *= np.sqrt(total / np.where(left > 1e-12 * total, left, np.inf))[:, None]
        return statistic(copies)

    yield from parallel(of_batch, draw_batches(signs.draws, y), "Permuting")
