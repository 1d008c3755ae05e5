"""Priors over dates: a level on the path of dates, and a field for each date.

Two dates that are g steps apart have the correlation ρᵍ, so gaps count. A step is the median gap.
With rₜ = ρ^gₜ for the gap after date t, the precision T is tridiagonal:

    uᵀ T u = u₁² + Σ (uₜ₊₁ − rₜ uₜ)² / (1 − rₜ²)                (1)
    log |T| = −Σ log(1 − rₜ²)                                   (2)

The parameter is x = −log(1 − ρ), which is about ρ itself near 0. The dates' fields are the product
of that path, of t dates, and a field of precision F on m nodes:

    Q = T ⊗ F,    log |Q| = m log |T| + t log |F|               (3)

Their nodes run through the first date's field, then through the second's, and so on.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from ..core.types import Floats, Integers
from .fields import Field
from .pattern import Pattern
from .priors import Derivative, Parameter, Precision


def correlation(x: float) -> float:
    """ρ"""
    return float(-np.expm1(-x))


@dataclass(frozen=True, eq=False)
class DatePath:
    """Q = T / v, at two or more rising `times`."""

    times: Floats
    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter(1e-3, 0.4, 5.0),)

    @cached_property
    def pattern(self) -> Pattern:
        """The path, and its diagonal."""
        shape = (len(self.times), len(self.times))
        return Pattern(sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=shape))

    def precision(self, x: Floats, variance: float) -> Precision:
        """Equations (1) and (2)."""
        gaps = np.diff(self.times)
        gaps = gaps / np.median(gaps)
        rho = correlation(x[0])
        r = rho**gaps
        dr = gaps * r * (1 - rho) / rho
        fresh = 1 - r**2

        diagonal = (1 + _to_both_ends(r**2 / fresh)) / variance
        beside = -r / fresh / variance
        d_diagonal = _to_both_ends(2 * r * dr / fresh**2) / variance
        d_beside = -(1 + r**2) * dr / fresh**2 / variance
        dq = self._tridiagonal(d_diagonal, d_beside)
        bands = np.array([np.r_[0, beside], diagonal])
        derivative = Derivative(
            dq, np.sum(2 * r * dr / fresh), lambda u: solveh_banded(bands, dq @ u)
        )
        log_determinant = -np.log(fresh).sum() - len(self.times) * np.log(variance)
        return Precision(self._tridiagonal(diagonal, beside), log_determinant, (derivative,))

    def _tridiagonal(self, diagonal: Floats, beside: Floats) -> sparse.csr_array:
        rows = np.column_stack([np.r_[0, beside], diagonal, np.r_[beside, 0]])
        return self.pattern.matrix(rows.ravel()[1:-1])


def _to_both_ends(of_gaps: Floats) -> Floats:
    """At each date, the sum over the gaps before and after it."""
    return np.r_[of_gaps, 0] + np.r_[0, of_gaps]


class DateFields:
    """Q = T ⊗ F, with the field's reach and then the path's x as its parameters."""

    def __init__(self, path: DatePath, field: Field) -> None:
        self.path = path
        self.field = field
        self.parameters = (*field.parameters, *path.parameters)
        self.pattern = Pattern(sparse.kron(path.pattern.ones(), field.pattern.ones(), format="csr"))
        first_date, first_node = np.divmod(self.pattern.row, field.pattern.size)
        second_date, second_node = np.divmod(self.pattern.column, field.pattern.size)
        self._on_path: Integers = path.pattern.find(first_date, second_date)
        self._on_field: Integers = field.pattern.find(first_node, second_node)

    def precision(self, x: Floats, variance: float) -> Precision:
        """Equation (3)."""
        dates = self.path.pattern.size
        nodes = self.field.pattern.size
        space = self.field.precision(x[:1], variance)
        time = self.path.precision(x[1:], 1.0)
        (in_reach,) = space.derivatives
        (in_rho,) = time.derivatives
        derivatives = (
            Derivative(
                self._product(time.q, in_reach.q),
                dates * in_reach.log_determinant,
                lambda u: in_reach.relative_change(u.reshape(dates, nodes).T).T.ravel(),
            ),
            Derivative(
                self._product(in_rho.q, space.q),
                nodes * in_rho.log_determinant,
                lambda u: in_rho.relative_change(u.reshape(dates, nodes)).ravel(),
            ),
        )
        log_determinant = nodes * time.log_determinant + dates * space.log_determinant
        return Precision(self._product(time.q, space.q), log_determinant, derivatives)

    def _product(self, of_path: sparse.csr_array, of_field: sparse.csr_array) -> sparse.csr_array:
        return self.pattern.matrix(of_path.data[self._on_path] * of_field.data[self._on_field])
