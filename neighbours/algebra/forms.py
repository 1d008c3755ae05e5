"""The quadratic forms, and the few other passes over a whole table.

Each is a sum over blocks of sites, so a method that meets its table only here runs on Dask too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.types import Floats, Matrix
from ..runtime import lazy
from ..runtime.blocks import map_blocks, over_blocks, row_blocks, sum_blocks
from ..runtime.threads import run

NEAR_TIE = 1e-6


class Moments(NamedTuple):
    """Each column's mean, its standard deviation, and the digits of the mean that float64 drops."""

    mean: Floats
    deviation: Floats
    remainder: Floats


def rescale(values: Matrix, mean: Floats, remainder: Floats, factor: Floats) -> Matrix:
    """(values − mean − remainder) · factor, in C order."""
    matters, scaled = remainder.any(), (factor != 1).any()

    def of_block(block: Floats, _: slice, out: Floats | None = None) -> Floats:
        z = np.subtract(block, mean, out=out, order="C")
        if matters:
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

    def of_block(block: Floats, rows: slice) -> Floats:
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
    deviation = np.sqrt(np.maximum(square - mean**2, 0))
    deviation[deviation <= 2 * np.spacing(np.abs(origin))] = 0
    remainder = mean - ((origin + mean) - origin)
    return Moments(origin + mean, deviation, remainder * (np.abs(remainder) > 1e-15 * deviation))


def standardised(values: Floats, weights: Floats | None = None) -> Floats:
    """Columns of mean 0 and mean square 1, under uniform weights by default; 0 where constant."""
    weights = np.full(len(values), 1 / len(values)) if weights is None else weights
    mean, deviation, remainder = moments(values, weights)
    return rescale(values, mean, remainder, 1 / np.where(deviation > 0, deviation, np.inf))


def covariance(z: Matrix, weights: Floats) -> Floats:
    """Zᵀ D Z, for the site weights D = diag(weights)."""
    uniform = weights.min() == weights.max()

    def of_block(block: Floats, rows: slice) -> Floats:
        block = block if uniform else block * np.sqrt(weights[rows, None])
        return block.T @ block

    return sum_blocks(of_block, z) * (weights[0] if uniform else 1.0)


def quadratic_form(z: Matrix, operator: sparse.csr_array) -> Floats:
    """Zᵀ M Z, for a symmetric sparse M such as a graph's weights or its Laplacian."""
    form = _sum_with_lag(lambda block, lag: block.T @ lag, z, operator)
    return (form + form.T) / 2


def column_forms(z: Matrix, operator: sparse.csr_array) -> Floats:
    """The diagonal of Zᵀ M Z: one number per column."""
    return _sum_with_lag(lambda block, lag: np.einsum("ij,ij->j", block, lag), z, operator)


def project(z: Matrix, coefficients: Floats, *, overwrite: bool = False) -> Matrix:
    """Z · coefficients."""
    coefficients, width = np.ascontiguousarray(coefficients), coefficients.shape[1]
    return map_blocks(lambda block, _: block @ coefficients, z, width, overwrite=overwrite)


def signs(maps: Matrix) -> Floats:
    """±1 for each map, to make its entry of largest magnitude positive (the first of near ties)."""
    extremes = np.array(list(over_blocks(lambda b, _: (b.max(axis=0), b.min(axis=0)), maps)))
    top, bottom = extremes[:, 0].max(axis=0), -extremes[:, 1].min(axis=0)
    sign = np.where(top >= bottom, 1.0, -1.0)
    threshold = np.maximum(top, bottom) * (1 - NEAR_TIE)
    for j in np.flatnonzero((np.minimum(top, bottom) >= threshold) & (threshold > 0)):
        column = lazy.fetch(maps[:, j])
        sign[j] = np.sign(column[np.argmax(np.abs(column) >= threshold[j])])
    return sign


def _sum_with_lag(
    function: Callable[[Floats, Floats], Floats], z: Matrix, operator: sparse.csr_array
) -> Floats:
    """The sum over blocks of ``function(Z[rows], (M Z)[rows])``, up to an antisymmetric part."""
    if lazy.is_lazy(z):
        return lazy.sum_with_lag(function, z, operator)
    from .lags import upper_lag

    z = np.ascontiguousarray(z)
    return sum_blocks(lambda block, rows: function(block, upper_lag(operator, z, rows)), z)
