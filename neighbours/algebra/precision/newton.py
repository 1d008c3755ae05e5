"""The Laplace step: the mode of a concave log density, and the factors of its curvature there.

For a log density f with the gradient g and the negative Hessian H, Newton's method repeats

    s = H⁻¹ g            (1) `step`
    λ² = gᵀ s            (2) `decrement`: about twice what f can still gain
    x ← x + s / 2ʲ       (3) for the least j at which f does not fall

A solve costs far less than a factorisation, so an earlier H serves for as long as each step cuts
λ² tenfold. The search ends when λ² is negligible under the H of x itself, which is the one that
Laplace's approximation needs: log ∫ exp f ≈ f(x) − ½ log |H / 2π|.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from ...core.errors import ConvergenceError
from ...core.types import Floats

MAX_STEPS = 200
_MAX_HALVINGS = 40
_CONVERGED = 1e-10
"""The λ² below which x is the mode."""


class Solver(Protocol):
    """The factors of H."""

    def solve(self, right: Floats) -> Floats: ...


S = TypeVar("S", bound=Solver)


def find_mode(
    x: Floats,
    density: Callable[[Floats], tuple[float, Floats]],
    factorise: Callable[[Floats], S],
    factors: S | None,
    failure: str,
) -> tuple[Floats, float, S]:
    """Newton's method from x, with step halving.

    Parameters
    ----------
    x : ndarray
    density : callable
        x → f and g.
    factorise : callable
        x → the factors of H.
    factors : Solver or None
        Those of an earlier H, to start with.
    failure : str
        The message for a search that does not end.

    Returns
    -------
    mode : ndarray
    value : float
        The log density there.
    factors : Solver
        Those of H there.
    """
    value, gradient = density(x)
    factors_are_fresh = False
    last_decrement = np.inf
    for _ in range(MAX_STEPS):
        if factors is None:
            factors = factorise(x)
            factors_are_fresh = True
        step = factors.solve(gradient)
        decrement = float(np.sum(step * gradient))
        if decrement < _CONVERGED and factors_are_fresh:
            return x, value, factors

        # Near the mode, the density's rounding can hide a true gain.
        least_accepted = value - 1e-11 * abs(value) - 1e-4 * (decrement < 1e-4)
        for _ in range(_MAX_HALVINGS):
            trial_value, trial_gradient = density(x + step)
            if trial_value >= least_accepted:
                x = x + step
                value = trial_value
                gradient = trial_gradient
                break
            step /= 2

        if decrement < _CONVERGED or decrement > 0.1 * last_decrement:
            factors = None
        factors_are_fresh = False
        last_decrement = np.inf if factors is None else decrement
    raise ConvergenceError(failure)
