"""Where the cells of a grid are, and which of its rows and columns lie side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.crs import declared, from_wkt, grid_mappings, with_degrees
from ..core.errors import warn
from ..core.names import X_NAMES, Y_NAMES, counts_cells, in_degrees
from ..core.nodata import with_gaps
from ..core.points import Points
from ..core.types import Booleans, Floats, Integers, Metric

_JUMP = 1.5
"""A step this many times the steps beside it has left cells out."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The x and y of every cell, each with the grid's shape, and the axis that x runs along."""

    x: Floats
    y: Floats
    x_axis: int = 1
    metric: Metric = "euclidean"
    crs: Any = None

    def sequence(self, axis: int, wrap: bool) -> Integers:
        """The positions along an axis as they lie on the ground, and one more at each end.

        −1 stands for an edge or a break. An axis that closes ends with its own first position.
        """
        along_x = axis == self.x_axis
        order: Integers = np.arange(self.x.shape[axis])
        closed = False
        if self.metric == "haversine" and len(order) > 2:
            lines = np.moveaxis(self.x if along_x else self.y, axis, 1)
            if not np.allclose(lines, lines[0], rtol=0, atol=1e-4):  # A curvilinear grid.
                closed = along_x and self._meets_itself()
            elif along_x:
                order, closed = _longitude_order(lines[0])
            else:
                order = _latitude_order(lines[0])
        closed |= wrap and along_x
        return np.r_[order[-1], order, order[0]] if closed else np.r_[-1, order, -1]

    def _meets_itself(self) -> bool:
        """Whether the last column of a curved grid is one step from the first."""
        last = self._column(-1)
        seam = np.linalg.norm(last - self._column(0), axis=1)
        step = np.linalg.norm(last - self._column(-2), axis=1)
        return bool(np.mean((seam < _JUMP * step) & (step < _JUMP * seam)) > 0.5)

    def _column(self, i: int) -> Floats:
        """The cartesian coordinates of the cells at one position along x."""
        coords = np.c_[self.x.take(i, self.x_axis), self.y.take(i, self.x_axis)]
        return Points(coords, None, self.metric).cartesian


def numbered_cells(shape: tuple[int, ...]) -> Cells:
    """The cells of a bare array: x is the column, and y the row."""
    y, x = np.broadcast_arrays(*np.indices(shape, float, sparse=True))
    return Cells(x, y)


def cells_of(cube: Any, mask: Booleans) -> Cells:
    """The cells of a 2-D DataArray: on the globe if it has latitudes, or else along its axes."""
    axes = [_axis_values(cube.get_index(dim)) for dim in cube.dims]
    places = np.broadcast_arrays(axes[0][:, None], axes[1])
    names = [str(dim).lower() for dim in cube.dims]
    x_axis = 0 if names[0] in X_NAMES or names[1] in Y_NAMES else 1
    crs = _crs_of(cube) if set(cube.dims) <= set(cube.coords) else None
    x = places[x_axis]
    y = places[1 - x_axis]
    if crs is not None and crs.is_geographic and not crs.is_derived:
        crs, unit = with_degrees(crs)
        return Cells(x * unit, y * unit, x_axis, "haversine", crs)

    planar = Cells(x, y, x_axis, crs=crs)
    lon = in_degrees(cube, "longitude")
    lat = in_degrees(cube, "latitude")
    if lat is None or not _is_lonlat_grid(cube, lon, lat):
        return planar
    if lat.ndim == 1:
        x_axis = 1 - cube.dims.index(lat.dims[0])
    x = places[x_axis] if lon is None else _broadcast_to_grid(lon, cube)
    y = _broadcast_to_grid(lat, cube)
    if not np.isfinite(x[mask] + y[mask]).all():
        warn(f"'{lat.name}' or its longitude is missing at some sites, so distances are in cells.")
        return planar
    if lat.ndim == 2:
        eastward = [np.nansum(np.abs(np.sin(np.radians(np.diff(x, axis=a))))) for a in (0, 1)]
        x_axis = int(eastward[1] >= eastward[0])
    return Cells(x, y, x_axis, "haversine") if np.abs(y[mask]).max() <= 90 else planar


def _is_lonlat_grid(cube: Any, lon: Any, lat: Any) -> bool:
    """Whether to go by the latitudes. A projected or rotated grid keeps its own axes."""
    rotated = lat.attrs.get("standard_name") == "grid_latitude" or lat.name == "rlat"
    if lat.ndim == 1:
        return not rotated and (lon is None or lon.dims != lat.dims)
    return lon is not None and all(
        counts_cells(_axis_values(cube.get_index(dim))) for dim in cube.dims
    )


def _crs_of(cube: Any) -> Any:
    """The CRS that rioxarray or CF keeps in a coordinate."""
    for name, notes in grid_mappings(cube).items():
        if text := notes.get("crs_wkt") or notes.get("spatial_ref"):
            try:
                return declared(from_wkt(text))
            except RuntimeError:  # pyproj's CRSError
                warn(f"The CRS in '{name}' cannot be read, so the graph has none.")
    return None


def _broadcast_to_grid(values: Any, cube: Any) -> Floats:
    return np.asarray(with_gaps(values).variable.set_dims(dict(cube.sizes)), float)


def _axis_values(step: pd.Index) -> Floats:
    return step.to_numpy(float) if step.dtype.kind in "iuf" else np.arange(len(step), dtype=float)


def _latitude_order(latitudes: Floats) -> Integers:
    order = np.argsort(latitudes, kind="stable")
    return _with_breaks(order, np.diff(latitudes[order]))


def _longitude_order(longitudes: Floats) -> tuple[Integers, bool]:
    """The columns from west to east, starting after the widest gap, and whether they close."""
    order = np.argsort(longitudes % 360, kind="stable")
    east = longitudes[order] % 360
    steps = np.diff(east, append=east[0] + 360)
    usual = np.median(steps)
    if steps.min() < 1e-3 * usual:
        warn(
            f"The grid has the longitude {east[steps.argmin()]:g} twice, so it is not joined round "
            "the globe. Leave out the repeated column."
        )
        return np.arange(len(order)), False
    start = steps.argmax() + 1
    order = np.roll(order, -start)
    steps = np.roll(steps, -start)
    return _with_breaks(order, steps[:-1]), bool(steps[-1] < _JUMP * usual)


def _with_breaks(order: Integers, steps: Floats) -> Integers:
    """The order, with −1 where cells were cut out of a regular axis. A stretched one has none."""
    if np.isclose(steps, np.median(steps), rtol=0.05, atol=0).mean() <= 0.5:
        return order
    beside = np.maximum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    return np.insert(order, np.flatnonzero(steps > _JUMP * beside) + 1, -1)
