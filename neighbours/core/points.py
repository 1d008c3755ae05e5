"""Points on a plane or on the globe, behind one Euclidean view of both."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .align import align, as_table, following
from .checks import class_limits, one_of
from .crs import from_wkt
from .errors import InputError, counted, listed
from .keys import keyed
from .names import X_NAMES as X_NAMES
from .names import Y_NAMES as Y_NAMES
from .table import Table
from .types import Booleans, Data, Floats, Integers, Metric

EARTH_RADIUS = 6371.0088
"""The mean radius, in km."""

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Points:
    """Checked coordinates.

    Attributes
    ----------
    coords : array, n × 2 (n × 3 is allowed on the plane)
        (x, y), or (lon, lat) in degrees.
    ids : pandas.Index
        The caller's labels, which may repeat.
    epsilon : float
        The relative precision that the coordinates came in.
    """

    coords: Floats
    ids: pd.Index
    metric: Metric = "euclidean"
    epsilon: float = _EPSILON
    crs: Any = None

    def __len__(self) -> int:
        return len(self.coords)

    @cached_property
    def cartesian(self) -> Floats:
        """Coordinates for a k-d tree: straight lines between them order pairs as distances do."""
        if self.metric == "euclidean":
            return self.coords
        lon, lat = np.radians(self.coords[:, 0] % 360), np.radians(self.coords[:, 1])
        ring = np.where(np.abs(self.coords[:, 1]) == 90, 0.0, np.cos(lat))
        return EARTH_RADIUS * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])

    @cached_property
    def rounding(self) -> float:
        """How far the rounding of the coordinates alone can move a distance."""
        extent = float(np.abs(self.coords).max())
        if self.metric == "haversine":
            return EARTH_RADIUS * (2 * self.epsilon * np.radians(extent) + 16 * _EPSILON)
        return max(2 * self.epsilon, 8 * _EPSILON) * extent

    def slack(self, distance: Any) -> Any:
        """Two distances of about this size that differ by less are the same distance."""
        return 1e-9 * distance + self.rounding

    def chord(self, distance: Any) -> Any:
        """The length in `cartesian` space that stands for a distance."""
        if self.metric == "euclidean":
            return distance
        return 2 * EARTH_RADIUS * np.sin(np.minimum(distance / (2 * EARTH_RADIUS), np.pi / 2))

    def arc(self, chord: Any) -> Any:
        """The distance that a length in `cartesian` space stands for."""
        if self.metric == "euclidean":
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1.0))

    def distance(self, i: Integers, j: Integers) -> Floats:
        """The distances of pairs of points, given by position."""
        step = self.cartesian.take(i, axis=0) - self.cartesian.take(j, axis=0)
        return self.arc(np.sqrt(np.einsum("...d,...d->...", step, step)))

    def azimuth(self, i: Integers, j: Integers) -> Floats:
        """Directions of pairs in degrees clockwise from north; on the globe, at the midpoint."""
        step = self.cartesian[j] - self.cartesian[i]
        if self.metric == "euclidean":
            return np.degrees(np.arctan2(step[:, 0], step[:, 1]))
        middle = self.cartesian[j] + self.cartesian[i]
        east = middle[:, 0] * step[:, 1] - middle[:, 1] * step[:, 0]
        return np.degrees(np.arctan2(east, step[:, 2] * np.linalg.norm(middle, axis=1)))

    def class_limits(self, lags: Any) -> Floats:
        """`lags`, checked. The default is gstat's: 15 classes up to a third of the diagonal."""
        if lags is not None:
            return class_limits(lags)
        diagonal = float(np.linalg.norm(np.ptp(self.cartesian, axis=0)))
        return np.linspace(0, self.arc(diagonal) / 3 or 1.0, 16)

    def places(self) -> tuple[Integers, Integers]:
        """Each point's place, and the first point at each. Places are in order of x, then y."""
        order = np.lexsort(self.cartesian.T[::-1])
        steps = np.abs(np.diff(self.cartesian[order], axis=0)).max(axis=1)
        new = np.r_[True, steps > self.rounding]
        place = np.empty(len(self), int)
        place[order] = new.cumsum() - 1
        return place, order[new]

    def cell(self) -> Floats | None:
        """The sides (dx, dy) of a cell, if the points fill a fair part of a regular grid."""
        sides = []
        for along in self.coords[:, :2].T:
            gaps = np.diff(np.unique(along))
            gaps = gaps[gaps > 1e-6 * np.ptp(along)]
            if (
                len(gaps) == 0
                or np.abs(gaps / gaps.min() - np.round(gaps / gaps.min())).max() > 0.01
            ):
                return None
            sides.append(np.ptp(along) / np.round(gaps / gaps.min()).sum())
        cells = np.prod(np.ptp(self.coords[:, :2], axis=0) / sides + 1)
        return np.array(sides) if len(self) > 0.15 * cells else None

    def take(self, rows: Integers | Booleans) -> Points:
        return Points(self.coords[rows], self.ids[rows], self.metric, self.epsilon, self.crs)


def as_points(points: Any, metric: Metric | None = None) -> Points:
    """Points from an array, a DataFrame, GeoPandas (polygons give their centroids) or a Graph.

    A DataFrame with columns named like x and y, or lon and lat, gives those. One number per site
    is a position along a line. `metric` defaults to "haversine" for a geographic CRS, to a
    graph's own, and otherwise to "euclidean".
    """
    one_of("metric", metric, ("euclidean", "haversine", None))
    if isinstance(points, Points):
        return points
    if hasattr(points, "adjacency"):
        if getattr(points, "coords", None) is None:
            raise InputError("This graph has no coordinates. Pass the sites' points instead.")
        return Points(points.coords, points.ids, metric or points.metric, crs=from_wkt(points.crs))
    crs = None
    if hasattr(points, "crs") and hasattr(points, "geom_type"):
        crs = points.crs
        metric = metric or ("haversine" if crs and crs.is_geographic else None)
        points = _centroids(points.geometry)
    elif isinstance(points, pd.DataFrame):
        points = _coordinate_columns(points, metric)
    elif hasattr(points, "dims") and points.ndim in (1, 2):
        points = points.to_pandas()
    table = as_table(points, gaps=True)
    coords, ids = np.array(table.values, order="C"), table.sites.index
    if coords.shape[1] == 1 and metric != "haversine":
        coords = np.column_stack([coords, np.zeros(len(coords))])
    if coords.shape[1] not in ((2,) if metric == "haversine" else (2, 3)):
        raise InputError(
            f"Points need one row per site and the columns (x, y); got the shape "
            f"{table.values.shape}."
        )
    _refuse(np.isnan(coords).any(axis=1), ids, "Coordinates are missing", "Fill or drop them.")
    if metric == "haversine":
        advice = "Points are (lon, lat) in degrees: they are probably swapped, or projected."
        _refuse(np.abs(coords[:, 1]) > 90, ids, "The latitude is past 90", advice)
        _refuse(np.abs(coords[:, 0]) > 540, ids, "The longitude is far past 360", advice)
    dtypes = points.dtypes if isinstance(points, pd.DataFrame) else [getattr(points, "dtype", None)]
    single = any(dtype is not None and dtype == np.float32 for dtype in dtypes)
    epsilon = float(np.finfo(np.float32).eps) if single else _EPSILON
    return Points(coords, ids, metric or "euclidean", epsilon, crs)


def on_points(
    data: Data, points: Any, metric: Metric | None = None, missing: str = "raise"
) -> tuple[Table, Points]:
    """The table and the points of a geostatistical method: the same sites in the same order."""
    if isinstance(data, pd.Series | pd.DataFrame):
        (points,) = keyed(data.index, points)
    sites = as_points(following(points, data), metric)
    table, kept = align(data, sites.ids, owner="the points", missing=missing)
    return table, sites.take(kept)


def as_targets(targets: Any, sites: Points) -> Points:
    """Other points in the same space as `sites`."""
    flat = isinstance(targets, np.ndarray | list | tuple) and all(map(np.isscalar, targets[:1]))
    if flat and sites.coords[:, 1:].any():  # One point, and not positions along a line.
        targets = [targets]
    others = as_points(targets, sites.metric)
    if None not in (sites.crs, others.crs) and not sites.crs.equals(others.crs, True):
        raise InputError("The targets and the points have different CRS. Convert one, with to_crs.")
    if others.coords.shape[1] != sites.coords.shape[1]:
        raise InputError(
            f"The targets need {sites.coords.shape[1]} coordinates, as the sites have."
        )
    return others


def _centroids(geometry: Any) -> pd.DataFrame:
    import shapely

    shapes = geometry.to_numpy()
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    _refuse(absent, geometry.index, "The geometry is missing or empty", "Mend or drop them.")
    coords = shapely.get_coordinates(shapely.centroid(shapes))
    if geometry.crs is not None and geometry.crs.is_geographic:
        # A shape cut at the date line has parts at both ends of the map, and its centre by neither.
        west, _, east, _ = shapely.bounds(shapes).T
        cut = (east - west > 180) & (shapely.get_num_geometries(shapes) > 1)
        whole = shapely.transform(shapes[cut], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
        coords[cut] = shapely.get_coordinates(shapely.centroid(whole))
    return pd.DataFrame(coords, geometry.index)


def _coordinate_columns(frame: pd.DataFrame, metric: Metric | None) -> pd.DataFrame:
    names = {str(name).lower(): name for name in frame.columns}
    step = -1 if metric == "haversine" else 1
    x, y = ([names[n] for n in known[::step] if n in names] for known in (X_NAMES, Y_NAMES))
    if x and y:
        height = [names["z"]] if len(names) == 3 and "z" in names and step == 1 else []
        return frame[[x[0], y[0], *height]]
    if frame.shape[1] > 2 and not pd.api.types.is_integer_dtype(frame.columns):
        raise InputError(
            f"Cannot tell which of the columns {listed(frame.columns, quote=True)} are the "
            "coordinates. Pass only those two, as table[[x, y]]."
        )
    return frame


def _refuse(bad: Booleans, ids: pd.Index, fault: str, advice: str) -> None:
    if bad.any():
        raise InputError(f"{fault} at {counted(bad.sum(), 'site')} ({listed(ids[bad])}). {advice}")
