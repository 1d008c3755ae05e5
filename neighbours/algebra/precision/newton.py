"""The Laplace step: the mode of a concave log density, and the factors of its curvature there."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ...core.errors import ConvergenceError
from ...core.types import Floats

MAX_STEPS = 200


class Solver(Protocol):
    def solve(self, right: Floats) -> Floats: ...


S = TypeVar("S", bound=Solver)


def find_mode(
    x: Floats,
    density: Callable[[Floats], tuple[float, Floats]],
    factorise: Callable[[Floats], S],
    factors: S | None,
    failure: str,
) -> tuple[Floats, float, S]:
    """Newton's method from x. Returns the mode, the log density there, and the factors there.

    `density` gives the log density and its gradient, and `factorise` the factors of minus its
    Hessian. A solve costs far less than a factorisation, so old `factors` serve while they help.
    `failure` is the message for a search that does not end.
    """
    value, gradient = density(x)
    current = False
    earlier = np.inf
    for _ in range(MAX_STEPS):
        if factors is None:
            factors = factorise(x)
            current = True
        step = factors.solve(gradient)
        gain = float(np.sum(step * gradient))
        if gain < 1e-10 and current:
            return x, value, factors
        for _ in range(40):
            trial = density(x + step)
            # Near the mode, the density's rounding can hide a true gain.
            if trial[0] >= value - 1e-11 * abs(value) - 1e-4 * (gain < 1e-4):
                x = x + step
                value, gradient = trial
                break
            step /= 2
        factors = None if gain < 1e-10 or gain > 0.1 * earlier else factors
        current = False
        earlier = gain if factors else np.inf
    raise ConvergenceError(failure)
