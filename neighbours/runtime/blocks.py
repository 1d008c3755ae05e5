"""Passes over a table in blocks of rows: small enough to stay in cache, and spread over threads.

Code that meets a table only through these runs on a Dask array unchanged; `lazy` has that side.
A sparse table's blocks are sparse too.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import iadd
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from . import lazy
from .arrays import Floats, Matrix
from .progress import track
from .threads import parallel, run, slices

R = TypeVar("R")

BLOCK_VALUES = 2**17
SPARSE_BLOCK_VALUES = 2**18
PANEL_COLUMNS = 32


def over_blocks(
    function: Callable[[Floats, slice], R], z: Matrix, *, long: bool = False
) -> Iterable[R]:
    """``function(z[rows], rows)`` for each block of sites, in order. `long` is `row_blocks`'s."""
    if lazy.is_lazy(z):
        return lazy.over_blocks(function, z)
    return parallel(lambda rows: function(z[rows], rows), row_blocks(z, long))


def sum_blocks(function: Callable[[Floats, slice], R], z: Matrix, *, long: bool = False) -> R:
    """The sum of `over_blocks`."""
    if lazy.is_lazy(z):
        return lazy.totals(lazy.block_terms(function, z))[0]
    return reduce(iadd, over_blocks(function, z, long=long))


def map_blocks(function: Callable[[Floats, slice], Floats], z: Matrix, width: int) -> Matrix:
    """The matrix of `width` columns whose blocks are ``function(z[rows], rows)``."""
    if lazy.is_lazy(z):
        return lazy.map_blocks(function, z, width)
    out = np.empty((z.shape[0], width))
    run(lambda rows: out.__setitem__(rows, function(z[rows], rows)), row_blocks(z))
    return out


def write_blocks(
    write: Callable[[Floats, slice, Floats], R], z: Matrix, width: int
) -> tuple[Matrix, list[R]]:
    """The matrix whose blocks ``write(z[rows], rows, out)`` fills, and what each call returns.

    A lazy matrix is not kept, so its blocks are written again when they are asked for.
    """
    if not lazy.is_lazy(z):
        matrix = np.empty((z.shape[0], width))
        return matrix, list(over_blocks(lambda b, r: write(b, r, matrix[r]), z, long=True))

    def written(block: Floats, rows: slice) -> Floats:
        write(block, rows, out := np.empty((len(block), width)))
        return out

    returned = lazy.over_blocks(lambda b, r: write(b, r, np.empty((len(b), width))), z)
    return lazy.map_blocks(written, z, width), returned


def in_row_order(z: Floats) -> Floats:
    """An array in C order, copied only if it is in another."""
    return z if z.flags.c_contiguous else map_blocks(lambda block, _: block, z, z.shape[1])


def over_columns(function: Callable[[Floats], Floats], z: Matrix, description: str) -> Floats:
    """``function(z[:, columns])``, which has a row per column, stacked over dense panels."""
    if lazy.is_lazy(z):
        return lazy.over_columns(function, z, PANEL_COLUMNS)
    n, p = z.shape
    width = PANEL_COLUMNS
    if stored := sparse.issparse(z):
        # A panel and three working copies should take about as much as the table and p² numbers.
        room = z.data.nbytes + z.indices.nbytes + 8 * p**2
        width = int(np.clip(room // (32 * n), 8, PANEL_COLUMNS))

    def panel(columns: slice) -> Any:
        return z[:, columns].astype(np.float64).toarray() if stored else z[:, columns]

    return np.vstack([function(panel(each)) for each in track(slices(p, width), description)])


def row_blocks(z: Matrix, long: bool = False) -> list[slice]:
    """The rows of each block.

    `long` blocks, in a large table, suit a function that keeps to the cache by itself.
    """
    n, p = z.shape
    if sparse.issparse(z):
        return slices(n, int(np.clip(SPARSE_BLOCK_VALUES * n // max(z.nnz, 1), 16, 4096)))
    # Fewer than a thousand rows would leave the matrix products short of their speed.
    size = max(BLOCK_VALUES // max(p, 1), 1024)
    most = max(16 * BLOCK_VALUES // max(size * p, 1), 4) if long else 1
    return slices(n, size * min(max(n // size // 32, 1), most))
