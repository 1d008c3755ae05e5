"""Both ends of the spectrum of a sparse symmetric matrix, orthogonal to a given vector."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from ...core.advice import advice
from ...core.checks import require_memory
from ...core.errors import InputError
from ...core.types import Floats, Integers
from ...runtime.threads import one_blas_thread, run, slices
from .dense import descending_eigh

ALWAYS_DENSE = 1000
MAX_DENSE = 15_000

_SITES = 8192


def eigenpairs(
    a: sparse.csr_array, u: Floats, top: int, bottom: int, bound: float
) -> tuple[Floats, Floats]:
    """The `top` largest and `bottom` smallest eigenpairs of H A H, for H = I − u uᵀ, descending.

    u has length 1 and is itself left out. No eigenvalue of A exceeds `bound` in magnitude.
    """
    n = len(u)
    wanted = top + bottom
    what = f"{wanted:,} eigenmaps of {n:,} sites"
    way_out = advice(
        "Ask for the broadest ones only, with a smaller k such as {k}.",
        k=100,
        otherwise="Use fewer sites.",
    )
    if n <= ALWAYS_DENSE or 2 * _vectors_held(wanted) > n:
        if n > MAX_DENSE:
            raise InputError(
                f"{what} take a dense matrix, which is limited to {MAX_DENSE:,} sites. {way_out}"
            )
        require_memory(40.0 * n * n, what, way_out)
        values, vectors = _dense(a, u, bound)
        kept = np.r_[:top, n - 1 - bottom : n - 1]
        values = values[kept]
        vectors = vectors[:, kept]
    else:
        require_memory(
            8.0 * n * (_vectors_held(max(top, bottom)) + 2 * wanted + 100), what, way_out
        )
        with one_blas_thread():
            values, vectors = _sparse(a, u, top, bottom, bound)
    _canonicalise_repeats(values, vectors, bound)
    return values, vectors


def _vectors_held(k: int) -> int:
    from .lanczos import basis_size  # It loads numba, which small graphs do without.

    return basis_size(k)


def _dense(a: sparse.csr_array, u: Floats, bound: float) -> tuple[Floats, Floats]:
    """The eigenpairs of H A H − 2 · bound · u uᵀ = A − u gᵀ − g uᵀ, without the last, which is u.

    u is sent below the whole spectrum so that it cannot mix with a null eigenvalue.
    """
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
    from .leading import leading_pairs

    order = _cache_order(a)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(u))
    u = u[order]
    a = a[order]
    a = sparse.csr_array((a.data, rank[a.indices], a.indptr), a.shape)
    values = np.empty(0)
    vectors = np.empty((len(u), 0))
    if top:
        values, vectors = leading_pairs(a, u[:, None], top, bound)
    if bottom:
        # One eigenvalue may be repeated so often that it reaches both ends, so these exclude those.
        lowest, lowest_vectors = leading_pairs(-a, np.c_[u, vectors], bottom, bound)
        values = np.r_[values, -lowest[::-1]]
        vectors = np.c_[vectors, lowest_vectors[:, ::-1]]
    maps = np.empty(vectors.shape)
    run(lambda s: vectors.take(rank[s], 0, maps[s], "clip"), slices(len(u), _SITES))
    return values, maps


def _cache_order(a: sparse.csr_array) -> Integers:
    """Neighbours close together, and rows of one length in runs, which the CPU can predict."""
    from ..ordering import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(a)
    lengths = np.diff(a.indptr)[order]
    runs = np.arange(len(order)) // 128
    return order[np.argsort(runs * len(order) + lengths, kind="stable")]


def _canonicalise_repeats(values: Floats, vectors: Floats, bound: float) -> None:
    """Give each repeated eigenvalue a basis that does not depend on the solver, in place."""
    edges = np.flatnonzero(np.diff(values, prepend=np.inf, append=-np.inf) < -2e-13 * bound)
    ramp = np.sqrt(np.arange(len(vectors)))[:, None]
    for start, stop in pairwise(edges):
        if stop - start > 1:
            space = vectors[:, start:stop]
            _, rotation = np.linalg.eigh(space.T @ (ramp * space))
            space[:] = space @ rotation
