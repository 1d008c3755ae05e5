"""Transects, circles and grids."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.checks import one_of, require_memory, whole_number
from ..core.crs import as_wkt
from ..core.edges import symmetric_adjacency
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.ids import as_ids, require_distinct
from ..core.nodata import with_gaps
from ..core.types import Booleans, Integers
from ..runtime.lazy import is_lazy, unmasked
from .cells import cells_of, numbered_cells

_BYTES_PER_SITE = 200


def transect(n: Any) -> Graph:
    """Sites along a line, or dates in a series: each is linked to the next.

    Parameters
    ----------
    n : int or sequence
        The number of sites, or their ids in order.

    Returns
    -------
    Graph
        n − 1 edges of weight 1. Its coordinates are (0, 0), (1, 0) and so on.

    Examples
    --------
    >>> transect(["a", "b", "c"])
    Graph: 3 sites, 2 edges, 1 component
    """
    ids = _ordered_ids(n, least=2)
    i = np.arange(len(ids))
    coords = np.column_stack([i, np.zeros(len(i))])
    matrix = symmetric_adjacency(i[:-1], i[1:], len(i))
    return Graph(matrix, ids, coords=coords, layout="transect", _known_symmetric=True)


def circle(n: Any) -> Graph:
    """A transect whose last site is linked to its first, as for hours or months.

    Parameters
    ----------
    n : int or sequence
        The number of sites, or their ids in order.

    Returns
    -------
    Graph
        n edges of weight 1. Its coordinates run clockwise round the unit circle, from the top.

    Examples
    --------
    >>> circle(12)
    Graph: 12 sites, 12 edges, 1 component
    """
    ids = _ordered_ids(n, least=3)
    i = np.arange(len(ids))
    angle = 2 * np.pi * i / len(i)
    coords = np.column_stack([np.sin(angle), np.cos(angle)])
    matrix = symmetric_adjacency(i, np.roll(i, -1), len(i))
    return Graph(matrix, ids, coords=coords, layout="circle", _known_symmetric=True)


def grid(
    shape_or_mask: Any, rule: Literal["rook", "queen"] = "rook", *, wrap: bool = False
) -> Graph:
    """The cells of a grid, in row-major order.

    Parameters
    ----------
    shape_or_mask : (rows, columns), or a 2-D boolean array or DataArray
        Cells where the mask is False or missing are not sites. A DataArray's coordinates become
        the ids, so that a cube matches the graph however it is ordered; otherwise the ids are
        0 … n − 1. With latitudes and longitudes, cells are linked as they lie on the globe: across
        0° and 180°, and not across a part that was cut out.
    rule : {"rook", "queen"}
        Link cells that share a side, or also those that share a corner.
    wrap : bool
        Link the western edge to the eastern one, even if no longitudes say that they meet.

    Returns
    -------
    Graph
        Symmetric and binary, with a site for each cell in the mask. Its coordinates are the
        DataArray's, or else (column, row).

    Examples
    --------
    >>> grid((3, 4)), grid(np.eye(3, dtype=bool), "queen")
    (Graph: 12 sites, 17 edges, 1 component, Graph: 3 sites, 2 edges, 1 component)
    """
    one_of("rule", rule, ("rook", "queen"))
    mask = _as_mask(shape_or_mask)
    row, column = np.nonzero(mask)
    ids = pd.RangeIndex(len(row))
    cells = numbered_cells(mask.shape)
    if hasattr(shape_or_mask, "dims"):
        steps = [shape_or_mask.get_index(dim) for dim in shape_or_mask.dims]
        for step in steps:
            require_distinct(step, f"step of '{step.name}'")
        ids = pd.MultiIndex(steps, [row, column], names=shape_or_mask.dims, verify_integrity=False)
        cells = cells_of(shape_or_mask, mask)
    if wrap and mask.shape[cells.x_axis] < 3:
        raise InputError("A grid needs at least 3 cells from west to east to wrap.")
    return Graph(
        _grid_adjacency(mask, rule, cells.sequence(0, wrap), cells.sequence(1, wrap)),
        ids,
        coords=np.column_stack([cells.x[mask], cells.y[mask]]),
        metric=cells.metric,
        layout="grid",
        crs=as_wkt(cells.crs),
        axes=("x", "y"),
        _known_symmetric=True,
    )


def _grid_adjacency(
    mask: Booleans, rule: str, rows: Integers, columns: Integers
) -> sparse.csr_array:
    """The links among cells whose rows and columns lie in these `Cells.sequence`."""
    n = int(mask.sum())
    site = np.full(np.add(mask.shape, 1), -1, np.int32)  # The spare row and column answer to −1.
    site[:-1, :-1][mask] = np.arange(n)
    site = site.take(rows, axis=0).take(columns, axis=1)
    inner = site[1:-1, 1:-1]
    is_site = inner >= 0
    height, width = inner.shape
    # Each shift of the window over the padded grid gives every site's neighbour in one direction.
    moves = [(r, c) for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    if rule == "rook":
        moves = [(r, c) for r, c in moves if r == 1 or c == 1]
    around = np.stack([site[r : r + height, c : c + width][is_site] for r, c in moves], axis=1)
    order = inner[is_site]
    if (np.diff(order) < 0).any():
        around = around[np.argsort(order)]
    linked = around >= 0
    indptr = np.r_[0, linked.sum(axis=1).cumsum()]
    indptr = indptr.astype(np.int32 if indptr[-1] < 2**31 else np.int64)
    matrix = sparse.csr_array((np.ones(indptr[-1]), around[linked], indptr), shape=(n, n))
    matrix.sort_indices()
    return matrix


def _as_mask(shape_or_mask: Any) -> Booleans:
    given = with_gaps(shape_or_mask).data if hasattr(shape_or_mask, "dims") else shape_or_mask
    given = np.asarray(unmasked(given) if is_lazy(given) else np.ma.filled(given, False))
    if given.shape == (2,):
        rows, columns = (whole_number("Each side of a grid", side) for side in shape_or_mask)
        _require_room(rows * columns)
        return np.ones((rows, columns), bool)
    if given.dtype.kind == "f":
        given = np.where(np.isnan(given), 0, given)
    if given.ndim != 2 or not (given.dtype == bool or np.isin(given, (0, 1)).all()):
        raise InputError(
            f"A grid needs (rows, columns) or a 2-D mask of True and False; got {given.dtype} with "
            f'the shape {given.shape}. From a cube, pass cube.notnull().any("time").'
        )
    if not given.any():
        raise InputError("The mask is False everywhere. It must be True at the sites.")
    return given.astype(bool)


def _ordered_ids(n: Any, least: int) -> pd.Index:
    size = whole_number("The number of sites", len(n) if pd.api.types.is_list_like(n) else n, least)
    _require_room(size)
    return as_ids(n) if pd.api.types.is_list_like(n) else pd.RangeIndex(size)


def _require_room(n: int) -> None:
    require_memory(n * _BYTES_PER_SITE, f"A lattice of {n:,} sites", "Use fewer, larger cells.")
