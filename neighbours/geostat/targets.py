"""Grids of targets."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core.checks import number
from ..core.errors import InputError
from ..core.points import as_points

MAX_CELLS = 25_000_000


def target_grid(region: Any, step: float | tuple[float, float]) -> pd.DataFrame:
    """The centres of a regular grid's cells inside a region, as the columns x and y.

    Parameters
    ----------
    region : shapely polygon, GeoDataFrame of polygons, or points
        Points stand for their convex hull, widened by half a step.
    step : float or (dx, dy)
        In the coordinates' units. Centres lie at odd multiples of half a step.

    Examples
    --------
    >>> target_grid(shapely.box(0, 0, 2, 1), step=1).to_numpy().tolist()
    [[0.5, 0.5], [1.5, 0.5]]
    """
    steps = np.array([number("step", side, above=0) for side in np.resize(step, 2)])
    if hasattr(region, "geometry") and region.geom_type.str.contains("Polygon").all():
        region = shapely.union_all(shapely.make_valid(region.geometry.to_numpy()))
    elif not isinstance(region, shapely.Geometry):
        hull = shapely.convex_hull(shapely.multipoints(as_points(region).coords[:, :2]))
        region = shapely.buffer(hull, steps.min() / 2)
    if region.is_empty:
        raise InputError("The region is empty.")
    low, high = np.reshape(region.bounds, (2, 2)) / steps
    if (cells := np.prod(high - low + 1)) > MAX_CELLS:
        raise InputError(
            f"A step of {steps[0]:g} makes about {cells:,.0f} cells, and the limit is "
            f"{MAX_CELLS:,}. Check that it is in the coordinates' units."
        )
    axes = [(np.arange(np.floor(low[d]), np.ceil(high[d])) + 0.5) * steps[d] for d in (0, 1)]
    shapely.prepare(region := shapely.from_wkb(region.wkb))
    row, column = np.nonzero(shapely.intersects_xy(region, axes[0], axes[1][:, None]))
    if len(row) == 0:
        raise InputError(
            f"No cell of a grid of step {steps[0]:g} is in the region. Use a smaller one."
        )
    return pd.DataFrame({"x": axes[0][column], "y": axes[1][row]})
