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

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.forms.operands import Centred, Operator
from ..algebra.forms.quadratic import column_forms, standardised
from ..algebra.least_squares import orthonormal_basis, residualise
from ..algebra.permutation.p_values import normal_p
from ..core.graph import Graph
from ..core.places import shared_places
from ..core.types import Alternative, Floats, Matrix
from ..runtime.arrays import read_only
from ..runtime.threads import one_blas_thread


class SignSums(NamedTuple):
    """What the test needs of each column e, and what else the same reading of it gives."""

    form: Floats
    """T."""
    on_links: Floats
    """The first term of (3), less Σ Aᵢᵢ² uᵢ²."""
    gram: Floats
    """[Q B]ᵀ U [Q B], with the columns on its last axis."""
    on_sites: Floats
    """Σ degreeᵢ eᵢ²."""
    fourth_powers: Floats
    """Σ eᵢ⁴."""


class SignTest:
    """All that the test needs of a graph and of the basis Q, which by default is the intercept."""

    @one_blas_thread()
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
        self.degree = w @ np.ones(len(q))
        self.q = q
        self.b = b
        self.diagonal = -2 * np.einsum("ik,ik->i", q, b)  # Aᵢᵢ
        left = 1 - np.einsum("ik,ik->i", q, q)  # Mᵢᵢ
        self.inflation = 1 / np.where(left > 1e-10, left, np.inf)
        self.squared_links = self._squared_links()

    @one_blas_thread()
    def sums(self, e: Matrix) -> SignSums:
        """The sums of standardised residuals or, if rows share places, of the places' means."""
        if self.places is not None:
            e = self._of_places(e)
        if isinstance(e, Centred):
            return self._sparse_sums(e)
        squares = e * e
        fourth_powers = squares * squares
        n = self.squared_links
        both = np.hstack([self.q, self.b])
        return SignSums(
            form=column_forms(e, self.w),
            on_links=column_forms(squares, n.links) + n.diagonal @ fourth_powers,
            gram=np.array([(both.T * v) @ squares for v in both.T * self.inflation]),
            on_sites=self.degree @ squares,
            fourth_powers=np.einsum("ij->j", fourth_powers),
        )

    def p(self, e: Matrix, alternative: Alternative) -> Floats:
        """The p-value of each column of standardised residuals."""
        return self.p_of_sums(self.sums(e), alternative)

    def p_of_sums(self, sums: SignSums, alternative: Alternative) -> Floats:
        """`p`. It is 1 where signs cannot change T, as when no link joins two places."""
        if not self.w.nnz:
            return np.ones(len(sums.form))
        k = self.q.shape[1]
        quq = sums.gram[:k, :k]
        qub = sums.gram[:k, k:]
        bub = sums.gram[k:, k:]
        mean = -2 * np.trace(qub)  # (1)
        low_rank = 2 * np.sum(qub * qub.swapaxes(0, 1) + quq * bub, axis=(0, 1))  # in (3)
        variance = 2 * (sums.on_links + low_rank)  # (2)
        varies = variance > 1e-11 * np.abs(low_rank) + 1e-20 * self.w.data.max() ** 2
        z = (sums.form - mean) / np.sqrt(np.where(varies, variance, 1))
        return np.where(varies, normal_p(z, alternative), 1.0)

    def _squared_links(self) -> Operator:
        """W ∘ (W − 2 C) − diag(Aᵢᵢ²), scaled so as to take e² in place of u."""
        from .sign_kernels import squared_weights

        w = self.w
        given = (w.indptr, w.indices, w.data, self.q, self.b, self.inflation)
        data = squared_weights(*(read_only(np.ascontiguousarray(each)) for each in given))
        links = sparse.csr_array((data, w.indices, w.indptr), w.shape)
        return Operator(-((self.diagonal * self.inflation) ** 2), links, 1.0)

    def _sparse_sums(self, e: Centred) -> SignSums:
        """All in one pass. A sparse table has no covariates, so Q and B are single columns."""
        from ..algebra.forms.sparse_squares import square_sums

        (q,) = self.q.T
        (b,) = self.b.T
        products = [each * self.inflation for each in (q * q, q * b, b * b)]
        vectors = np.column_stack([self.degree, *products])
        sums = square_sums(e, self.w, self.squared_links, vectors)
        form, on_links, fourth_powers, on_sites, quq, qub, bub = sums
        return SignSums(form, on_links, np.array([[quq, qub], [qub, bub]]), on_sites, fourth_powers)

    def _of_places(self, e: Matrix) -> Matrix:
        """The residuals of the places' means."""
        assert self.places is not None
        if isinstance(e, Centred):
            return standardised(self.places.means(e.values))
        return residualise(self.q, self.places.means(e))
