"""Both ends of the spectrum of a sparse symmetric matrix, orthogonal to a given vector."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..core.checks import require_memory
from ..core.errors import ConvergenceError, InputError
from ..core.types import Booleans, Floats, Integers
from ..runtime.threads import one_blas_thread, parallel, slices
from .eigen import descending_eigh
from .lanczos import BLOCK, basis_size, leading_vectors

ALWAYS_DENSE = 1000
MAX_DENSE = 15_000
RESIDUAL = 5e-8
"""No sparse eigenvector is returned with ‖A v − λ v‖ above this."""


def eigenpairs(
    a: sparse.csr_array, u: Floats, top: int, bottom: int, bound: float
) -> tuple[Floats, Floats]:
    """The `top` largest and `bottom` smallest eigenpairs of H A H, for H = I − u uᵀ, descending.

    u has length 1 and is itself left out. No eigenvalue of A exceeds `bound` in magnitude.
    """
    n, wanted = len(u), top + bottom
    what = f"{wanted:,} eigenmaps of {n:,} sites"
    way_out = "Ask for the broadest ones only, with a smaller k such as k=100."
    if n <= ALWAYS_DENSE or 2 * basis_size(wanted) > n:
        if n > MAX_DENSE:
            raise InputError(
                f"{what} take a dense matrix, which is limited to {MAX_DENSE:,} sites. {way_out}"
            )
        require_memory(40.0 * n * n, what, way_out)
        values, vectors = _dense(a, u, bound)
        kept = np.r_[:top, n - 1 - bottom : n - 1]
        values, vectors = values[kept], vectors[:, kept]
    else:
        require_memory(8.0 * n * (basis_size(max(top, bottom)) + 2 * wanted + 100), what, way_out)
        with one_blas_thread():
            values, vectors = _sparse(a, u, top, bottom, bound)
    _settle_repeats(values, vectors, bound)
    return values, vectors


def _dense(a: sparse.csr_array, u: Floats, bound: float) -> tuple[Floats, Floats]:
    # H A H, with u sent below the whole spectrum so that it cannot mix with a null eigenvalue.
    g = a @ u
    g -= u * (u @ g - 2 * bound) / 2
    matrix = a.toarray()
    matrix -= np.outer(u, g)
    matrix -= np.outer(g, u)
    values, vectors = descending_eigh(matrix)
    return values[:-1], vectors[:, :-1]


def _sparse(
    a: sparse.csr_array, u: Floats, top: int, bottom: int, bound: float
) -> tuple[Floats, Floats]:
    order = _cache_order(a)
    a, u = a[order][:, order].sorted_indices(), u[order]
    values, vectors = np.empty(0), np.empty((0, len(u)))
    if top:
        values, vectors = _leading(a, u[None], top, bound)
    if bottom:
        # One eigenvalue may be repeated so often that it reaches both ends, so these exclude those.
        lowest, rough = _leading(-a, np.vstack([u, vectors]), bottom, bound)
        values, vectors = np.r_[values, -lowest[::-1]], np.vstack([vectors, rough[::-1]])
    maps = np.empty(vectors.shape[::-1])
    for sites in slices(len(u), 1024):
        maps[order[sites]] = vectors[:, sites].T
    return values, maps


def _leading(a: sparse.csr_array, excluded: Floats, k: int, bound: float) -> tuple[Floats, Floats]:
    """The k leading pairs. A search that may have missed some is repeated, away from them."""
    from .filters import MAX_DEGREE, chebyshev, shift_invert, survey

    rng, u = np.random.default_rng(0), excluded[0]
    spectrum = survey(a, u, k, rng)
    polynomial = spectrum.resolved and spectrum.degree <= MAX_DEGREE
    operator = chebyshev(a, u, spectrum) if polynomial else shift_invert(a, u, spectrum, bound)
    values, vectors, wanted = np.empty(0), np.empty((0, len(u))), k
    for _ in range(k + 8):
        new = leading_vectors(operator, wanted, np.vstack([excluded, vectors]), rng)
        found, residuals = _rayleigh(a, u, new)
        good = residuals <= RESIDUAL
        if not good.any() or (
            spectrum.resolved and len(values) == 0 and found.min() < spectrum.cut
        ):
            if not spectrum.resolved:
                break
            spectrum = spectrum._replace(resolved=False)
            operator = shift_invert(a, u, spectrum, bound)
            continue
        if len(values) or not good.all():
            values, vectors = np.r_[values, found[good]], np.vstack([vectors, new[good]])
        else:
            values, vectors = found, new
        best = np.argsort(-values, kind="stable")[:k]
        if not np.array_equal(best, np.arange(len(values))):
            values, vectors = values[best], vectors[best]
        wanted = k - int(np.sum(values >= _doubtful(found, good, bound) - 1e-12 * bound))
        if wanted == 0:
            return values, vectors
    raise ConvergenceError(
        f"Some of the {k} eigenmaps kept a residual above {RESIDUAL:g}, so none is returned. "
        "Weights that span many orders of magnitude can cause this."
    )


def _doubtful(found: Floats, good: Booleans, bound: float) -> float:
    """The value down to which one search is complete.

    That is its last, unless one failed its check or came in a whole block of copies.
    """
    ranked = np.sort(found)[::-1]
    blocks = ranked[: 1 - BLOCK][ranked[: 1 - BLOCK] - ranked[BLOCK - 1 :] <= 1e-9 * bound]
    return float(np.max([ranked[-1], *found[~good], *blocks]))


def _rayleigh(a: sparse.csr_array, u: Floats, vectors: Floats) -> Floats:
    """Each row's Rayleigh quotient, and its residual under H A H."""

    def of_vector(v: Floats) -> tuple[float, float]:
        image = a @ v
        value = image @ v
        image -= value * v + (image @ u) * u
        return value, float(np.linalg.norm(image))

    return np.array(list(parallel(of_vector, list(vectors)))).T


def _cache_order(a: sparse.csr_array) -> Integers:
    """Neighbours close together, and rows of one length in runs, which the CPU can predict."""
    order = reverse_cuthill_mckee(a.copy(), symmetric_mode=True)
    return order[np.lexsort((np.diff(a.indptr)[order], np.arange(len(order)) // 256))]


def _settle_repeats(values: Floats, vectors: Floats, bound: float) -> None:
    """Give each repeated eigenvalue a basis that does not depend on the solver, in place."""
    edges = np.flatnonzero(np.diff(values, prepend=np.inf, append=-np.inf) < -2e-13 * bound)
    ramp = np.sqrt(np.arange(len(vectors)))[:, None]
    for start, stop in pairwise(edges):
        if stop - start > 1:
            space = vectors[:, start:stop]
            space[:] = space @ np.linalg.eigh(space.T @ (ramp * space))[1]
