"""The leading eigenpairs of a matrix that is known in full only to float32's precision."""

from collections.abc import Callable

import numpy as np

from ...core.types import Floats
from ...runtime.threads import one_blas_thread
from .dense import descending_eigh

LARGEST_TURN = 1e-5
"""A first-order correction of this size leaves an error of about its square."""

USUAL_ERROR = 3e-8
"""That of a float32 product summed in blocks, as a share of its largest eigenvalue."""


def refined_eigh(
    rough: Floats, times: Callable[[Floats], Floats], k: int
) -> tuple[Floats, Floats] | None:
    """The first k + 1 eigenpairs of a symmetric G ≈ `rough`, or None if that is too rough for it.

    ``times(V)`` is G V in float64, and is called once. In the eigenvectors of `rough`, G is
    diagonal but for small terms Eᵢⱼ, and its own eigenvector j turns from theirs by Eᵢⱼ / (λⱼ − λᵢ)
    towards each other. So the result is exact only where E is small beside the gaps, as measured.
    The last pair is not refined: it is there to show the gap below the others.
    """
    if not np.isfinite(rough).all():
        return None
    values, vectors = descending_eigh(rough)
    gaps = -np.diff(values[: k + 1])
    gaps = np.minimum(gaps, np.r_[np.inf, gaps[:-1]])
    if not (USUAL_ERROR * values[0] < LARGEST_TURN * gaps).all():
        return None
    product = times(np.ascontiguousarray(vectors[:, :k]))
    with one_blas_thread():  # Its threads would go on spinning through the next pass.
        return _corrected(values, vectors, vectors.T @ product, gaps)


def _corrected(
    values: Floats, vectors: Floats, terms: Floats, gaps: Floats
) -> tuple[Floats, Floats] | None:
    k = len(gaps)
    exact = terms.diagonal().copy()
    np.fill_diagonal(terms, exact - values[:k])
    if not (np.linalg.norm(terms, axis=0) < LARGEST_TURN * gaps).all():
        return None
    distances = exact - np.r_[exact, values[k:]][:, None]
    np.fill_diagonal(distances, np.inf)
    leading = vectors[:, :k] + vectors @ (terms / distances)
    leading /= np.linalg.norm(leading, axis=0)
    return np.r_[exact, values[k]], np.column_stack([leading, vectors[:, k]])
