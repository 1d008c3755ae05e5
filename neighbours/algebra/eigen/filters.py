"""Operators with the eigenvectors of a sparse matrix, whose leading eigenvalues stand far apart.

The smooth end of a large graph's spectrum is crowded, and Lanczos alone would crawl. A Chebyshev
polynomial spreads it out at the cost of a few dozen sparse products, with no fill-in. On a very
wide or a long, thin graph the degree would run into hundreds, but there a factorisation is cheap.

A polynomial of degree d that is small from `bottom` to `cut` grows beyond it as exp(d ρ), where

    (1)  ρ(λ) = arccosh(1 + 2 (λ − cut) / (cut − bottom)).

The degree is enough to lift the last wanted eigenvalue, unless the first would then drown it:

    (2)  d = min(log(2 GAIN) / ρ(last), log(RANGE) / (ρ(top) − ρ(last))).

The factorisation is σ I − A = L D Lᵀ. With it, the solution of (σ I − H A H) y = x among vectors
orthogonal to u is

    (3)  y = z − r (uᵀ z) / (uᵀ r),   z = (σ I − A)⁻¹ x,   r = (σ I − A)⁻¹ u.

    Symbol   In the code     Meaning
    A        a               A sparse symmetric matrix, with no eigenvalue beyond ±`bound`
    u        u               The unit vector that is left out; H = I − u uᵀ
    σ        shift           A number just above the spectrum of A
    L, D     lower, pivots   The sparse factors of σ I − A
    r        response        The solution for u
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import splu

from ...core.types import Floats
from ...runtime.compiled import kernel
from ...runtime.simd import WIDTH, add_times, aligned_zeros, load, store, times
from ...runtime.threads import run, slices
from .basis import BLOCK
from .chebyshev import chebyshev
from .lanczos import Operator

GAIN = 50
"""How much the polynomial amplifies the last wanted eigenvector over the unwanted ones."""

RANGE = 3e5
"""How much more, at most, it amplifies the first: what float32 can bear."""

MAX_DEGREE = 170
"""Beyond this the graph is so wide, and its separators so short, that factorising it is quicker."""

_POLISH_DEGREE = 11


class Spectrum(NamedTuple):
    """Estimates of a spectrum's ends, of its `last` wanted eigenvalue, and of two cuts below that.

    The wanted eigenvalues are all but sure to lie above `cut`, and likely to lie above `close_cut`.
    Unless Lanczos has `resolved` them, the ends alone mean anything.
    """

    bottom: float
    cut: float
    close_cut: float
    last: float
    top: float
    resolved: bool

    def degree(self, cut: float, gain: float = GAIN) -> int:
        """The degree (2), made odd so that anything below `bottom` stays at the far end."""
        heights = (np.array([self.last, self.top]) - cut) / (cut - self.bottom)
        rate_last, rate_top = np.arccosh(1 + 2 * heights)  # (1)
        for_gain = rate_last / np.log(2 * gain)
        for_range = (rate_top - rate_last) / np.log(RANGE)
        return int(1 / max(for_gain, for_range)) | 1


class Filter(NamedTuple):
    """An operator in its precision. It keeps the order of the eigenvalues above `floor`."""

    operator: Operator
    dtype: Any
    tolerance: float
    """The residual, relative to an eigenvalue of the operator, at which a search may stop."""
    floor: float = -np.inf
    polish: Operator | None = None
    """For float32: damps, in float64, the rounding that it leaves in the eigenvectors."""


def filters(
    a: sparse.csr_array, u: Floats, k: int, bound: float, rng: np.random.Generator
) -> Iterator[Filter]:
    """Filters for the k leading eigenvectors of H A H, from the quickest to the surest."""
    spectrum = estimate_spectrum(a, k, rng)
    bottom = spectrum.bottom
    cut = spectrum.cut
    close = spectrum.close_cut
    fine = 1e-8 / max(bound, 1)  # The check is on absolute residuals, which grow with the matrix.
    if spectrum.resolved and (degree := spectrum.degree(close)) <= MAX_DEGREE:
        polynomial = partial(chebyshev, a, u, bottom)
        # Rounding is spread over the whole spectrum, and a lower cut damps most of it sooner.
        low = cut - 0.02 * (cut - bottom)
        polish = polynomial(low, min(_POLISH_DEGREE, spectrum.degree(low, 1e4)), np.float64)
        yield Filter(polynomial(close, degree, np.float32), np.float32, 2e-6, close, polish)
        yield Filter(polynomial(cut, degree, np.float64), np.float64, fine, cut)
    elif spectrum.resolved:
        yield Filter(shift_invert(a, u, spectrum, bound), np.float64, fine)
    yield Filter(shift_invert(a, u, spectrum._replace(resolved=False), bound), np.float64, fine)


def estimate_spectrum(a: sparse.csr_array, k: int, rng: np.random.Generator) -> Spectrum:
    """Locate the k leading eigenvalues of A.

    Lanczos from one random vector is a Gauss quadrature of the spectrum. Its weights above a node,
    times n, estimate from below how many eigenvalues lie above that node.
    """
    n = a.shape[0]
    a = sparse.csr_array((a.data.astype(np.float32), *sparse.safely_cast_index_arrays(a)), a.shape)
    previous = np.zeros(n, np.float32)
    v = rng.standard_normal(n, np.float32)
    v /= np.linalg.norm(v)
    alphas = []
    betas = [0.0]
    next_check = 24
    enough = 1.5 * k + 40  # The margin on k is six standard deviations of the estimate, or more.
    while True:
        w = a @ v
        w -= betas[-1] * previous
        alphas.append(float(w @ v))
        w -= alphas[-1] * v
        betas.append(float(np.sqrt(w @ w)))
        exhausted = betas[-1] < 1e-5 * max(betas)
        if exhausted or len(alphas) == next_check:
            nodes, vectors = eigh_tridiagonal(alphas, betas[1:-1])
            nodes = nodes[::-1]
            counts = n * vectors[0, ::-1] ** 2
            above = np.cumsum(counts) - counts / 2
            j = min(np.searchsorted(np.cumsum(counts), enough) + 1, len(nodes) - 1)
            top = nodes[0]
            cut = nodes[j]
            width = nodes[0] - nodes[-1]
            # Near the top, node j lies about (jπ / 2m)² of the width down; the cut needs a few.
            resolved = top - cut > 50 * width / next_check**2 and cut > nodes[-1]
            # A few eigenvalues far above the rest pass that test early, with far too low a cut.
            tight = resolved and above[j] < 1.8 * enough
            if tight or exhausted or next_check > max(np.sqrt(n), 150):
                last, close = np.interp([k, enough], above, nodes)
                close = max(close, cut) if tight else cut
                return Spectrum(nodes[-1] - 0.01 * width, cut, close, last, top, resolved)
            next_check = next_check * 9 // 8
        previous = v
        v = w / betas[-1]


def shift_invert(a: sparse.csr_array, u: Floats, spectrum: Spectrum, bound: float) -> Operator:
    """(σ I − H A H)⁻¹ among vectors orthogonal to u, for a σ just above the spectrum of A.

    Where the estimate has placed σ at a safe distance it is applied twice, which saves more in
    reorthogonalisation than it costs.
    """
    n = len(u)
    gap = spectrum.top - spectrum.cut
    step = gap / 8 if spectrum.resolved else max(gap / 100, 1e-9 * bound)
    highest_shift = bound + (gap / 20 if spectrum.resolved else 1e-11 * bound)
    while True:
        shift = min(spectrum.top + step, highest_shift)
        factors = splu(
            sparse.csc_array(shift * sparse.eye_array(n) - a),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            relax=1,  # Relaxed supernodes pad a graph's factor with zeros, and take a third longer.
            panel_size=8,
            options={"SymmetricMode": True},
        )
        # Positive pivots show that no eigenvalue lies above the shift.
        pivots = factors.U.diagonal()
        if (pivots > 0).all() or shift > bound:
            break
        step *= 8
    response = factors.solve(u)
    order = factors.perm_c.copy()
    lower = factors.L
    del factors
    lower.setdiag(0)
    lower.eliminate_zeros()
    matrix = (lower.indptr.astype(np.uint64), lower.indices.view(np.uint32), lower.data)
    terms = (1 / pivots, order, u / (response @ u), response)
    spare = _spare_lanes(n)

    def apply(block: Floats, result: Floats) -> None:
        def of_lanes(lanes: slice) -> None:
            sources = (block, result) if spectrum.resolved else (block,)
            for source in sources:
                _solve(*matrix, *terms, source[:, lanes], result[:, lanes], spare(lanes.start))

        run(of_lanes, slices(BLOCK, WIDTH))

    return apply


def _spare_lanes(n: int) -> Callable[[int], Floats]:
    """An n × 8 work space for each group of lanes."""
    return cache(lambda _: aligned_zeros((n, WIDTH), np.float64))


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
    """(3), for eight vectors. `u` comes divided by uᵀ r, and `y` is work space."""
    n = len(u)
    one = np.uint64(1)
    for i in range(n):
        for lane in range(WIDTH):
            y[order[i], lane] = x[i, lane]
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
            out[i, lane] = y[order[i], lane] - along[lane] * response[i]
