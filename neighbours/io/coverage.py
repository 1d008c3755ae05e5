"""The exact share of each cell of a grid that a polygon covers.

Coordinates are in cells, so that cell (r, c) is the square from (c, r) to (c + 1, r + 1). The
polygon's outline is cut at every grid line, into pieces that each lie in one cell. By Green's
theorem, a piece that rises by Δy with its middle at x adds

    −Δy (c + 1 − x)  to its own cell, and  −Δy  to each cell east of it in its row,

where outer rings run anticlockwise and holes clockwise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ..core.types import Floats

_ROUNDING = 1e-7


@dataclass(frozen=True)
class Outline:
    """The pieces of a polygon's outline: the middle (x, y) of each, and its rise Δy."""

    x: Floats
    y: Floats
    rise: Floats
    area: float

    def shares(self, rows: slice, columns: slice) -> Floats:
        """The covered share of each cell in a window of the grid."""
        height = rows.stop - rows.start
        width = columns.stop - columns.start
        near = (self.y >= rows.start) & (self.y < rows.stop) & (self.x < columns.stop)
        x = np.maximum(self.x[near] - columns.start, 0)
        cell = (self.y[near].astype(int) - rows.start) * (width + 1) + x.astype(int)
        fall = -self.rise[near]
        size = height * (width + 1)
        steps = np.zeros(size)
        steps += np.bincount(cell, fall * (1 - x % 1), size)
        steps += np.bincount(cell + 1, fall * (x % 1), size)
        shares = steps.reshape(height, width + 1).cumsum(axis=1)[:, :width]
        return np.where(shares > _ROUNDING * min(self.area, 1), shares, 0)


def outline_of(polygon: Any, height: int, width: int) -> Outline:
    """A valid polygon's outline, cut at the lines of a grid of this size."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygon)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    is_edge = ring[1:] == ring[:-1]
    start = corners[:-1][is_edge]
    step = np.diff(corners, axis=0)[is_edge]

    # Each cut is an edge's number, and how far along that edge it lies.
    edges = np.arange(len(start))
    cuts = [(edges, np.zeros(len(edges))), (edges, np.ones(len(edges)))]
    cuts.append(_crossings(start[:, 0], step[:, 0], width))
    cuts.append(_crossings(start[:, 1], step[:, 1], height))
    edge, along = map(np.concatenate, zip(*cuts, strict=True))
    order = np.lexsort((along, edge))
    edge = edge[order]
    points = start[edge] + along[order, None] * step[edge]

    is_piece = edge[1:] == edge[:-1]
    x, y = ((points[1:] + points[:-1])[is_piece] / 2).T
    return Outline(x, y, np.diff(points[:, 1])[is_piece], polygon.area)


def _crossings(start: Floats, step: Floats, last_line: int) -> tuple[Any, Any]:
    """The cuts at which edges cross the lines 0 … `last_line` of one axis."""
    first = np.maximum(np.floor(np.minimum(start, start + step)) + 1, 0)
    last = np.minimum(np.ceil(np.maximum(start, start + step)) - 1, last_line)
    counts = np.maximum(last - first + 1, 0).astype(int)
    edge = np.repeat(np.arange(len(start)), counts)
    line = first[edge] + np.arange(len(edge)) - np.repeat(counts.cumsum() - counts, counts)
    return edge, (line - start[edge]) / step[edge]
