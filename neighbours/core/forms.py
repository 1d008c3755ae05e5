"""The quadratic forms, and the few other passes over a whole table.

Each is a sum over blocks of sites, small enough to stay in cache, spread over threads. These are
the only functions that meet a table's values, so they are all that has to know about Dask, whose
side of them is in `lazy`.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from . import lazy
from .progress import track
from .threads import parallel, run, slices
from .types import Floats, Integers, Matrix

R = TypeVar("R")

BLOCK_VALUES = 2**17
PANEL_COLUMNS = 32
NEAR_TIE = 1e-6


class Moments(NamedTuple):
    """Each column's mean, its standard deviation, and the digits of the mean that float64 drops."""

    mean: Floats
    deviation: Floats
    remainder: Floats


def over_blocks(function: Callable[[Floats, slice], R], z: Matrix) -> Iterable[R]:
    """``function(z[rows], rows)`` for each block of sites, in order."""
    if lazy.is_lazy(z):
        return lazy.over_blocks(function, z)
    return parallel(lambda rows: function(z[rows], rows), _blocks(z))


def sum_blocks(function: Callable[[Floats, slice], Floats], z: Matrix) -> Floats:
    """The sum of `over_blocks`."""
    if lazy.is_lazy(z):
        return lazy.sum_blocks(function, z)
    return reduce(iadd, over_blocks(function, z))


def map_blocks(
    function: Callable[[Floats, slice], Floats], z: Matrix, width: int, *, overwrite: bool = False
) -> Matrix:
    """The matrix of `width` columns whose blocks are ``function(z[rows], rows)``.

    With `overwrite`, it takes z's memory if it has z's shape.
    """
    if lazy.is_lazy(z):
        return lazy.map_blocks(function, z, width)
    out = z if overwrite and width == z.shape[1] else np.empty((z.shape[0], width))
    run(lambda rows: out.__setitem__(rows, function(z[rows], rows)), _blocks(z))
    return out


def over_columns(function: Callable[[Floats], Floats], z: Matrix, description: str) -> Floats:
    """``function(z[:, columns])``, which has a row per column, stacked over panels of columns."""
    if lazy.is_lazy(z):
        return lazy.over_columns(function, z, PANEL_COLUMNS)
    panels = slices(z.shape[1], PANEL_COLUMNS)
    return np.vstack([function(z[:, columns]) for columns in track(panels, description)])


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
    run(lambda rows: of_block(values[rows], rows, z[rows]), _blocks(values))
    return z


def count_gaps(values: Matrix) -> tuple[Integers, Integers, Integers]:
    """The number of NaN at each site and in each column, and of infinities in each column."""
    n, p = values.shape
    by_site, by_column, infinite = np.zeros(n, int), np.zeros(p, int), np.zeros(p, int)

    def count(block: Floats, rows: slice) -> Any:
        if np.isfinite(block).all():
            return None
        gaps = np.isnan(block)
        return rows, gaps.sum(axis=1), gaps.sum(axis=0), np.isinf(block).sum(axis=0)

    for rows, sites, columns, infinities in filter(None, over_blocks(count, values)):
        by_site[rows] = sites
        by_column += columns
        infinite += infinities
    return by_site, by_column, infinite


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


def _blocks(z: Matrix) -> list[slice]:
    # Fewer than a thousand rows would leave the matrix products short of their speed.
    return slices(z.shape[0], max(BLOCK_VALUES // max(z.shape[1], 1), 1024))
