"""GeoPandas geometry as sites: its metric, its polygons and its centres, on a plane or a globe."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from .crs import declared, with_degrees
from .types import Floats, Metric


class Shapes(NamedTuple):
    """An array of shapely geometry, in degrees if the metric is "haversine"."""

    geometry: Any
    metric: Metric
    crs: Any

    @property
    def areal(self) -> bool:
        """Whether all are polygons."""
        kinds = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON
        return bool(np.isin(shapely.get_type_id(self.geometry), kinds).all())

    def centres(self) -> Floats:
        """Each shape's centroid. That of parts strewn round the globe is their mean direction."""
        if self.metric == "euclidean":
            return shapely.get_coordinates(shapely.centroid(self.geometry))
        shapes = join_at_antimeridian(self.geometry)
        centres = shapely.get_coordinates(shapely.centroid(shapes))
        for i in np.flatnonzero((_width(shapes) > 180) & (shapely.get_num_geometries(shapes) > 1)):
            centres[i] = _mean_direction(shapely.get_parts(shapes[i]))
        return centres


def as_shapes(frame: Any, metric: Metric | None = None) -> Shapes:
    """The shapes of a GeoDataFrame or GeoSeries. A geographic CRS makes "haversine" the default."""
    shapes = frame.geometry.to_numpy().copy()
    crs = declared(frame.geometry.crs)
    metric = metric or ("haversine" if crs is not None and crs.is_geographic else "euclidean")
    if metric == "haversine":
        crs, unit = with_degrees(crs)
        shapes = shapes if unit == 1 else shapely.transform(shapes, lambda xy: xy * unit)
    # make_valid leaves stray lines and points beside the polygons that it mends.
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for i in np.flatnonzero(mixed & (shapely.get_dimensions(shapes) == 2)):
        parts = shapely.get_parts(shapely.get_parts(shapes[i]))
        shapes[i] = shapely.multipolygons(
            parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
        )
    return Shapes(shapes, metric, crs)


def join_at_antimeridian(shapes: Any) -> Any:
    """The shapes, with those that the edge of the map cuts, at 180° or at 0°, put together."""
    shapes = shapes.copy()
    for west in (0, -180):
        wide = np.flatnonzero(_width(shapes) > 180)
        moved = from_meridian(shapes[wide], west)
        # A lone polygon can truly be wide. It jumps the edge only if it is small when read so.
        most = np.where(shapely.get_num_geometries(moved) > 1, 180, 90)
        whole = (_width(moved) > 1e-6) & (_width(moved) < most)
        shapes[wide[whole]] = moved[whole]
    return shapes


def from_meridian(shapes: Any, west: float) -> Any:
    """The shapes with their longitudes in the 360° that start at `west`."""
    return shapely.transform(shapes, lambda xy: xy - (xy[:, :1] - west) // 360 * [360, 0])


def _width(shapes: Any) -> Floats:
    west, _, east, _ = shapely.bounds(shapes).T
    return east - west


def _mean_direction(parts: Any) -> Floats:
    """The (lon, lat) of Σ aᵢuᵢ: uᵢ is the unit vector to part i's centroid, and aᵢ its area."""
    parts = join_at_antimeridian(parts[~shapely.is_empty(parts)])
    lon, lat = np.radians(shapely.get_coordinates(shapely.centroid(parts))).T
    area = shapely.area(parts) * np.cos(lat)
    directions = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    x, y, z = np.average(directions, axis=0, weights=area if area.any() else None)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
