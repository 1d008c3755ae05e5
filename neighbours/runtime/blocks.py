"""Passes over a table in blocks of rows: small enough to stay in cache, and spread over threads.

Code that meets a table only through these runs on a Dask array unchanged; `lazy` has that side.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import iadd
from typing import TypeVar

import numpy as np

from . import lazy
from .arrays import Floats, Matrix
from .progress import track
from .threads import parallel, run, slices

R = TypeVar("R")

BLOCK_VALUES = 2**17
PANEL_COLUMNS = 32


def over_blocks(function: Callable[[Floats, slice], R], z: Matrix) -> Iterable[R]:
    """``function(z[rows], rows)`` for each block of sites, in order."""
    if lazy.is_lazy(z):
        return lazy.over_blocks(function, z)
    return parallel(lambda rows: function(z[rows], rows), row_blocks(z))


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
    run(lambda rows: out.__setitem__(rows, function(z[rows], rows)), row_blocks(z))
    return out


def over_columns(function: Callable[[Floats], Floats], z: Matrix, description: str) -> Floats:
    """``function(z[:, columns])``, which has a row per column, stacked over panels of columns."""
    if lazy.is_lazy(z):
        return lazy.over_columns(function, z, PANEL_COLUMNS)
    panels = slices(z.shape[1], PANEL_COLUMNS)
    return np.vstack([function(z[:, columns]) for columns in track(panels, description)])


def row_blocks(z: Matrix) -> list[slice]:
    """The rows of each block."""
    # Fewer than a thousand rows would leave the matrix products short of their speed.
    return slices(z.shape[0], max(BLOCK_VALUES // max(z.shape[1], 1), 1024))
