"""The leading eigenpairs of a sparse matrix: found through a filter, and checked on the matrix.

Lanczos on a filter gives vectors V that nearly span the leading eigenvectors of H A H, for
H = I − u uᵀ. The best pairs in that span (Rayleigh–Ritz), and their residuals, are

    (1)  Vᵀ A V r = λ Vᵀ V r,   v = V r,
    (2)  ‖H A H v − λ v‖ = ‖A v − u (uᵀ A v) − λ v‖,   since v ⊥ u.

    Symbol   In the code   Meaning
    Vᵀ A V   projected     The matrix within the span
    Vᵀ V     gram          Not I, since polishing changes the vectors
    r        rotation      An eigenvector within the span
    uᵀ A V   along_u       What H takes out of A V
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...core.errors import ConvergenceError
from ...core.types import Booleans, Floats
from ...runtime.compiled import kernel
from ...runtime.threads import parallel, run, slices
from .basis import BLOCK
from .dense import generalised_eigh
from .filters import Filter, filters
from .lanczos import leading_vectors

RESIDUAL = 5e-8
"""No eigenvector is returned with ‖A v − λ v‖ above this."""

_SITES = 4096


def leading_pairs(
    a: sparse.csr_array, excluded: Floats, k: int, bound: float
) -> tuple[Floats, Floats]:
    """The k leading pairs of H A H, through the first filter that gives them all.

    They are orthogonal to the columns of `excluded`: first u, and then any eigenvectors.
    """
    rng = np.random.default_rng(0)
    failure = ConvergenceError(
        f"Some of the {k} eigenmaps kept a residual above {RESIDUAL:g}, so none is returned. "
        "Weights that span many orders of magnitude can cause this."
    )
    for each in filters(a, excluded[:, 0], k, bound, rng):
        try:
            if pairs := _search_with_deflation(each, a, excluded, k, bound, rng):
                return pairs
        except ConvergenceError as error:
            if each.dtype == np.float64:
                failure = ConvergenceError(*error.args)  # Its traceback would hold on to the basis.
    raise failure


def _search_with_deflation(
    filter_: Filter,
    a: sparse.csr_array,
    excluded: Floats,
    k: int,
    bound: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats] | None:
    """The k leading pairs, or None. A search that may have missed some goes on, away from them."""
    values = np.empty(0)
    vectors = np.empty((len(excluded), 0))
    wanted = k
    in_float32 = filter_.dtype == np.float32
    blur = (4 * RESIDUAL if in_float32 else 1e-9) * bound
    for _ in range(k + 8):
        found, new, converged = _search(filter_, a, np.c_[excluded, vectors], wanted, rng)
        # float64 keeps what passed and seeks the rest. A failure in float32 would only recur.
        if not (converged.all() if in_float32 else converged.any()):
            return None
        if len(values) == 0 and found[-1] < filter_.floor:
            return None
        if len(values) == 0 and converged.all():
            values = found
            vectors = new
        else:
            values = np.r_[values, found[converged]]
            vectors = np.c_[vectors, new[:, converged]]
            best = np.argsort(-values, kind="stable")[:k]
            values = values[best]
            vectors = vectors[:, best]
        limit = _complete_down_to(found, converged, blur)
        wanted = k - int(np.sum(values >= limit - 1e-12 * bound))
        if wanted == 0:
            return values, vectors
    return None


def _search(
    filter_: Filter, a: sparse.csr_array, known: Floats, k: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Booleans]:
    """k values and vectors from one run of Lanczos, and which of them pass the check."""
    vectors = leading_vectors(filter_.operator, filter_.dtype, filter_.tolerance, k, known, rng)
    for _ in range(3 if filter_.polish else 1):
        if filter_.polish:
            filter_.polish(vectors, vectors)
        values, residuals = _rayleigh_ritz(a, vectors, known)
        converged = residuals <= RESIDUAL
        if converged.all():
            break
    return values, vectors, converged


def _complete_down_to(found: Floats, converged: Booleans, blur: float) -> float:
    """The value down to which one search is complete.

    That is its last, unless one failed its check or came in a whole block of copies. To the search,
    values within `blur` are copies.
    """
    firsts = found[: 1 - BLOCK]
    lasts = found[BLOCK - 1 :]
    repeated = firsts[firsts - lasts <= blur]
    return float(np.max([found[-1], *found[~converged], *repeated]))


def _rayleigh_ritz(a: sparse.csr_array, v: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Turn V, in place, into the best eigenvectors in its span that are orthogonal to `known`.

    Returns their values, descending, and their residuals under H A H. u is the first of `known`.
    """
    u = known[:, 0].copy()
    pieces = slices(len(v), _SITES)
    matrix = (a.indptr.astype(np.uint64), a.indices.astype(np.uint32), a.data)
    along = sum(parallel(lambda s: known[s].T @ v[s], pieces))
    run(lambda s: np.subtract(v[s], np.dot(known[s], along), out=v[s]), pieces)
    au = a @ u
    zeros = np.zeros(v.shape[1])

    def forms(s: slice) -> Floats:
        image = _residuals(*matrix, v, zeros, u, zeros, s.start, s.stop)
        return np.vstack([v[s].T @ image, v[s].T @ v[s], au[s] @ v[s]])

    projected, gram, along_u = np.split(sum(parallel(forms, pieces)), [len(zeros), -1])
    values, rotation = generalised_eigh(projected, gram)  # (1)
    values = values[::-1].copy()
    rotation = rotation[:, ::-1].copy()
    run(lambda s: np.copyto(v[s], v[s] @ rotation), pieces)

    def squares(s: slice) -> Floats:
        residuals = _residuals(*matrix, v, values, u, along_u[0] @ rotation, s.start, s.stop)
        return np.einsum("ij,ij->j", residuals, residuals)

    return values, np.sqrt(sum(parallel(squares, pieces)))


@kernel
def _residuals(
    indptr: Any,
    indices: Any,
    data: Floats,
    v: Floats,
    values: Floats,
    u: Floats,
    along_u: Floats,
    start: int,
    stop: int,
) -> Floats:
    """``(a @ v - v * values - np.outer(u, along_u))[start:stop]``."""
    out = np.empty((stop - start, len(values)))
    for i in range(start, stop):
        row = out[i - start]
        own = v[i]
        for j in range(len(row)):
            row[j] = -own[j] * values[j] - u[i] * along_u[j]
        for link in range(indptr[i], indptr[i + 1]):
            entry = data[link]
            other = v[indices[link]]
            for j in range(len(row)):
                row[j] += entry * other[j]
    return out
