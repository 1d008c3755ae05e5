"""Operators with the eigenvectors of a sparse matrix, whose leading eigenvalues stand far apart.

The smooth end of a large graph's spectrum is crowded, and Lanczos alone would crawl. A Chebyshev
polynomial spreads it out at the cost of a few dozen sparse products, with no fill-in. On a very
wide or a long, thin graph the degree would run into hundreds, but there a factorisation is cheap.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import splu

from ..core.types import Floats
from ..runtime.compiled import kernel
from ..runtime.lanes import WIDTH, add_times, aligned_zeros, load, store, times
from ..runtime.threads import run, slices
from .lanczos import Operator

GAIN = 3e4
"""How much the polynomial amplifies the leading eigenvector over the unwanted ones."""

MAX_DEGREE = 100
"""Beyond this the graph is so wide, and its separators so short, that factorising it is quicker."""

_CACHE_BYTES = 6e6


class Spectrum(NamedTuple):
    """Estimates of a spectrum's ends, and a `cut` that is below the wanted eigenvalues."""

    bottom: float
    cut: float
    top: float
    resolved: bool

    @property
    def degree(self) -> int:
        """That of the polynomial. Odd, so that anything below `bottom` stays at the far end."""
        top = 1 + 2 * (self.top - self.cut) / (self.cut - self.bottom)
        return int(np.arccosh(GAIN) / np.arccosh(top)) | 1


def survey(a: sparse.csr_array, u: Floats, k: int, rng: np.random.Generator) -> Spectrum:
    """Locate the k leading eigenvalues of A, among vectors orthogonal to u.

    Lanczos from one random vector is a Gauss quadrature of the spectrum. Its weights above a node,
    times n, estimate from below how many eigenvalues lie above that node.
    """
    n = len(u)
    previous, v = np.zeros(n), rng.standard_normal(n)
    v -= u * (u @ v)
    v /= np.linalg.norm(v)
    alphas, betas, check = [], [0.0], 24
    while True:
        w = a @ v
        alphas.append(w @ v)
        previous *= betas[-1]
        w -= previous
        w -= alphas[-1] * v
        w -= u * (u @ w)
        betas.append(np.sqrt(w @ w))
        exhausted = betas[-1] < 1e-8 * max(betas)
        if exhausted or len(alphas) == check:
            nodes, vectors = eigh_tridiagonal(alphas, betas[1:-1])
            above = n * np.cumsum(vectors[0, ::-1] ** 2)[::-1]
            # The margin on k is six standard deviations of the estimate, or more.
            cut = nodes[max(np.count_nonzero(above >= 1.5 * k + 40) - 2, 0)]
            width = nodes[-1] - nodes[0]
            # Near the top, node j lies about (jπ / 2m)² of the width down; the cut needs a few.
            resolved = nodes[-1] - cut > 50 * width / check**2 and cut > nodes[0]
            if resolved or exhausted or check > max(np.sqrt(n), 150):
                return Spectrum(nodes[0] - 0.01 * width, cut, nodes[-1], resolved)
            check = check * 5 // 4
        previous, v = v, w / betas[-1]


def chebyshev(a: sparse.csr_array, u: Floats, spectrum: Spectrum) -> Operator:
    """A polynomial of H A H, for H = I − u uᵀ, that is within ±1 up to the cut and then rises."""
    n = len(u)
    middle, half = (spectrum.cut + spectrum.bottom) / 2, (spectrum.cut - spectrum.bottom) / 2
    degree = spectrum.degree
    # For x ⊥ u, H A H x = A x − u (gᵀ x). Where u is an eigenvector, g is 0 and rows are local.
    g = a @ u - u * (u @ (a @ u))
    local = np.linalg.norm(g) < 1e-10
    rows = np.repeat(np.arange(n), np.diff(a.indptr))
    band = max(int(np.abs(a.indices - rows).max()), 256) if local else n
    depth = int(np.clip(_CACHE_BYTES // (band * (128 + 12 * a.nnz / n)), 1, degree))
    matrix = (a.indptr.astype(np.uint64), a.indices.astype(np.uint32), a.data * (2 / half))
    terms = (-2 * middle / half, -u, g * (2 / half), not local)
    spare = _spare_lanes(n)

    def apply(block: Floats, result: Floats) -> None:
        def of_lanes(lanes: slice) -> None:
            pair = spare(lanes.start)
            _recur(*matrix, *terms, block[lanes], result[lanes], pair, degree, band, depth)

        run(of_lanes, slices(len(block), WIDTH))

    return apply


def shift_invert(a: sparse.csr_array, u: Floats, spectrum: Spectrum, bound: float) -> Operator:
    """(σ I − H A H)⁻¹ among vectors orthogonal to u, for a σ just above the spectrum of A.

    Where the survey has placed σ at a safe distance it is applied twice, which saves more in
    reorthogonalisation than it costs.
    """
    n, gap = len(u), spectrum.top - spectrum.cut
    step = gap / 8 if spectrum.resolved else max(gap / 100, 1e-9 * bound)
    while True:
        shift = min(spectrum.top + step, bound + (gap / 20 if spectrum.resolved else 1e-11 * bound))
        factors = splu(
            sparse.csc_array(shift * sparse.eye_array(n) - a),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,  # Relaxed supernodes pad a graph's factor with zeros, and take a third longer.
            panel_size=8,
            options={"SymmetricMode": True},
        )
        # Positive pivots show that no eigenvalue lies above the shift.
        if ((pivots := factors.U.diagonal()) > 0).all() or shift > bound:
            break
        step *= 8
    response, order, lower = factors.solve(u), factors.perm_c.copy(), factors.L
    del factors
    lower.setdiag(0)
    lower.eliminate_zeros()
    matrix = (lower.indptr.astype(np.uint64), lower.indices.view(np.uint32), lower.data)
    terms = (1 / pivots, order, u / (response @ u), response)
    spare = _spare_lanes(n)

    def apply(block: Floats, result: Floats) -> None:
        def of_lanes(lanes: slice) -> None:
            for source in (block, result)[: 1 + spectrum.resolved]:
                _solve(*matrix, *terms, source[lanes], result[lanes], spare(lanes.start)[0])

        run(of_lanes, slices(len(block), WIDTH))

    return apply


def _spare_lanes(n: int) -> Callable[[int], Floats]:
    """Each thread's 2 × n × 8 work space."""
    return cache(lambda _: aligned_zeros((2, n, WIDTH), np.float64))


@kernel
def _solve(
    indptr: Any,
    indices: Any,
    data: Floats,
    inverse_pivots: Floats,
    order: Any,
    u: Floats,
    response: Floats,
    x: Floats,
    out: Floats,
    y: Floats,
) -> None:
    """Solve L D Lᵀ for eight vectors, then take out as much of `response` as leaves them ⊥ u."""
    n, one = len(u), np.uint64(1)
    for i in range(n):
        for lane in range(WIDTH):
            y[order[i], lane] = x[lane, i]
    for j in range(np.uint64(n)):
        known = times(-1.0, load(y, j))
        for link in range(indptr[j], indptr[j + one]):
            store(y, indices[link], add_times(load(y, indices[link]), data[link], known))
    for back in range(np.uint64(n)):
        row = np.uint64(n) - one - back
        total = times(-inverse_pivots[row], load(y, row))
        for link in range(indptr[row], indptr[row + one]):
            total = add_times(total, data[link], load(y, indices[link]))
        store(y, row, times(-1.0, total))
    along = np.zeros(WIDTH)
    for i in range(n):
        for lane in range(WIDTH):
            along[lane] += u[i] * y[order[i], lane]
    for i in range(n):
        for lane in range(WIDTH):
            out[lane, i] = y[order[i], lane] - along[lane] * response[i]


@kernel
def _recur(
    indptr: Any,
    indices: Any,
    data: Floats,
    diagonal: float,
    u: Floats,
    g: Floats,
    coupled: bool,
    x: Floats,
    out: Floats,
    pair: Floats,
    degree: int,
    band: int,
    depth: int,
) -> None:
    """Chebyshev's recurrence yₖ₊₁ = M yₖ − yₖ₋₁ on eight vectors, for M = data + diagonal + u gᵀ.

    A row needs only the rows within `band` of it, so `depth` degrees move down the matrix together
    as a wave, each a band behind the last, while their rows are still in cache.
    """
    n = len(u)
    dots = np.zeros((degree + 1, WIDTH))
    for i in range(n):
        for lane in range(WIDTH):
            pair[0, i, lane], pair[1, i, lane] = x[lane, i], 0.0
            dots[0, lane] += g[i] * x[lane, i]
    for first in range(0, degree, depth):
        for front in range(-(-n // band) + depth):
            for k in range(first, min(first + depth, degree, first + front + 1)):
                start = (front - (k - first)) * band
                y, older = pair[k % 2], pair[1 - k % 2]
                dot, next_dot = load(dots, k), load(dots, k + 1)
                # Unsigned, so that numba adds no test for negative indices.
                for i in range(np.uint64(start), np.uint64(min(start + band, n))):
                    total = add_times(times(-1.0, load(older, i)), diagonal, load(y, i))
                    for link in range(indptr[i], indptr[i + np.uint64(1)]):
                        total = add_times(total, data[link], load(y, indices[link]))
                    if coupled:
                        total = add_times(total, u[i], dot)
                    if k == 0:
                        total = times(0.5, total)
                    if coupled:
                        next_dot = add_times(next_dot, g[i], total)
                    store(older, i, total)
                store(dots, k + 1, next_dot)
    for i in range(n):
        for lane in range(WIDTH):
            out[lane, i] = pair[degree % 2, i, lane]
