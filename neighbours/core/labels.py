"""The labels of a matrix's rows or columns, and the way back from a matrix to labelled data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .types import Booleans, Integers, Labelled, Matrix


@dataclass(frozen=True, eq=False)
class Axis:
    """One side of a matrix, with all that is needed to hand it back as the caller had it.

    Attributes
    ----------
    index : pandas.Index
        The labels, in the matrix's order.
    order : array of int, optional
        For pandas: the matrix's rows in the caller's order, where the two differ.
    cells : xarray.DataArray, optional
        For xarray: the caller's dimensions and coordinates, with each cell's row in the matrix,
        or −1 where the cell was left out. Its attribute ``cube_dims`` is the whole cube's order.
    """

    index: pd.Index
    order: Integers | None = None
    cells: Any = None

    def __len__(self) -> int:
        return len(self.index)

    @classmethod
    def numbered(cls, prefix: str, positions: Iterable[Any], name: str = "factor") -> "Axis":
        """The labels ``MAF1``, ``MAF2`` … of the factors at positions 0, 1 …"""
        return cls(pd.Index([f"{prefix}{i + 1}" for i in positions], name=name, dtype=str))

    def take(self, rows: Integers | Booleans) -> "Axis":
        """The axis of ``matrix[rows]``."""
        rows = np.arange(len(self))[rows]
        if np.array_equal(rows, np.arange(len(self))):
            return self
        moved = np.full(len(self) + 1, -1)  # The spare last entry keeps −1 at −1.
        moved[rows] = np.arange(len(rows))
        if self.cells is not None:
            return Axis(self.index[rows], cells=self.cells.copy(data=moved[self.cells.values]))
        order = moved[:-1] if self.order is None else moved[self.order]
        order = order[order >= 0]
        return Axis(self.index[rows], order if (np.diff(order) < 0).any() else None)


def label(matrix: Matrix, rows: Axis, columns: Axis | None = None, name: Any = None) -> Labelled:
    """A matrix, or a vector where `columns` is None, with the caller's labels and in their order.

    The result is a DataArray if an axis came from one, with NaN in the cells that were left out.
    Otherwise it is pandas. A Dask matrix stays lazy, which only a DataArray allows.
    """
    axes = [rows] if columns is None else [rows, columns]
    if not isinstance(matrix, np.ndarray) or any(axis.cells is not None for axis in axes):
        return _as_data_array(matrix, axes, name)
    indexes = [axis.index.copy() if axis.order is None else axis.index[axis.order] for axis in axes]
    for side, axis in enumerate(axes):
        if axis.order is not None:
            matrix = matrix.take(axis.order, axis=side)
    if columns is None:
        return pd.Series(matrix, indexes[0], name=name, copy=False)
    return pd.DataFrame(matrix, *indexes, copy=False)


def _as_data_array(matrix: Matrix, axes: list[Axis], name: Any) -> Labelled:
    import xarray as xr

    grids = [_cells(axis, default) for axis, default in zip(axes, ("site", "column"), strict=False)]
    for side, grid in enumerate(grids):
        rows = grid.values.ravel()
        if not np.array_equal(rows, np.arange(matrix.shape[side])):
            matrix = _scatter(matrix, rows, side)
    cube = xr.DataArray(
        matrix.reshape([size for grid in grids for size in grid.shape]),
        dims=[dim for grid in grids for dim in grid.dims],
        coords={key: value for grid in grids for key, value in grid.coords.items()},
        name=name,
    )
    original = grids[0].attrs.get("cube_dims", ())
    return cube.transpose(*original) if set(original) == set(cube.dims) else cube


def _scatter(matrix: Matrix, rows: Integers, side: int) -> Matrix:
    """Take rows (or columns), with NaN for −1."""
    # A gap borrows the row before it, which keeps the blocks of a lazy matrix together.
    before = np.maximum.accumulate(np.where(rows < 0, 0, np.arange(len(rows))))
    taken = np.take(matrix, rows[before].clip(0), side)
    if (rows >= 0).all():
        return taken
    left_out = np.expand_dims(rows < 0, [a for a in range(matrix.ndim) if a != side])
    if matrix.dtype.kind in "OU":
        return np.where(left_out, np.array(None), taken)
    blank = False if matrix.dtype == bool else np.nan
    if isinstance(taken, np.ndarray):
        np.copyto(taken, blank, where=left_out)
        return taken
    return np.where(left_out, blank, taken)


def _cells(axis: Axis, default: str) -> Any:
    import xarray as xr

    if axis.cells is not None:
        return axis.cells
    order = np.arange(len(axis)) if axis.order is None else axis.order
    dim = default if axis.index.name is None else axis.index.name
    return xr.DataArray(order, {dim: axis.index[order].to_numpy()}, [dim])
