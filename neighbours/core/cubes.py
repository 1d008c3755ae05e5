"""xarray cubes as tables: which dimensions are the sites, and which cell is which site."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..runtime.lazy import as_matrix, is_lazy
from .advice import advice
from .crs import grid_mappings
from .errors import InputError, counted, listed
from .gaps import count_gaps
from .ids import find, is_default, match, require_distinct
from .labels import Axis
from .names import in_degrees
from .nodata import with_gaps
from .table import Table
from .types import Integers


def flatten(cube: Any, ids: pd.Index | None, dim: Any) -> Table:
    """A cube as a table, with a row for every cell.

    The sites are the dimensions that name the `ids`. If these name none, the sites are all but
    `dim`. They are flattened in the cube's own order unless the ids give one.
    """
    if isinstance(cube, xr.Dataset):
        if len(cube.data_vars) != 1:
            raise InputError(
                f"The Dataset has the variables {listed(cube.data_vars, quote=True)}. "
                "Pass one of them, as dataset[name]."
            )
        cube = next(iter(cube.data_vars.values()))
    column_names = dim if isinstance(dim, list) else [dim]
    site_dims = _site_dims(cube, ids, dim)
    column_dims = [name for name in cube.dims if name not in site_dims]
    if set(column_dims) == set(column_names):
        column_dims = column_names
    sites = _axis(cube, site_dims, grid_mappings(cube))
    columns = _axis(cube, column_dims) if column_dims else Axis(pd.Index([cube.name or 0]))
    data = with_gaps(cube).transpose(*site_dims, *column_dims).data
    if is_lazy(data):
        values = as_matrix(data, len(site_dims))
    else:
        values = data.reshape(len(sites), len(columns))
    return Table(values, sites, columns, single=not column_dims)


def _site_dims(cube: xr.DataArray, ids: pd.Index | None, dim: Any) -> list[Any]:
    column_names = dim if isinstance(dim, list) else [dim]
    if ids is not None and all(name in cube.dims for name in ids.names):
        return list(ids.names)
    if any(name in cube.dims for name in column_names) and cube.ndim > 1:
        return [name for name in cube.dims if name not in column_names]
    if cube.ndim == 1 or (ids is not None and cube.size == len(ids)):
        return list(cube.dims)
    row_per_id = ids is not None and cube.shape[:1] == (len(ids),)
    if cube.ndim == 2 and (row_per_id or dim == [None]):
        return [cube.dims[0]]
    raise InputError(
        f"Cannot tell the sites from the columns among the dimensions "
        f"{listed(cube.dims, quote=True)}: none is called {listed(column_names, quote=True)}. "
        + advice(
            "Rename one, name it with {dim}, or build the graph from the cube's own coordinates.",
            otherwise="Rename one.",
        )
    )


def rows_of(table: Table, ids: pd.Index, owner: str) -> Integers:
    """The row of a flattened cube for each id. Cells that the ids do not name are not sites."""
    cells = table.sites.cells
    index = table.sites.index
    if set(ids.names) == set(cells.dims) and ids.nlevels > 1:
        levels = [cells.get_index(name) for name in ids.names]
        for level in levels:
            require_distinct(level, f"step of '{level.name}'")
        cyclic = getattr(in_degrees(cells, "longitude"), "name", None)
        steps = [
            _find_along_axis(level, wanted, level.name == cyclic)[codes]
            for level, wanted, codes in zip(levels, ids.levels, ids.codes, strict=True)
        ]
        absent = np.any(np.array(steps) < 0, axis=0)
        if absent.any():
            raise InputError(
                f"The cube lacks {counted(absent.sum(), 'site')} of {owner} "
                f"({listed(ids[absent], 3)}). Give both the same coordinates."
            )
        return cells.transpose(*ids.names).values[tuple(steps)]
    rows = np.arange(len(index))
    if len(index) > len(ids):
        if not is_default(ids) and index.is_unique and ((found := find(index, ids)) >= 0).all():
            return found
        rows = rows[count_gaps(table.values)[0] < len(table.columns)]
    order = match(index[rows], ids, ("the cube", owner))
    return rows if order is None else rows[order]


def _find_along_axis(axis: pd.Index, wanted: pd.Index, cyclic: bool) -> Integers:
    """`find` along an axis, up to the rounding of single precision, and modulo 360 if `cyclic`."""
    found = find(axis, wanted)
    if (found >= 0).all() or len(axis) < 2 or not {axis.dtype.kind, wanted.dtype.kind} <= {*"iuf"}:
        return found
    have = axis.to_numpy(float)
    sought = wanted.to_numpy(float)
    order = np.argsort(have)
    rounding = 1e-6 * max(np.abs(have).max(), 360 * cyclic)
    slack = min(rounding, 0.01 * np.diff(have[order]).min())
    if cyclic:
        sought = sought - (sought - have.min() + slack) // 360 * 360
    near = pd.Index(have[order]).get_indexer(sought, "nearest", tolerance=slack)
    return np.where(found >= 0, found, np.r_[order, -1][near])


def _axis(cube: xr.DataArray, dims: list[Any], mappings: dict[Any, Any] | None = None) -> Axis:
    indexes = [cube.get_index(name) for name in dims]
    index = indexes[0] if len(dims) == 1 else pd.MultiIndex.from_product(indexes, names=dims)
    along = [key for key, c in cube.coords.items() if c.dims and set(c.dims) <= set(dims)]
    coords = cube.coords.to_dataset().drop_vars(set(cube.coords) - set(along)).compute().coords
    rows = np.arange(len(index)).reshape([cube.sizes[name] for name in dims])
    cells = xr.DataArray(rows, coords, dims, attrs={"cube_dims": list(cube.dims)})
    cells = cells.assign_coords({key: ((), 0, notes) for key, notes in (mappings or {}).items()})
    return Axis(index, cells=cells.transpose(*[name for name in cube.dims if name in dims]))
