"""The options that the tests of autocorrelation share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..algebra.permutation.p_values import ALTERNATIVES
from ..core.checks import generator, number, one_of, whole_number
from ..core.types import Alternative, Seed


@dataclass(frozen=True, kw_only=True)
class Inference:
    """How a statistic is tested. `alpha` is the false discovery rate of a local test."""

    permutations: int
    alternative: Alternative
    rng: np.random.Generator
    alpha: float

    @classmethod
    def checked(
        cls, permutations: int, alternative: Alternative, rng: Seed, *, alpha: float = 0.05
    ) -> Self:
        """The record of a caller's arguments, or an error that names the wrong one."""
        one_of("alternative", alternative, ALTERNATIVES)
        return cls(
            permutations=whole_number("permutations", permutations, 0),
            alternative=alternative,
            rng=generator(rng),
            alpha=number("alpha", alpha, above=0, most=1),
        )

    def draw_seed(self) -> int:
        """A new seed for the compiled shuffles. It advances `rng`."""
        return int(self.rng.integers(2**63))
