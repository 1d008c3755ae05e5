"""The random signs behind surrogates, and the surrogates' products with another table.

=====  ===============================================================
V      the maps, as orthonormal columns
a, b   Vᵀ x and Vᵀ y, the coefficients of two centred tables
x̃, ỹ   what the maps leave of them: x − V a and y − V b
s, t   random signs: one for each map, and one for each band of scale
ℓₖ(A)  the filter that passes band k of the Laplacian's spectrum
=====  ===============================================================

A surrogate x* keeps each squared coefficient, and so the variance and Moran's I (Wagner and Dray
2015). A test needs only its products with y, which cost nothing for each site::

    x*    = V (s ∘ a) + Σₖ tₖ ℓₖ(A) x̃                                     (1)
    x*ᵀ y = (s ∘ a)ᵀ b + Σₖ tₖ x̃ᵀ ℓₖ(A) ỹ                                 (2)
"""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.fft import dct
from scipy.spatial.distance import cdist

from ..algebra.eigen.dense import descending_eigh
from ..core.checks import generator, one_of, whole_number
from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Floats, Seed
from ..runtime.threads import one_blas_thread, slices
from .moran import LARGE_GRAPH, MAPS_IF_LARGE, broad_scale_maps, solve_eigenmaps

Method = Literal["singleton", "pair"]

BANDS = 128
"""What the maps leave out is cut into this many bands of scale, each with a sign of its own."""

LANDMARKS = 1000
"""The axes of distance are exact up to this many sites, and drawn from as many beyond."""


def surrogate_bases(graph: Graph, k: int | None = None) -> list[Floats]:
    """Sets of maps to randomise on. A test should keep the most cautious of their answers.

    Random signs are exact only on a field's own principal axes, and too liberal on any others.
    Those of a field that spreads along the links are near the eigenmaps, of the weights as given or
    row-standardised. Those of a field that fades with distance are near `distance_axes`.
    """
    if k is None and graph.n <= LARGE_GRAPH:
        found = [
            solve_eigenmaps(each, None, weights="uniform")
            for each in (graph, graph.row_standardised())
        ]
    else:
        found = [broad_scale_maps(graph, whole_number("k", MAPS_IF_LARGE if k is None else k))]
    bases = [each.map_values for each in found]
    if graph.coords is not None and np.ptp(graph.coords, axis=0).any():
        bases.append(distance_axes(graph))
    return bases


def distance_axes(graph: Graph) -> Floats:
    """The principal axes, at mean square 1, of a field whose variogram is the distance itself.

    They are the centred eigenvectors of −d. A large graph gets the broadest, by Nyström's method.
    """
    xyz = as_points(graph).cartesian
    landmarks = xyz[np.sort(np.random.default_rng(0).permutation(graph.n)[:LANDMARKS])]
    d = cdist(landmarks, landmarks)
    with one_blas_thread():  # A lattice repeats its eigenvalues, and rounding then picks the axes.
        values, axes = descending_eigh(d.mean(axis=0) + d.mean(axis=1)[:, None] - d.mean() - d)
        kept = np.flatnonzero(values > 1e-9 * values[0])
        if graph.n <= LANDMARKS:
            return axes[:, kept] * np.sqrt(graph.n)
        kept = kept[:MAPS_IF_LARGE]
        weights = axes[:, kept] / np.sqrt(values[kept])
        maps = np.vstack([cdist(xyz[rows], landmarks) @ weights for rows in slices(graph.n, 4096)])
        maps -= maps.mean(axis=0)
        variances, rotation = descending_eigh(maps.T @ maps / graph.n)
    return maps @ (rotation / np.sqrt(variances))


def randomise_coefficients(
    coefficients: Floats, n: int, method: Method, rng: Seed
) -> tuple[Floats, Floats]:
    """Maps × columns × n random coefficients, and n signs for what the maps leave out."""
    rng = generator(rng)
    m = len(coefficients)
    sign = rng.choice([-1.0, 1.0], (m + 1, n))
    drawn = coefficients[:, :, None] * sign[:m, None]
    if one_of("method", method, ("singleton", "pair")) == "pair":
        first = drawn[: m - 1 : 2]
        second = drawn[1::2]
        turned = (first + 1j * second) * np.exp(2j * np.pi * rng.random((m // 2, 1, n)))
        first[:] = turned.real
        second[:] = turned.imag
    return drawn, sign[m]


def surrogate_products(
    x: Floats,
    y: Floats,
    maps: Floats,
    graph: Graph,
    *,
    n: int,
    rng: np.random.Generator,
    method: Method = "singleton",
) -> Floats:
    """Equation (2), for each of n surrogates x* of the centred x, none of which is ever formed."""
    root_n = np.sqrt(len(maps))  # The maps have a mean square of 1.
    a = maps.T @ x / root_n
    b = maps.T @ y / root_n

    def of_batch(batch: slice) -> Floats:
        drawn, _ = randomise_coefficients(a, batch.stop - batch.start, method, rng)
        return np.tensordot(drawn, b, (0, 0)).swapaxes(0, 1)

    products = np.concatenate([of_batch(batch) for batch in slices(n, 2**22 // a.size + 1)])
    if maps.shape[1] < len(maps) - 1:
        x_rest = x - maps @ a / root_n
        y_rest = y - maps @ b / root_n
        bands = _band_products(graph, x_rest, y_rest)
        products += np.tensordot(rng.choice([-1.0, 1.0], (n, BANDS)), bands, 1)
    return products


def _band_products(graph: Graph, x: Floats, y: Floats) -> Floats:
    """xᵀ ℓ(A) y for the Lagrange polynomials ℓ of Chebyshev's nodes, which sum to xᵀ y.

    A is the Laplacian, moved to [−1, 1]. Each ℓ passes one band of its spectrum, and their squares
    too sum to nearly 1, so random signs keep the variance at every scale with no eigenvector found.
    """
    a = sparse.eye_array(graph.n, format="csr") - graph.laplacian / graph.degree.max()
    moments = []
    before = a @ x
    current = x
    for _ in range(BANDS):
        moments.append(current.T @ y)
        # Chebyshev's recurrence: Tₖ₊₁ = 2 A Tₖ − Tₖ₋₁.
        before, current = current, 2 * (a @ current) - before
    return dct(moments, 3, axis=0) / BANDS


def partial_products(products: Floats, held: int) -> Floats:
    """Products with [H, y] as those with y, once H is taken out of x and x is made orthonormal.

    x and the `held` columns of H are orthonormal, and y is at right angles to H.
    """
    with_held = products[..., :held]
    with_y = products[..., held:]
    shared, axes = np.linalg.eigh(with_held @ with_held.swapaxes(1, 2))
    length = np.sqrt(np.where(shared < 1 - 1e-12, 1 - shared, np.inf))
    return (axes / length[:, None]) @ (axes.swapaxes(1, 2) @ with_y)
