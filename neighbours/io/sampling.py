"""A raster's values at sites: that of the cell under a point, or the mean over a polygon.

Only the windows that hold sites are read, so the raster may be far larger than the memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..core.types import Booleans, Floats
from .coverage import outline_of
from .rasters import Raster, opened

WINDOW = 512
"""The most cells along a side of what is read at once."""

_KEPT_PER_WINDOW = 64


@dataclass
class Sampled:
    """Sites × bands: the values, and the share of each site that had one.

    `inside` marks the sites that meet the raster. `seen` has the extremes and a few other values of
    what was read, as cells × bands, since a mean would hide an undeclared code for a gap.
    """

    values: Floats
    covered: Floats
    inside: Booleans
    seen: list[Floats] = field(default_factory=list)


def sample(raster: Raster, shapes: Any, is_class: Booleans) -> Sampled:
    """The values at shapes in the raster's own CRS. A line is sampled at its centre.

    A polygon weighs each cell by the area that they share. In a band that `is_class`, it takes the
    class with the most area.
    """
    size = (len(shapes), len(raster.bands))
    found = Sampled(np.full(size, np.nan), np.zeros(size), np.zeros(len(shapes), bool))
    placed = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes = shapely.make_valid(np.where(placed, shapes, None))
    areal = placed & (shapely.area(shapes) > 0)
    with opened(raster.path) as file:
        points = np.flatnonzero(placed & ~areal)
        centres = shapely.get_coordinates(shapely.centroid(shapes[points]))
        _at_points(raster, file, centres, points, found)
        for site in np.flatnonzero(areal).tolist():
            _over_polygon(raster, file, shapes[site], is_class, site, found)
    return found


def _at_points(raster: Raster, file: Any, xy: Floats, sites: Any, found: Sampled) -> None:
    size = np.array([raster.width, raster.height])
    position = np.full(xy.shape, np.nan)
    for turn in _turns(raster):
        # Rounded, so that a point on a line between cells is always in the later one.
        turned = _in_cells(raster, xy, turn).round(7)
        fits = ((turned >= 0) & (turned <= size)).all(axis=1) & np.isnan(position[:, 0])
        position[fits] = turned[fits]
    inside = ~np.isnan(position[:, 0])
    sites = sites[inside]
    column, row = np.minimum(position[inside].astype(int), size - 1).T
    found.inside[sites] = True

    window = row // WINDOW * raster.width + column // WINDOW
    for here in pd.Series(window).groupby(window).indices.values():
        rows = slice(row[here].min(), row[here].max() + 1)
        columns = slice(column[here].min(), column[here].max() + 1)
        cells = raster.read(file, rows, columns)
        values = cells[:, row[here] - rows.start, column[here] - columns.start].T
        found.values[sites[here]] = values
        found.covered[sites[here]] = ~np.isnan(values)
        found.seen.append(values)


def _over_polygon(
    raster: Raster, file: Any, polygon: Any, is_class: Booleans, site: int, found: Sampled
) -> None:
    totals = np.zeros(len(is_class))
    weights = np.zeros(len(is_class))
    by_class = {band: pd.Series(dtype=float) for band in np.flatnonzero(is_class).tolist()}
    for values, share, weight in _cells_under(raster, file, polygon):
        known = ~np.isnan(values)
        totals += np.where(known, values, 0) @ weight
        weights += known @ weight
        for band, so_far in by_class.items():
            by_class[band] = so_far.add(pd.Series(weight).groupby(values[band]).sum(), fill_value=0)
        found.inside[site] = True
        found.covered[site] += known @ share
        few = values[:, :: 1 + len(weight) // _KEPT_PER_WINDOW].T
        found.seen.append(np.vstack([few, np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)]))
    np.divide(totals, weights, out=found.values[site], where=weights > 0)
    for band, areas in by_class.items():
        found.values[site, band] = areas.sort_index().idxmax() if len(areas) else np.nan


def _cells_under(raster: Raster, file: Any, polygon: Any) -> Iterator[tuple[Any, Floats, Floats]]:
    """Window by window: bands × cells, each cell's share of the polygon, and its weight."""
    parts = shapely.get_parts(shapely.get_parts(polygon))
    polygon = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    for turn in _turns(raster):
        shape = shapely.transform(polygon, lambda xy, turn=turn: _in_cells(raster, xy, turn))
        left, top, right, bottom = shape.bounds
        windows = list(
            product(_spans(top, bottom, raster.height), _spans(left, right, raster.width))
        )
        if not windows:
            continue
        outline = outline_of(shape, raster.height, raster.width)
        for rows, columns in windows:
            shares = outline.shares(rows, columns)
            row, column = np.nonzero(shares)
            if len(row):
                share = shares[row, column] / outline.area
                size = _cell_sizes(raster, rows.start + row, columns.start + column)
                yield raster.read(file, rows, columns)[:, row, column], share, share * size


def _spans(low: float, high: float, size: int) -> list[slice]:
    """The cells from `low` to `high` that the raster has, a window at a time."""
    start = max(int(np.floor(low)), 0)
    stop = min(int(np.ceil(high)), size)
    return [slice(first, min(first + WINDOW, stop)) for first in range(start, stop, WINDOW)]


def _cell_sizes(raster: Raster, row: Any, column: Any) -> Any:
    """The cells' relative areas, which on the globe fall with the cosine of the latitude."""
    if not _on_globe(raster):
        return 1.0
    _, latitude = raster.place(column + 0.5, row + 0.5)
    return np.cos(latitude * raster.crs.axis_info[0].unit_conversion_factor)


def _in_cells(raster: Raster, xy: Floats, turn: float) -> Floats:
    return np.column_stack(raster.position(xy[:, 0] + turn, xy[:, 1]))


def _turns(raster: Raster) -> tuple[float, ...]:
    """What may be added to a longitude, since either side may count from 0 or from −180."""
    return (0, 360, -360) if _on_globe(raster) else (0,)


def _on_globe(raster: Raster) -> bool:
    return raster.crs is not None and raster.crs.is_geographic
