"""The quadratic forms, and the few other passes over a whole table.

Each is a sum over blocks of sites, so a method that meets its table only here runs on Dask too.
`moments`, `centred` and `standardised` also take a sparse table. Its Z is a `Centred`, which
`column_forms`, `fourth_moments`, `project` and `single_pass.forms_of` take. For a column that is
stored as x, with the shift s and the factor a, z = a (x − s 1). The sums of x are then corrected:

    zᵀ M z = a² (xᵀ M x − 2 s xᵀ M 1 + s² 1ᵀ M 1)
    mean z⁴ = m₄ − 4 t m₃ + 6 t² m₂ − 4 t³ m₁ + t⁴,  where mₖ = mean (a x)ᵏ and t = a s
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ...core.types import Floats, Matrix
from ...runtime import lazy
from ...runtime.blocks import map_blocks, row_blocks, sum_blocks
from ...runtime.threads import run
from .maps import Extent, make_maps
from .maps import signs as signs
from .operands import FAR, Centred, Operator
from .operands import Moments as Moments
from .preprocessing import LEAST_COMPILED, Preprocessing


def rescale(values: Matrix, mean: Floats, remainder: Floats, factor: Floats) -> Matrix:
    """(values − mean − remainder) · factor, in C order."""
    has_remainder = remainder.any()
    scaled = (factor != 1).any()

    def of_block(block: Floats, _: slice, out: Floats | None = None) -> Floats:
        z = np.subtract(block, mean, out=out, order="C")
        if has_remainder:
            z -= remainder
        if scaled:
            z *= factor
        return z

    if lazy.is_lazy(values):
        return lazy.map_blocks(of_block, values, len(mean))
    z = np.empty(values.shape)
    run(lambda rows: of_block(values[rows], rows, z[rows]), row_blocks(values))
    return z


def moments(values: Matrix, weights: Floats) -> Moments:
    """The columns' moments, under site weights that sum to 1.

    A column that varies by no more than its own rounding has a deviation of exactly 0.
    """
    if sparse.issparse(values):
        return _sparse_moments(values, weights)

    def of_block(block: Floats, rows: slice) -> Floats:
        with np.errstate(invalid="ignore"):  # A gap leaves NaN in the sums, where it is found.
            z = block - origin
            first = weights[rows] @ z
            z *= z
            return np.array([first, weights[rows] @ z])

    # Measuring from the weightiest site keeps every digit of a small spread around a large mean.
    origin = lazy.fetch(values[int(weights.argmax())])
    mean, square = sum_blocks(of_block, values)
    if (mean**2 > 0.999 * square).any():  # That site is an outlier, so measure from the mean.
        origin = origin + mean
        mean, square = sum_blocks(of_block, values)
    return Moments.about(origin, mean, square)


def centred(values: Matrix, found: Moments, factor: Floats) -> Matrix:
    """(values − their means) · factor. That of a sparse table is not written out."""
    if sparse.issparse(values):
        return Centred.of(values, found, factor)
    return rescale(values, found.mean, found.remainder, factor)


def standardised(values: Matrix, weights: Floats | None = None) -> Matrix:
    """Columns of mean 0 and mean square 1, under uniform weights by default; 0 where constant."""
    n = values.shape[0]
    found = moments(values, np.full(n, 1 / n) if weights is None else weights)
    return centred(values, found, 1 / np.where(found.deviation > 0, found.deviation, np.inf))


def fourth_moments(z: Matrix) -> Floats:
    """The mean of z⁴ in each column."""
    n = z.shape[0]
    if not isinstance(z, Centred):
        return sum_blocks(_fourth_power_sums, z) / n
    from .sparse_kernels import power_sums

    m1, m2, m3, m4 = power_sums(z.values, np.full(n, 1 / n), z.factor)
    t = z.shift * z.factor
    return m4 - 4 * t * m3 + 6 * t**2 * m2 - 4 * t**3 * m1 + t**4


def column_sums(z: Matrix, vectors: Floats) -> Floats:
    """Vᵀ Z: the sums of Z's columns, weighted by each column of V."""
    if not isinstance(z, Centred):
        return vectors.T @ z
    if sparse.issparse(z.values):
        sums = (z.values.T @ vectors).T
    else:
        sums = sum_blocks(lambda block, rows: vectors[rows].T @ (block - z.origin), z.values)
    return (sums - np.outer(vectors.sum(axis=0), z.shift)) * z.factor


def covariance(z: Matrix, weights: Floats) -> Floats:
    """Zᵀ D Z, for the site weights D = diag(weights)."""
    uniform = weights.min() == weights.max()

    def of_block(block: Floats, rows: slice) -> Floats:
        block = block if uniform else block * np.sqrt(weights[rows, None])
        return block.T @ block

    return sum_blocks(of_block, z) * (weights[0] if uniform else 1.0)


def quadratic_form(z: Matrix, operator: sparse.csr_array) -> Floats:
    """Zᵀ M Z, for a symmetric sparse M such as a graph's weights or its Laplacian."""
    if not lazy.is_lazy(z) and z.size < LEAST_COMPILED:
        form = z.T @ (operator @ z)
    else:
        form = _sum_with_lag(lambda block, lag: block.T @ lag, z, operator)
    return (form + form.T) / 2


def column_forms(z: Matrix, operator: sparse.csr_array) -> Floats:
    """The diagonal of Zᵀ M Z: one number per column."""
    if not isinstance(z, Centred):
        return _sum_with_lag(lambda block, lag: np.einsum("ij,ij->j", block, lag), z, operator)
    from . import sparse_kernels

    totals = Operator.of(operator).totals()
    form = sparse_kernels.column_forms(z.values, operator)
    lagged_ones = sparse_kernels.power_sums(z.values, totals, powers=2)[0]
    return (form - 2 * z.shift * lagged_ones + z.shift**2 * totals.sum()) * z.factor**2


def project(z: Matrix, coefficients: Floats) -> Matrix:
    """Z · coefficients."""
    k = coefficients.shape[1]
    if not isinstance(z, Centred):
        coefficients = np.ascontiguousarray(coefficients)
        return map_blocks(lambda block, _: block @ coefficients, z, k)
    step, weighted, offset = _affine_terms(z, coefficients)
    return map_blocks(lambda block, _: step.times(block, weighted) - offset, z.values, k)


def scores(z: Centred, coefficients: Floats, weights: Floats) -> tuple[Matrix, Extent]:
    """Z · coefficients, with 0 at the sites that have no weight, and the extent of those maps."""
    step, weighted, offset = _affine_terms(z, coefficients)

    def write(block: Floats, rows: slice, out: Floats) -> Floats:
        return step.write(block, weighted, offset, weights[rows], out)

    return make_maps(write, z.values, len(offset))


def _fourth_power_sums(block: Floats, _: slice) -> Floats:
    squares = block * block
    return np.einsum("ij,ij->j", squares, squares)


def _affine_terms(z: Centred, coefficients: Floats) -> tuple[Preprocessing, Floats, Floats]:
    """Z · coefficients as (values − origin) · weighted − offset."""
    weighted = np.ascontiguousarray(coefficients * z.factor[:, None])
    return Preprocessing(z.origin if z.origin.any() else None), weighted, z.shift @ weighted


def _sparse_moments(x: sparse.csr_array, weights: Floats) -> Moments:
    from .sparse_kernels import power_sums, shifted

    first, square = power_sums(x, weights, powers=2)
    far = first**2 > FAR**2 * (square - first**2)
    origin = first * far
    if far.any():
        first[far], square[far] = power_sums(shifted(x, origin, far), weights, powers=2)
    return Moments.about(origin, first, square)


def _sum_with_lag(
    function: Callable[[Floats, Floats], Floats], z: Matrix, operator: sparse.csr_array
) -> Floats:
    """The sum over blocks of ``function(Z[rows], (M Z)[rows])``, up to an antisymmetric part."""
    if lazy.is_lazy(z):
        return lazy.totals(lazy.lag_terms(function, z, operator))[0]
    from .dense_kernels import upper_lag

    z = np.ascontiguousarray(z)
    m = Operator.of(operator)
    return sum_blocks(lambda block, rows: function(block, upper_lag(m, z, rows)), z)
