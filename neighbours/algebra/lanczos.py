"""Block Lanczos with full reorthogonalisation and thick restarts. Vectors are rows."""

from collections.abc import Callable

import numpy as np

from ..core.errors import ConvergenceError
from ..core.types import Floats
from ..runtime.progress import track
from ..runtime.threads import parallel, run, slices
from .eigen import descending_eigh

Operator = Callable[[Floats, Floats], None]
"""Writes the image of a block of vectors into its second argument."""

BLOCK = 16
MAX_STEPS = 3000
TOLERANCE = 1e-8
"""The residual at which a Ritz pair has converged, relative to its value."""

_SITES = 4096


def basis_size(k: int) -> int:
    """The number of vectors that are held at most, in the search for k."""
    return BLOCK * -(-(3 * k + 10 * BLOCK) // BLOCK)


def leading_vectors(
    operator: Operator, k: int, excluded: Floats, rng: np.random.Generator
) -> Floats:
    """The k leading eigenvectors of a symmetric operator, orthogonal to the `excluded` rows.

    At most `BLOCK` copies of a repeated eigenvalue are sure to be among them.
    """
    skip, n = excluded.shape
    size = basis_size(k)
    everything = np.empty((skip + size + BLOCK, n))
    everything[:skip] = excluded
    basis, projected = everything[skip:], np.zeros((size, size))
    basis[:BLOCK] = rng.random((BLOCK, n)) - 0.5
    _orthonormalise(basis[:BLOCK], excluded, rng)
    m = coupled = 0
    for _ in track(iter(range(MAX_STEPS)), "Finding eigenmaps"):
        last, m = slice(m, m + BLOCK), m + BLOCK
        new = basis[m : m + BLOCK]
        operator(basis[last], new)
        # In exact arithmetic only the latest blocks overlap the new one; rounding does the rest.
        column = np.zeros((m, BLOCK))
        column[coupled:] = _remove(new, basis[coupled:m])
        overlaps, remainder = _orthonormalise(new, everything[: skip + m], rng)
        projected[:m, last] = column + overlaps[skip:]
        projected[last, :m] = projected[:m, last].T
        coupled = last.start
        if m < k + BLOCK:
            continue
        values, ritz = descending_eigh(projected[:m, :m])
        residuals = np.linalg.norm(remainder @ ritz[last, :k], axis=0)
        if (residuals <= TOLERANCE * np.abs(values[:k]) + 1e-15 * np.abs(values).max()).all():
            return combine(ritz[:, :k].T, basis[:m])
        if m == size:
            m, coupled = BLOCK * ((k + size) // (2 * BLOCK)), 0
            combine(ritz[:, :m].T, basis[:size], out=basis[:m])
            basis[m : m + BLOCK] = new
            projected[:m, :m] = np.diag(values[:m])
    raise ConvergenceError(
        f"The eigenmaps did not converge in {MAX_STEPS:,} steps. Weights that span many orders of "
        'magnitude can cause this; weights="degree" is the easier problem.'
    )


def combine(coefficients: Floats, vectors: Floats, out: Floats | None = None) -> Floats:
    """``coefficients @ vectors``; `out` may overlap `vectors`."""
    result = np.empty((len(coefficients), vectors.shape[1])) if out is None else out
    coefficients = np.ascontiguousarray(coefficients)

    def of_piece(sites: slice) -> None:
        result[:, sites] = coefficients @ vectors[:, sites]

    run(of_piece, slices(vectors.shape[1], _SITES))
    return result


def _overlaps(a: Floats, b: Floats) -> Floats:
    """``a @ b.T``. BLAS would give a product this long and thin to one thread."""
    return sum(parallel(lambda s: a[:, s] @ b[:, s].T, slices(a.shape[1], _SITES)), np.zeros(1))


def _remove(block: Floats, basis: Floats) -> Floats:
    """Subtract from `block` its projection on `basis`, and return the coefficients."""
    overlaps = _overlaps(basis, block)

    def of_piece(sites: slice) -> None:
        block[:, sites] -= overlaps.T @ basis[:, sites]

    run(of_piece, slices(block.shape[1], _SITES))
    return overlaps


def _orthonormalise(
    block: Floats, basis: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Make `block` orthonormal and orthogonal to `basis`, in place.

    Returns H and R such that the block was Hᵀ · basis + Rᵀ · its new self. Directions that vanish,
    as when the operator has few distinct eigenvalues, are replaced at random.
    """
    overlaps, factor = np.zeros((len(basis), len(block))), np.eye(len(block))
    for _ in range(8):
        removed = _remove(block, basis)
        overlaps += removed @ factor
        squares, axes = np.linalg.eigh(_overlaps(block, block))
        lengths = np.sqrt(np.maximum(squares, 1e-15 * squares[-1] + 1e-200))
        combine((axes / lengths).T, block, out=block)
        factor = (axes * lengths).T @ factor
        if squares[0] > max(1e-4 * squares[-1], np.sum(removed**2)):
            return overlaps, factor
        lost = np.einsum("ij,ij->i", block, block) < 1e-20
        block[lost] = (rng.random((lost.sum(), block.shape[1])) - 0.5) / np.sqrt(block.shape[1])
        factor[lost] = 0
    raise ConvergenceError("The search for eigenmaps lost the orthogonality of its basis.")
