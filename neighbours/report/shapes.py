"""The sites' shapes in a frame, where x runs from 0 to 1 to the right, and y from 0 to 1 down."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ..core.types import Floats
from ..plot.canvas import Canvas, Rings
from .packing import packed

_MARGIN = 0.015
_FLATTEST = 0.08
_NARROWEST = 0.3
"""The least height over width of a frame, and its least width over height."""


@dataclass(frozen=True)
class Shapes:
    """Polygons, or else dots of a `radius` that is a share of the frame's width."""

    centres: Floats
    height: float
    """The frame's height over its width."""
    rings: Rings | None = None
    radius: float = 0.0
    bordered: bool = True
    """Whether lines part the sites. The cells of a large grid have none."""
    zooms: bool = True

    @cached_property
    def typical_size(self) -> float:
        """The width of a site of the median size, as a share of the frame's."""
        return 2 * self.radius if self.rings is None else float(np.median(self._sizes))

    def for_script(self) -> dict[str, Any]:
        """The shapes as `scripts/shapes.js` reads them: in whole steps, each from the last.

        A corner that neighbours share is rounded alike in both, so they still meet.
        """
        facts: dict[str, Any] = {
            "radius": self.radius,
            "bordered": self.bordered,
            "size": self.typical_size,
        }
        steps = self._steps
        centres = np.rint(np.nan_to_num(self.centres, nan=-1) * steps).astype(np.int32)
        facts |= {"steps": steps, "centres": packed(_moves(centres))}
        if self.rings is None:
            return facts
        corners = np.rint(self.rings.corners * steps).astype(np.int32)
        return facts | {
            "corners": packed(_moves(corners)),
            "cornersOfRing": packed(self.rings.lengths),
            "ringsOfSite": packed(np.bincount(self.rings.sites, minlength=len(centres))),
        }

    @property
    def _steps(self) -> int:
        """Steps across the frame: enough to draw nearly every site when the reader zooms to it."""
        if not self.zooms:
            return 2**10
        small = self.radius / 4 if self.rings is None else np.quantile(self._sizes, 0.01)
        return int(np.clip(200 / max(small, 1e-9), 2**13, 2**22))

    @cached_property
    def _sizes(self) -> Floats:
        """The side of a square as large as the box around each site's largest ring."""
        assert self.rings is not None
        corners = self.rings.corners
        starts = self.rings.starts
        box = np.maximum.reduceat(corners, starts) - np.minimum.reduceat(corners, starts)
        sizes = np.zeros(len(self.centres))
        np.maximum.at(sizes, self.rings.sites, np.sqrt(box.prod(axis=1) * self.height))
        return sizes


@dataclass(frozen=True)
class Frame:
    """The coordinates at a map's top left corner, and from there to its bottom right one."""

    origin: Floats
    span: Floats
    shifted: bool

    def __call__(self, coordinates: Floats) -> Floats:
        xy = np.array(coordinates[:, :2], float)
        if self.shifted:
            xy[:, 0] %= 360
        return (xy - self.origin) / self.span


def map_shapes(canvas: Canvas) -> tuple[Shapes, Frame]:
    """A canvas's sites in true proportions, north up, and the frame that holds them."""
    n = canvas.graph.n
    geometry = canvas.graph.geometry
    rings = canvas.rings(None if geometry is None else simplified(geometry, 250_000 + 10 * n))
    dot = min(0.27 / np.sqrt(n), 0.018) if rings is None else 0.0
    outermost = canvas.xy if rings is None else rings.corners
    stretch = np.array([1, canvas.aspect])
    size = np.ptp(outermost, axis=0) * stretch
    longest = size.max() or 1.0
    size = size + 2 * (_MARGIN + dot) * longest
    size = np.maximum(size, [_NARROWEST * size[1], _FLATTEST * size[0]])

    span = size / stretch * [1, 1 if canvas.rows_run_down else -1]
    origin = (outermost.min(axis=0) + outermost.max(axis=0) - span) / 2
    shapes = Shapes(
        centres=(canvas.centres - origin) / span,
        height=float(size[1] / size[0]),
        rings=None if rings is None else rings._replace(corners=(rings.corners - origin) / span),
        radius=float(dot * longest / size[0]),
        bordered=rings is None or geometry is not None or n <= 100,
    )
    return shapes, Frame(origin, span, canvas.shifted)


def simplified(polygons: Any, most_corners: int) -> Any:
    """Polygons with at most about this many corners. A border is simplified once for both sides."""
    corners = shapely.get_num_coordinates(polygons).sum()
    tolerance = 0.25 * shapely.length(polygons).sum() / most_corners
    while corners > most_corners:
        try:
            polygons = shapely.coverage_simplify(polygons, tolerance)
        except (shapely.errors.ShapelyError, TypeError):  # Not polygons alone, or an old GEOS.
            polygons = shapely.simplify(polygons, tolerance / 4)
        before = corners
        corners = shapely.get_num_coordinates(polygons).sum()
        if corners > 0.95 * before and tolerance > np.median(shapely.length(polygons)):
            break  # Only the corners where three polygons meet are left.
        tolerance *= max(2, corners / most_corners)
    return polygons


def _moves(points: Any) -> Any:
    """The steps from point to point, with the sign in the lowest bit, to keep them small."""
    moves = np.diff(points, axis=0, prepend=0).ravel()
    return 2 * np.abs(moves) - (moves < 0)
