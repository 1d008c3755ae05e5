"""The dense eigenproblems: one symmetric matrix, two of them, and a table's principal axes.

The generalised problem A φ = λ C φ becomes an ordinary one once C is whitened. Directions in which
C is only rounding are dropped, so C may be singular:

    (1)  S⁻¹ C S⁻¹ = U Λ Uᵀ,   B = S⁻¹ U Λ^−½,   so that Bᵀ C B = I,
    (2)  Bᵀ A B r = λ r,   φ = B r.

A table with more columns than sites has its principal axes from the smaller, dual problem:

    (3)  D^½ Z Zᵀ D^½ e = λ e,   axis = Zᵀ D^½ e / √λ.

    Symbol       In the code   Meaning
    A, C         a, c          A symmetric matrix, and a covariance
    S            scale         The standard deviations, √diag C
    B            basis         The whitening
    r            rotation      An eigenvector in whitened coordinates
    Z, D         z, weights    A centred table, sites × columns, and the sites' weights
    Z Zᵀ         gram          The products of the sites
    D^½ e / √λ   dual          An axis, as a combination of the sites
"""

from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ...core.types import Floats, Matrix
from ...runtime.lazy import fetch
from ...runtime.threads import one_blas_thread
from ..forms.operands import Centred, Operator
from ..forms.quadratic import covariance, project, rescale
from ..forms.single_pass import forms_of, scaled

NULL_VARIANCE = 1e-11
"""A direction with less than this share of the largest variance is rounding, not data."""


def descending_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of a symmetric matrix, largest first."""
    # Once woken, BLAS's threads spin for a while, and slow the pass over the table that follows.
    with one_blas_thread() if len(matrix) < 600 else nullcontext():
        values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def extreme_eigh(matrix: Floats, top: int, bottom: int = 0) -> tuple[Floats, Floats]:
    """The first `top` and the last `bottom` of `descending_eigh`, for less time and memory."""
    p = len(matrix)
    if p >= 128 and top + bottom <= p // 5:
        spans = [span for span in ((0, bottom - 1), (p - top, p - 1)) if span[0] <= span[1]]
        # One thread, until it costs seconds, so that any number of them gives the same bits.
        with one_blas_thread() if p < 3000 else nullcontext(), suppress(np.linalg.LinAlgError):
            parts = [scipy.linalg.eigh(matrix.T, subset_by_index=span) for span in spans]
            values, vectors = map(np.hstack, zip(*parts, strict=True))
            if len(values) == top + bottom:  # LAPACK can miss some of a repeated eigenvalue.
                return values[::-1], vectors[:, ::-1]
    values, vectors = descending_eigh(matrix)
    kept = np.r_[:top, p - bottom : p]
    return values[kept], vectors[:, kept]


def whitening(c: Floats) -> Floats:
    """A basis B of the range of the covariance C, with Bᵀ C B = I.

    The range is judged on correlations, so that no column is lost for being in small units.
    """
    scale = np.sqrt(np.diag(c))
    values, vectors = descending_eigh(c / np.outer(scale, scale))
    kept = values > NULL_VARIANCE * values[0]
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]


def generalised_eigh(a: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Solve A φ = λ C φ within the range of C: λ ascending, and Φᵀ C Φ = I."""
    basis = whitening(c)  # (1)
    values, rotation = descending_eigh(basis.T @ a @ basis)  # (2)
    return values[::-1], basis @ rotation[:, ::-1]


def principal_axes(z: Matrix, weights: Floats) -> tuple[Floats, Floats]:
    """The non-null eigenvalues of Zᵀ D Z, descending, and its orthonormal eigenvectors.

    The problem is solved in the smaller of Z's two dimensions.
    """
    if z.shape[1] > z.shape[0]:
        space = row_space(Centred.already(z), weights)
        return space.variances, space.axes @ np.eye(len(space.variances))
    return drop_null_space(*descending_eigh(covariance(z, weights)))


def drop_null_space(variances: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Those of a covariance's descending eigenpairs that are more than rounding."""
    kept = variances > NULL_VARIANCE * variances[0]
    return variances[kept], axes[:, kept]


class RowSpace(NamedTuple):
    """The principal components of a wide table: Z = scores · axesᵀ.

    `axes` would be as large as a dense table, so it is only there to be multiplied.
    """

    variances: Floats
    scores: Floats
    axes: LinearOperator


def row_space(z: Centred, weights: Floats, most: int | None = None) -> RowSpace:
    """The non-null principal components, or the first `most`, from the products of the sites."""
    gram, backward = _sparse_gram(z) if sparse.issparse(z.values) else _dense_gram(z)
    root = np.sqrt(weights)
    top = len(gram) if most is None else min(most, len(gram))
    variances, dual = extreme_eigh(scaled(gram.copy(), root), top)  # (3)
    variances, dual = drop_null_space(variances, dual)
    dual *= root[:, None] / np.sqrt(variances)

    def times(v: Floats) -> Floats:
        return backward(dual @ v)

    def transposed_times(a: Floats) -> Floats:
        return dual.T @ fetch(project(z, a.reshape(len(a), -1)))

    shape = (z.shape[1], len(variances))
    axes = LinearOperator(shape, times, transposed_times, times, float, transposed_times)
    return RowSpace(variances, gram @ dual, axes)


def _dense_gram(z: Centred) -> tuple[Floats, Any]:
    """Z Zᵀ, and the function that multiplies by Zᵀ."""
    plain = not (z.origin.any() or z.shift.any() or (z.factor != 1).any())
    whole = z.values if plain else rescale(z.values, z.origin, z.shift, z.factor)
    return fetch(whole @ whole.T), lambda b: fetch(whole.T @ b)


def _sparse_gram(z: Centred) -> tuple[Floats, Any]:
    """`_dense_gram`, as a form of the transposed table and a correction for the means."""
    columns = sparse.csr_array(z.values.T)
    squares = z.factor**2
    (gram,) = forms_of(Centred.already(columns), [Operator.weighing(squares)])
    half = z.values @ (z.shift * squares) - z.shift**2 @ squares / 2
    gram -= half
    gram -= half[:, None]

    def backward(b: Floats) -> Floats:
        b = b.reshape(len(b), -1)
        return (z.values.T @ b - np.outer(z.shift, b.sum(axis=0))) * z.factor[:, None]

    return gram, backward
