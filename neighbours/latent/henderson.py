"""Henderson's mixed-model equations, for z = X β + A u + noise of the precisions D.

β has a flat prior, so (β, u) has the posterior precision M. Eliminating u leaves a small matrix:

    M = [Xᵀ D X, Xᵀ D A; Aᵀ D X, H],    H = Q + Aᵀ D A          (1)
    S = H⁻¹ Aᵀ D X,    R = X − A S                              (2)
    C⁻¹ = Xᵀ V⁻¹ X = Rᵀ D R + Sᵀ Q S                            (3)
    log |M| = log |H| + log |C⁻¹|                               (4)
    M⁻¹ (a, b) = (β, H⁻¹ b − S β),  for β = C (a − Sᵀ b)        (5)
    P z = V⁻¹ (z − X β̂) = D (z − X β̂ − A û)                     (6)

======  ==========  =================================================================
Symbol  In code     Meaning
======  ==========  =================================================================
V                   The covariance of z, A Q⁻¹ Aᵀ + D⁻¹. It is never formed.
H       factors     The precision of u, given β
S       smooth      The part of each column of X that the terms would take for theirs
R       rough       The rest of X
C       covariance  That of β
P z     pull        How hard each row pulls on the fit
======  ==========  =================================================================

Equation (3) is two sums of squares, which do not cancel however small either variance is.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..algebra.precision.cholesky import Cholesky
from ..core.errors import ConvergenceError
from ..core.types import Floats
from .model import Model


class NoFactors:
    """The factors of H where there are no terms, and so no nodes."""

    log_determinant = 0.0

    def solve(self, right: Floats) -> Floats:
        return right

    def selected_inverse(self) -> Floats:
        return np.empty(0)


class System:
    """The equations for each term's precision `q`, and the rows' precisions `d`.

    Attributes
    ----------
    entries : ndarray
        Those of H.
    penalties : list of ndarray
        Each term's part of Sᵀ Q S.
    log_determinant : float
        log |C⁻¹|
    """

    def __init__(self, model: Model, q: Sequence[sparse.csr_array], d: Floats) -> None:
        self.model = model
        self.q = q
        self.d = d
        self.entries = model.pairs_transposed @ d
        for places, block in zip(model.places, q, strict=True):
            self.entries[places] += block.data
        self._factors: Cholesky | NoFactors | None = None

        self.smooth = self.factors.solve(model.gather @ (d[:, None] * model.basis))
        self.rough = model.basis - model.projection @ self.smooth
        self.penalties = [
            self.smooth[nodes].T @ (block @ self.smooth[nodes])
            for nodes, block in zip(model.nodes, q, strict=True)
        ]
        values, vectors = np.linalg.eigh((self.rough.T * d) @ self.rough + sum(self.penalties))
        if not values[0] > 0:
            raise ConvergenceError("The covariates cannot be told from the field.")
        self.covariance = (vectors / values) @ vectors.T
        self.log_determinant = float(np.log(values).sum())

    @property
    def factors(self) -> Cholesky | NoFactors:
        """Those of H."""
        if self._factors is None:
            pattern = self.model.pattern
            self._factors = Cholesky(pattern.plan, self.entries) if pattern.size else NoFactors()
        return self._factors

    def release(self) -> None:
        """Give back the factors' memory. They are made again if they are asked for."""
        self._factors = None

    def q_times(self, u: Floats) -> Floats:
        """Q u"""
        parts = (block @ u[nodes] for nodes, block in zip(self.model.nodes, self.q, strict=True))
        return np.concatenate([u[:0], *parts])

    def solve(self, of_beta: Floats, of_u: Floats) -> tuple[Floats, Floats]:
        """Equation (5)."""
        beta = self.covariance @ (of_beta - self.smooth.T @ of_u)
        return beta, self.factors.solve(of_u) - self.smooth @ beta

    def explain(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """β̂, û and P z, for one response or for columns of them."""
        model = self.model
        weighted = (z.T * self.d).T
        beta = self.covariance @ (self.rough.T @ weighted)
        u = self.factors.solve(model.gather @ weighted) - self.smooth @ beta
        left = z - model.basis @ beta - model.projection @ u
        return beta, u, (left.T * self.d).T


def variances(rows: Floats, covariance: Floats) -> Floats:
    """The diagonal of rows · covariance · rowsᵀ."""
    return np.einsum("ij,ij->i", rows @ covariance, rows)
