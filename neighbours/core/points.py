"""Points on a plane or on the globe, behind one Euclidean view of both.

On a sphere of radius R, the point at longitude λ and latitude φ is

    (1) p = R (cos φ cos λ, cos φ sin λ, sin φ)                   `Points.cartesian`

The chord c = ‖pⱼ − pᵢ‖ rises with the great-circle distance d, so a k-d tree on p finds the true
neighbours:

    (2) c = 2R sin(d / 2R)                                        `Points.chord`
    (3) d = 2R arcsin(c / 2R)                                     `Points.arc`

The step s = pⱼ − pᵢ is tangent to the sphere under its middle, m = pᵢ + pⱼ. Its direction there,
clockwise from north, is

    (4) θ = atan2(m₁s₂ − m₂s₁, s₃‖m‖)                             `Points.azimuth`

On the plane, p is the coordinates themselves, and c = d.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .advice import option, python_only
from .align import align, as_table, with_labels_of
from .checks import class_limits, one_of
from .coordinates import axes_of, columns_named, coordinate_table, refuse
from .crs import declared, from_wkt, was_converted, with_degrees
from .errors import InputError, warn
from .ids import match
from .keys import by_shared_key, keyed, rows_for
from .names import X_NAMES as X_NAMES
from .names import Y_NAMES as Y_NAMES
from .names import coordinate_pairs, north_first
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
    crs : pyproj.CRS or None
    axes : tuple of str, or None
        The names that the coordinates came under, by which other points are matched to them.
    """

    coords: Floats
    ids: pd.Index
    metric: Metric = "euclidean"
    epsilon: float = _EPSILON
    crs: Any = None
    axes: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.coords)

    @cached_property
    def cartesian(self) -> Floats:
        """Coordinates for a k-d tree: straight lines between them order pairs as distances do."""
        if self.metric == "euclidean":
            return self.coords
        lon = np.radians(self.coords[:, 0] % 360)
        lat = np.radians(self.coords[:, 1])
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
            east, north = step[:, :2].T
            if north_first(self.axes):
                east, north = north, east
            return np.degrees(np.arctan2(east, north))
        middle = self.cartesian[j] + self.cartesian[i]
        east = middle[:, 0] * step[:, 1] - middle[:, 1] * step[:, 0]
        north = step[:, 2] * np.linalg.norm(middle, axis=1)
        return np.degrees(np.arctan2(east, north))

    def check_units(self, what: str) -> str:
        """The advice that a distance, which is `what`, may be in other units than these points."""
        if self.metric == "haversine":
            return f"Check that {what} is in km."
        if "degrees" in coordinate_pairs(self.axes or ()):
            in_km = python_only('metric="haversine"', otherwise=option("lonlat"))
            return f"Check that {what} is in degrees, as the coordinates are; for km, pass {in_km}."
        return f"Check that {what} is in the coordinates' units."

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

    def cell(self, share: float = 0.15) -> Floats | None:
        """The sides (dx, dy) of a cell, if the points fill over this share of a regular grid."""
        sides = []
        for along in self.coords[:, :2].T:
            gaps = np.diff(np.unique(along))
            gaps = gaps[gaps > 1e-6 * np.ptp(along)]
            if len(gaps) == 0:
                return None
            steps = gaps / gaps.min()
            whole_steps = np.round(steps)
            if np.abs(steps - whole_steps).max() > 0.01:
                return None
            sides.append(np.ptp(along) / whole_steps.sum())
        cells = np.prod(np.ptp(self.coords[:, :2], axis=0) / sides + 1)
        return np.array(sides) if len(self) > share * cells else None

    def take(self, rows: Integers | Booleans) -> Points:
        return replace(self, coords=self.coords[rows], ids=self.ids[rows])


def as_points(points: Any, metric: Metric | None = None) -> Points:
    """Points from an array, a DataFrame, GeoPandas (polygons' centroids), AnnData or a Graph.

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
        crs = from_wkt(points.crs)
        return Points(points.coords, points.ids, metric or points.metric, crs=crs, axes=points.axes)
    points, metric, crs = coordinate_table(points, metric)
    table = as_table(points, gaps=True)
    coords = np.array(table.values, order="C")
    ids = table.sites.index
    if coords.shape[1] == 1 and metric != "haversine":
        coords = np.column_stack([coords, np.zeros(len(coords))])
    if coords.shape[1] not in ((2,) if metric == "haversine" else (2, 3)):
        raise InputError(
            f"Points need one row per site and the columns (x, y); got the shape "
            f"{table.values.shape}."
        )
    refuse(np.isnan(coords).any(axis=1), ids, "Coordinates are missing", "Fill or drop them.")
    if metric == "haversine":
        advice = "Points are (lon, lat) in degrees: they are probably swapped, or projected."
        refuse(np.abs(coords[:, 1]) > 90, ids, "The latitude is past 90", advice)
        refuse(np.abs(coords[:, 0]) > 540, ids, "The longitude is far past 360", advice)
    return Points(
        coords,
        ids,
        metric or "euclidean",
        epsilon=_precision(points),
        crs=crs,
        axes=axes_of(points),
    )


def _precision(points: Any) -> float:
    """The machine epsilon of the coordinates as they came: float32's, if any column is that."""
    dtypes = points.dtypes if isinstance(points, pd.DataFrame) else [getattr(points, "dtype", None)]
    single = any(dtype is not None and dtype == np.float32 for dtype in dtypes)
    return float(np.finfo(np.float32).eps) if single else _EPSILON


def on_points(
    data: Data, points: Any, metric: Metric | None = None, missing: str = "raise"
) -> tuple[Table, Points]:
    """The table and the points of a geostatistical method: the same sites in the same order."""
    sites = points_beside(data, points, metric)
    table, kept = align(data, sites.ids, owner="the points", missing=missing)
    return table, sites.take(kept)


def points_beside(data: Data, points: Any, metric: Metric | None = None) -> Points:
    """The points that come with a table, labelled so that `align` matches the table to them."""
    if isinstance(data, pd.Series | pd.DataFrame):
        points = _keyed(data.index, points)
        points = by_shared_key(points, data)
    return as_points(with_labels_of(points, data), metric)


def points_of(
    ids: pd.Index, points: Any, owner: str, metric: Metric | None = None
) -> tuple[Points, Integers]:
    """The caller's points, and the row of each of `ids` in them, matched like any data."""
    points = _keyed(ids, points)
    sites = as_points(points, metric)
    names = ("the points", owner)
    if isinstance(points, pd.DataFrame | pd.Series):
        rows = rows_for(sites.ids, ids, names)
    else:
        labelled = hasattr(points, "ids") or hasattr(points, "dims") or hasattr(points, "obsm")
        rows = match(sites.ids, ids, names) if labelled or len(sites) != len(ids) else None
    return sites, np.arange(len(ids)) if rows is None else rows


def _keyed(ids: pd.Index, points: Any) -> Any:
    """`keyed`, but two columns of numbers are both coordinates, even if one counts 1 … n."""
    pair = isinstance(points, pd.DataFrame) and [t.kind in "iuf" for t in points.dtypes] == [1, 1]
    return points if pair and ids.name not in list(points.columns) else keyed(ids, points)[0]


def as_targets(targets: Any, sites: Points) -> Points:
    """Other points in the same space as `sites`: the same CRS, and the same order of axes."""
    flat = isinstance(targets, np.ndarray | list | tuple) and all(map(np.isscalar, targets[:1]))
    if flat and sites.coords[:, 1:].any():  # One point, and not positions along a line.
        targets = [targets]
    _require_same_crs(targets, sites)
    if (named := columns_named(targets, sites.axes)) is not None:
        return replace(as_points(named, sites.metric), axes=sites.axes)
    others = as_points(targets, sites.metric)
    if others.coords.shape[1] != sites.coords.shape[1]:
        raise InputError(
            f"The targets need {sites.coords.shape[1]} coordinates, as the sites have."
        )
    if {north_first(sites.axes), north_first(others.axes)} == {True, False}:
        coords = np.c_[others.coords[:, 1::-1], others.coords[:, 2:]]
        return replace(others, coords=coords, axes=sites.axes)
    return others


def _require_same_crs(targets: Any, sites: Points) -> None:
    crs = None
    if isinstance(targets, Points) or hasattr(targets, "geom_type"):
        crs = declared(getattr(targets, "crs", None))
    elif hasattr(targets, "adjacency"):
        crs = from_wkt(getattr(targets, "crs", None))
    elif isinstance(targets, pd.DataFrame) and isinstance(targets.attrs.get("crs"), str):
        with suppress(RuntimeError):  # Another program's note, which pyproj cannot read.
            _warn_of_other_crs(from_wkt(targets.attrs["crs"]), sites.crs)
    if crs is None and was_converted(sites.crs) and not isinstance(targets, Points):
        warn(
            "The sites' CRS is not in degrees, and the targets have none, so they are read as "
            "degrees. If they are in the sites' units, pass them as a GeoSeries with that CRS."
        )
    if crs is not None and sites.crs is not None:
        crs = with_degrees(crs)[0] if sites.metric == "haversine" else crs
        if not sites.crs.equals(crs, ignore_axis_order=True):
            raise InputError(
                "The targets and the points have different CRS. Convert one"
                + python_only(", with to_crs.", otherwise=".")
            )


def _warn_of_other_crs(noted: Any, own: Any) -> None:
    """Only a warning, since a table keeps its attrs when its numbers are converted by hand."""
    if own is None or (own.is_geographic and noted.is_geographic):
        return
    if not own.equals(noted, ignore_axis_order=True):
        warn(
            f"The targets were made in the CRS '{noted.name}', and the points are in '{own.name}'. "
            "Convert the region with to_crs before making its grid."
        )
