"""The test of Moran's I and Geary's c under random signs, from its exact moments: ``p_signs``.

=====  ==========================================================================
W      the symmetric weights
Q      an orthonormal basis of the intercept and any covariates; M = I − Q Qᵀ
e      a column's residuals on Q: with no covariates, the centred column
u      eᵢ² / Mᵢᵢ, which estimates the variance at site i, and U = diag(u)
A      M W M = W − C,  where C = Q Bᵀ + B Qᵀ and B = W Q − Q (Qᵀ W Q) / 2
=====  ==========================================================================

Each site keeps the size √uᵢ and gets a random sign, and the fit is made again. Then T = eᵀ W e
has these moments, where ∘ is entry by entry::

    E[T]   = Σ Aᵢᵢ uᵢ                                                              (1)
    Var[T] = 2 (Σᵢⱼ Aᵢⱼ² uᵢ uⱼ − Σ Aᵢᵢ² uᵢ²)                                       (2)
    Σᵢⱼ Aᵢⱼ² uᵢ uⱼ = uᵀ [W ∘ (W − 2 C)] u + 2 tr[(Qᵀ U B)² + Qᵀ U Q Bᵀ U B]        (3)

C is small, so (2) is close to 2 Σ wᵢⱼ² eᵢ² eⱼ². Geary's numerator is Σ degreeᵢ eᵢ² − T, and signs
change only T, so one test serves both. Where rows share places, the sites are the places, each
with the mean of its rows. `algebra.permutation.signs` says why signs are wanted.
"""

import numpy as np
from scipy import sparse

from ..algebra.forms.operands import Centred
from ..algebra.forms.quadratic import column_forms, column_sums, squared, standardised
from ..algebra.least_squares import orthonormal_basis, residualise
from ..algebra.permutation.p_values import normal_p
from ..core.graph import Graph
from ..core.places import shared_places
from ..core.types import Alternative, Floats, Matrix


class SignTest:
    """All that the test needs of a graph and of the basis Q, which by default is the intercept."""

    def __init__(self, graph: Graph, basis: Floats | None = None) -> None:
        self.places = shared_places(graph)
        w = graph.symmetric
        q = np.full((graph.n, 1), graph.n**-0.5) if basis is None else basis
        if self.places is not None:
            w = self.places.links(w)
            q = orthonormal_basis(self.places.means(q) * np.sqrt(graph.n))
        lag = w @ q
        b = lag - q @ (q.T @ lag) / 2
        self.w = w
        self.q = q
        self.b = b
        self.diagonal = -2 * np.einsum("ik,ik->i", q, b)  # Aᵢᵢ
        left = 1 - np.einsum("ik,ik->i", q, q)  # Mᵢᵢ
        self.inflation = 1 / np.where(left > 1e-10, left, np.inf)
        self.squared_links = self._squared_links()

    def p(self, e: Matrix, alternative: Alternative, form: Floats | None = None) -> Floats:
        """The p-value of each column of standardised residuals. `form` is T, if it is at hand.

        It is 1 where signs cannot change T, as when no link joins two places.
        """
        if self.places is not None:
            e = self._of_places(e)
            form = None
        if not self.w.nnz:
            return np.ones(e.shape[1])
        form = column_forms(e, self.w) if form is None else form
        squares = squared(e)
        mean = column_sums(squares, (self.diagonal * self.inflation)[:, None])[0]  # (1)
        on_links = column_forms(squares, self.squared_links)
        low_rank = self._low_rank_part(squares)
        variance = 2 * (on_links + low_rank)  # (2)
        varies = variance > 1e-11 * np.abs(low_rank) + 1e-20 * self.w.data.max() ** 2
        z = (form - mean) / np.sqrt(np.where(varies, variance, 1))
        return np.where(varies, normal_p(z, alternative), 1.0)

    def _squared_links(self) -> sparse.csr_array:
        """W ∘ (W − 2 C) − diag(Aᵢᵢ²), scaled so as to take e² in place of u."""
        w = self.w
        links = np.diff(w.indptr)

        def products(at_row: Floats, at_column: Floats) -> Floats:
            return np.repeat(at_row, links) * at_column.take(w.indices)

        pairs = zip(self.q.T, self.b.T, strict=True)
        c = sum(products(q, b) + products(b, q) for q, b in pairs)
        data = w.data * (w.data - 2 * c) * products(self.inflation, self.inflation)
        own = sparse.diags_array((self.diagonal * self.inflation) ** 2, format="csr")
        return sparse.csr_array((data, w.indices, w.indptr), w.shape) - own

    def _low_rank_part(self, squares: Matrix) -> Floats:
        """The second term of (3), for each column."""
        k = self.q.shape[1]
        both = np.hstack([self.q, self.b])
        # Entry (i, j, column) is that column's bothᵢᵀ U bothⱼ.
        g = np.array([column_sums(squares, both * v[:, None]) for v in both.T * self.inflation])
        qub = g[:k, k:]
        return 2 * np.sum(qub * qub.swapaxes(0, 1) + g[:k, :k] * g[k:, k:], axis=(0, 1))

    def _of_places(self, e: Matrix) -> Matrix:
        """The residuals of the places' means."""
        assert self.places is not None
        if isinstance(e, Centred):
            return standardised(self.places.means(e.values))
        return residualise(self.q, self.places.means(e))
