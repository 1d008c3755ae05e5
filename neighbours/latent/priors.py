"""What the fitter asks of a prior u ~ N(0, Q⁻¹), and the simplest one.

Every prior is Q = R(x) / v. The variance v is the fitter's to estimate. The structure R may have
parameters x of its own, such as a field's reach. A prime is the derivative in one of those.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..core.types import Floats
from .pattern import Pattern


class Parameter(NamedTuple):
    """One element of θ, on the scale on which it is searched for.

    Attributes
    ----------
    low, start, high : float
        The least value, the first to try, and the greatest.
    is_variance : bool
        It is the log of a variance, which may vanish in the search and come back.
    linear : bool
        Newton's steps are in the variance itself and not in its log. That suits one which often
        ends at 0, or which competes with another for a fixed sum.
    open_below : bool
        At `low` it is not known but only beyond what the data can show, like a very long reach.
    """

    low: float
    start: float
    high: float
    is_variance: bool = False
    linear: bool = False
    open_below: bool = False

    def starting_at(self, start: float) -> "Parameter":
        """The same parameter with another start, within its limits."""
        return self._replace(start=float(np.clip(start, self.low, self.high)))


class Derivative(NamedTuple):
    """How a precision changes with one of the prior's own parameters.

    Attributes
    ----------
    q : csr_array
        Q′, on the prior's pattern.
    log_determinant : float
        (log |Q|)′
    relative_change : callable
        u → Q⁻¹ Q′ u, for a vector or for columns.
    """

    q: sparse.csr_array
    log_determinant: float
    relative_change: Callable[[Floats], Floats]


class Precision(NamedTuple):
    """A prior's Q on its pattern, log |Q|, and a `Derivative` for each parameter of its own."""

    q: sparse.csr_array
    log_determinant: float
    derivatives: tuple[Derivative, ...] = ()


class Prior(Protocol):
    """A Gaussian prior with a sparse precision."""

    @property
    def pattern(self) -> Pattern:
        """That of Q."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Its own, x."""

    def precision(self, x: Floats, variance: float) -> Precision:
        """Q and its derivatives."""


@dataclass(frozen=True, eq=False)
class KnownStructure:
    """Q = R / v, for an R with nothing to estimate. `structure` holds its entries."""

    pattern: Pattern
    structure: Floats
    log_determinant: float
    parameters: tuple[Parameter, ...] = ()

    def precision(self, x: Floats, variance: float) -> Precision:
        """Q, and log |Q| = log |R| − m log v for m nodes."""
        log_determinant = self.log_determinant - self.pattern.size * np.log(variance)
        return Precision(self.pattern.matrix(self.structure / variance), log_determinant)


def independent(levels: int) -> KnownStructure:
    """The field on a graph with no edges, R = I: the levels of groups, or of sites."""
    return KnownStructure(Pattern(sparse.eye_array(levels)), np.ones(levels), 0.0)
