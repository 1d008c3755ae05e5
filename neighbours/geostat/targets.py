"""Grids of targets."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from ..core.checks import number, one_of
from ..core.crs import as_wkt, declared
from ..core.errors import InputError
from ..core.names import is_latitude, north_first
from ..core.points import as_points
from ..core.shapes import as_shapes
from ..core.types import Floats, Metric

MAX_CELLS = 25_000_000
_OCEAN = 60
"""Samples with no gap of this many degrees of longitude go round the globe."""


def target_grid(
    region: Any, step: float | tuple[float, float], *, metric: Metric | None = None
) -> pd.DataFrame:
    """The centres of a regular grid's cells inside a region.

    Parameters
    ----------
    region : shapely polygon, GeoDataFrame of polygons, or points
        Points stand for their convex hull, widened by half a step.
    step : float or (dx, dy)
        In the coordinates' units. Centres lie at odd multiples of half a step.
    metric : {"euclidean", "haversine"}, optional
        "haversine" is the default for a geographic CRS. A region on both sides of 180° then gives
        one grid, whose longitudes run on past 180.

    Returns
    -------
    DataFrame
        A row for each cell, with the columns ``x`` and ``y``. The region's CRS, if it has one, is
        kept as text in ``attrs["crs"]``.

    Examples
    --------
    >>> target_grid(shapely.box(0, 0, 2, 1), step=1).to_numpy().tolist()
    [[0.5, 0.5], [1.5, 0.5]]
    """
    steps = np.array([number("step", side, above=0) for side in np.resize(step, 2)])
    one_of("metric", metric, ("euclidean", "haversine", None))
    crs = as_wkt(declared(region.crs)) if hasattr(region, "to_crs") else None
    region = _outline(region, steps.min() / 2, metric)
    if region.is_empty:
        raise InputError("The region is empty.")
    low, high = np.reshape(region.bounds, (2, 2)) / steps
    if (cells := np.prod(high - low + 1)) > MAX_CELLS:
        raise InputError(
            f"A step of {steps[0]:g} makes about {cells:,.0f} cells, and the limit is "
            f"{MAX_CELLS:,}. Check that it is in the coordinates' units."
        )
    axes = [(np.arange(np.floor(low[d]), np.ceil(high[d])) + 0.5) * steps[d] for d in (0, 1)]
    region = shapely.from_wkb(region.wkb)  # A copy, since preparing changes it in place.
    shapely.prepare(region)
    row, column = np.nonzero(shapely.intersects_xy(region, axes[0], axes[1][:, None]))
    if len(row) == 0:
        raise InputError(
            f"No cell of a grid of step {steps[0]:g} is in the region. Use a smaller one."
        )
    grid = pd.DataFrame({"x": axes[0][column], "y": axes[1][row]})
    grid.attrs = {} if crs is None else {"crs": crs}
    return grid


def _outline(region: Any, margin: float, metric: Metric | None) -> Any:
    """The region as one shapely geometry."""
    if isinstance(region, shapely.Geometry):
        return _unwrapped(region) if metric == "haversine" else region
    if hasattr(region, "crs") and hasattr(region, "geom_type"):
        shapes = as_shapes(region, metric)
        if shapes.areal:
            union = shapely.union_all(shapely.make_valid(shapes.geometry))
            return _unwrapped(union) if shapes.metric == "haversine" else union
    points = as_points(region, metric)
    x, y = points.coords[:, :2].T
    if north_first(points.axes):
        x, y = y, x
    named = metric is None and any(map(is_latitude, points.axes or ())) and np.ptp(x) <= 360
    shifts = _longitude_shifts(x, x) if points.metric == "haversine" or named else np.zeros(1)
    hull = shapely.buffer(shapely.convex_hull(shapely.multipoints(np.c_[x + shifts, y])), margin)
    if points.metric == "haversine" or not shifts.any():
        return hull
    # Longitudes known only by their name may yet be used on a plane, so each side goes back.
    edge = 180 if x.min() < 0 else 360
    sides = [
        shapely.clip_by_rect(translate(hull, shift), edge - 360, -180, edge, 180)
        for shift in (-360, 0, 360)
    ]
    return shapely.union_all(sides)


def _unwrapped(region: Any) -> Any:
    """A region whose parts lie at both ends of the map, with those parts side by side."""
    if region.is_empty:
        return region
    parts = shapely.get_parts(region)
    west, _, east, _ = shapely.bounds(parts).T
    shifts = _longitude_shifts(west, east)
    return shapely.union_all(list(map(translate, parts, shifts))) if shifts.any() else region


def _longitude_shifts(west: Floats, east: Floats) -> Floats:
    """The multiples of 360° that move spans of longitude to one side of the widest empty one."""
    order = np.argsort(west)
    gaps = west[order][1:] - np.maximum.accumulate(east[order])[:-1]
    if gaps.max(initial=0) <= max(360 - (east.max() - west.min()), _OCEAN):
        return np.zeros(len(west))
    start = west[order][gaps.argmax() + 1]
    return 360.0 * (west < start) - 360 * (start >= 180)
