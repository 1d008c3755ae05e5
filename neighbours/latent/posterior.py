"""The joint posterior of β and the terms, given θ, and what it says of new rows.

With the symbols of `henderson`,

    β ~ N(β̂, C),    u | β ~ N(û − S (β − β̂), H⁻¹)                        (1)

so rows η = X β + A u, with any X and A, have

    E η = X β̂ + A û                                                      (2)
    cov η = A H⁻¹ Aᵀ + (X − A S) C (X − A S)ᵀ                            (3)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..algebra.precision.cholesky import Cholesky
from ..core.types import Floats
from ..runtime.threads import parallel, slices
from .henderson import NoFactors, variances
from .pattern import Pattern, joined_by, pair_products

_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """Equation (1).

    Attributes
    ----------
    beta, covariance : ndarray
        β̂ and C.
    u, smooth : ndarray
        û and S.
    precision : csr_array
        H.
    """

    beta: Floats
    covariance: Floats
    u: Floats
    smooth: Floats
    precision: sparse.csr_array

    def mean(self, basis: Floats, projection: sparse.csr_array) -> Floats:
        """Equation (2)."""
        return basis @ self.beta + projection @ self.u

    def variance_of_beta(self, basis: Floats, projection: sparse.csr_array) -> Floats:
        """The diagonal of the second part of (3)."""
        return variances(basis - projection @ self.smooth, self.covariance)

    def variance_given_beta(self, projection: sparse.csr_array) -> Floats:
        """The diagonal of the first part of (3)."""
        return projected_variance(projection, self.precision)

    def covariance_times(
        self, basis: Floats, projection: sparse.csr_array, columns: Floats
    ) -> Floats:
        """Equation (3) times some columns, each with a value for every row. It is never formed."""
        rough = basis - projection @ self.smooth
        through_u = projection @ self._factors.solve(projection.T @ columns)
        return through_u + rough @ (self.covariance @ (rough.T @ columns))

    @cached_property
    def _factors(self) -> Cholesky | NoFactors:
        if not len(self.u):
            return NoFactors()
        pattern = Pattern(self.precision)
        return Cholesky(pattern.plan, pattern.entries(self.precision))


def projected_variance(projection: sparse.csr_array, precision: sparse.csr_array) -> Floats:
    """diag(A H⁻¹ Aᵀ), from the selected inverse on a pattern that joins each row's nodes."""
    if projection.nnz == 0:
        return np.zeros(projection.shape[0])
    widened = Pattern(Pattern(precision).ones() + joined_by(projection))
    inverse = Cholesky(widened.plan, widened.entries(precision)).selected_inverse()
    width = np.diff(projection.indptr).max()

    def of_rows(rows: slice) -> Floats:
        return pair_products(sparse.csr_array(projection[rows]), widened) @ inverse

    pieces = slices(projection.shape[0], max(_PAIRS_AT_ONCE // int(width) ** 2, 1))
    return np.concatenate(list(parallel(of_rows, pieces)))
