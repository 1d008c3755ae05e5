"""Finding the coordinates in whatever the caller brings as points."""

from typing import Any

import numpy as np
import pandas as pd

from .advice import python_only
from .errors import InputError, counted, listed, warn
from .names import X_NAMES, Y_NAMES, coordinate_pairs, north_first
from .nodata import with_gaps
from .types import Booleans, Metric

_THREE_DIMENSIONS = "For distances in three dimensions, pass a table of only x, y and z."


def coordinate_table(points: Any, metric: Metric | None) -> tuple[Any, Metric | None, Any]:
    """Only the coordinates, x first where their names say which that is; their metric; the CRS."""
    if hasattr(points, "crs") and hasattr(points, "geom_type"):
        return _centroids(points, metric)
    if hasattr(points, "obsm"):
        if "spatial" not in points.obsm:
            raise InputError('The AnnData has no obsm["spatial"]. Pass its coordinates instead.')
        points = pd.DataFrame(points.obsm["spatial"]).set_axis(points.obs_names)
    elif hasattr(points, "dims") and getattr(points, "ndim", 0) in (1, 2):
        points = with_gaps(points).to_pandas()
        if points.ndim == 2 and points.shape[1] == 3 and not _named_xy(points, metric):
            return points, metric, None
    elif isinstance(points, dict) and len({np.shape(each) for each in points.values()}) == 1:
        points = pd.DataFrame(points) if all(map(np.ndim, points.values())) else points
    if isinstance(points, pd.DataFrame):
        points = _coordinate_columns(points, metric)
    return points, metric, None


def axes_of(table: Any) -> tuple[str, ...] | None:
    """The names of a table's coordinates, if it has some."""
    if isinstance(table, pd.DataFrame) and table.shape[1] > 1:
        names = tuple(table.columns)
        return names if all(isinstance(name, str) for name in names) else None
    return None


def columns_named(table: Any, axes: tuple[str, ...] | None) -> pd.DataFrame | None:
    """The columns with these names, in this order and in any case, if a plain table has them."""
    if axes is None or not isinstance(table, pd.DataFrame) or hasattr(table, "crs"):
        return None
    known = {str(name).lower(): name for name in table.columns}
    names = [axis if axis in table.columns else known.get(axis.lower()) for axis in axes]
    if None in names or table[names].shape[1] != len(set(names)) or len(set(names)) < len(axes):
        return None
    return table[names].set_axis(range(len(axes)), axis=1)


def refuse(bad: Booleans, ids: pd.Index, fault: str, advice: str) -> None:
    """Raise an error that names the `bad` sites, if there are any."""
    if bad.any():
        raise InputError(f"{fault} at {counted(bad.sum(), 'site')} ({listed(ids[bad])}). {advice}")


def _centroids(frame: Any, metric: Metric | None) -> tuple[pd.DataFrame, Metric, Any]:
    import shapely

    from .shapes import as_shapes

    given = frame.geometry.to_numpy()
    absent = shapely.is_missing(given) | shapely.is_empty(given)
    refuse(absent, frame.index, "The geometry is missing or empty", "Mend or drop them.")
    heights = shapely.get_z(given[shapely.has_z(given)])
    if len(np.unique(heights[np.isfinite(heights)])) > 1:
        warn(f"The points have a Z, which is not used. {python_only(_THREE_DIMENSIONS)}")
    shapes = as_shapes(frame, metric)
    return pd.DataFrame(shapes.centres(), frame.index, ["x", "y"]), shapes.metric, shapes.crs


def _named_xy(frame: pd.DataFrame, metric: Metric | None) -> list[Any]:
    """The columns that are named like x and y, or none. On the globe, lon and lat come first."""
    names = {str(name).lower(): name for name in frame.columns}
    x, y = ([names[n] for n in known if n in names] for known in (X_NAMES, Y_NAMES))
    pairs = coordinate_pairs(frame.columns)
    if metric == "haversine" and "degrees" in pairs:
        return pairs["degrees"]
    if metric == "haversine" and frame.shape[1] == 2 and north_first(axes_of(frame)):
        return list(frame.columns[::-1])
    # A true pair comes first: beside lon and lat, a column y is a response.
    plain = coordinate_pairs(x + y)
    found = [plain.get(kind) for kind in ("xy", "degrees", "projected")] + [x[:1] + y[:1]]
    if frame.shape[1] > 2:
        found += pairs.values()
    return next((pair for pair in found if pair and len(pair) == 2), [])


def _coordinate_columns(frame: pd.DataFrame, metric: Metric | None) -> pd.DataFrame:
    if xy := _named_xy(frame, metric):
        height = [name for name in frame.columns if str(name).lower() == "z"]
        if frame.shape[1] == 3 and metric != "haversine":
            return frame[xy + height]
        if height and frame[height].nunique().max() > 1:
            warn(
                f"The column '{height[0]}' is not used as a coordinate. Leave it out if it is "
                f"none. {_THREE_DIMENSIONS}"
            )
        return frame[xy]
    if frame.shape[1] > 2 and not pd.api.types.is_integer_dtype(frame.columns):
        raise InputError(
            f"Cannot tell which of the columns {listed(frame.columns, quote=True)} are the "
            "coordinates. Pass only those two, as table[[x, y]]."
        )
    return frame
