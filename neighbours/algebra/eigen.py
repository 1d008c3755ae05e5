"""The dense eigenproblems: one symmetric matrix, two of them, and a table's principal axes."""

from contextlib import nullcontext

import numpy as np

from ..core.types import Floats, Matrix
from ..runtime.lazy import fetch
from ..runtime.threads import one_blas_thread
from .forms import covariance

NULL_VARIANCE = 1e-11
"""A direction with less than this share of the largest variance is rounding, not data."""


def descending_eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of a symmetric matrix, largest first."""
    # Once woken, BLAS's threads spin for a while, and slow the pass over the table that follows.
    with one_blas_thread() if len(matrix) < 600 else nullcontext():
        values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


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
    basis = whitening(c)
    values, rotation = descending_eigh(basis.T @ a @ basis)
    return values[::-1], basis @ rotation[:, ::-1]


def principal_axes(z: Matrix, weights: Floats) -> tuple[Floats, Floats]:
    """The non-null eigenvalues of Zᵀ D Z, descending, and its orthonormal eigenvectors.

    The problem is solved in the smaller of Z's two dimensions.
    """
    n, p = z.shape
    if p <= n:
        variances, axes = descending_eigh(covariance(z, weights))
    else:
        root = np.sqrt(weights)[:, None]
        variances, axes = descending_eigh(root * fetch(z @ z.T) * root.T)
    kept = variances > NULL_VARIANCE * variances[0]
    variances, axes = variances[kept], axes[:, kept]
    if p > n:
        axes = fetch(z.T @ (root * axes / np.sqrt(variances)))
    return variances, axes
