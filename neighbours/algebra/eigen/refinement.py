"""The leading eigenpairs of a matrix that is known in full only to float32's precision.

In the eigenvectors of its rough copy, the exact matrix is diagonal but for small terms:

    (1)  Vᵀ G V = Λ + E.

First-order perturbation theory then gives its own eigenpairs, from one exact product G V:

    (2)  λ̃ⱼ = λⱼ + Eⱼⱼ,
    (3)  ṽⱼ = vⱼ + Σ vᵢ Eᵢⱼ / (λ̃ⱼ − λ̃ᵢ), over i ≠ j.

The error is about the square of the turn in (3). So the result is used only where

    (4)  ‖column j of E‖ < LARGEST_TURN · gapⱼ.

    Symbol   In the code       Meaning
    G        times             The exact symmetric matrix, as a product
    Λ, V     values, vectors   The eigenpairs of `rough`, descending
    E        errors            The first k columns of the small terms
    λ̃       refined           The corrected eigenvalues; beyond the k-th, λ stands in
    gapⱼ     gaps              From λⱼ to the nearest other eigenvalue
"""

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

    ``times(V)`` is G V in float64, and is called once.
    The last pair is not refined: it is there to show the gap below the others.
    """
    if not np.isfinite(rough).all():
        return None
    values, vectors = descending_eigh(rough)
    gaps_below = -np.diff(values[: k + 1])
    gaps_above = np.r_[np.inf, gaps_below[:-1]]
    gaps = np.minimum(gaps_below, gaps_above)
    if not (USUAL_ERROR * values[0] < LARGEST_TURN * gaps).all():
        return None
    product = times(np.ascontiguousarray(vectors[:, :k]))
    with one_blas_thread():  # Its threads would go on spinning through the next pass.
        return _first_order_correction(values, vectors, vectors.T @ product, gaps)


def _first_order_correction(
    values: Floats, vectors: Floats, projected: Floats, gaps: Floats
) -> tuple[Floats, Floats] | None:
    """(2) and (3), or None if (4) fails. `projected` is Vᵀ G V, and is overwritten."""
    k = len(gaps)
    refined = projected.diagonal().copy()
    errors = projected
    np.fill_diagonal(errors, refined - values[:k])
    if not (np.linalg.norm(errors, axis=0) < LARGEST_TURN * gaps).all():
        return None
    distances = refined - np.r_[refined, values[k:]][:, None]
    np.fill_diagonal(distances, np.inf)
    leading = vectors[:, :k] + vectors @ (errors / distances)
    leading /= np.linalg.norm(leading, axis=0)
    return np.r_[refined, values[k]], np.column_stack([leading, vectors[:, k]])
