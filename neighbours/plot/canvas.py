"""How a set of sites is drawn: as polygons, cells, points, a line or a ring."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.path import Path
from scipy import sparse

from ..core.advice import python_only
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Floats, Integers
from ..graphs import grid, transect
from .style import GREY, INK, name_ticks, zero_line

MAX_LAYOUT = 3000


def as_place(where: Any) -> Graph:
    """A graph with coordinates, from a graph, points or polygons."""
    if not isinstance(where, Graph):
        points = as_points(where)
        ids = points.ids if points.ids.is_unique else pd.RangeIndex(len(points))
        where = where if points.ids.is_unique else where.set_axis(ids)
        return Graph(sparse.csr_array((len(ids), len(ids))), ids).with_coords(where)
    if where.coords is not None:
        return where
    if where.n > MAX_LAYOUT:
        way_out = python_only("use graph.with_coords(points)", otherwise="give their coordinates")
        raise InputError(f"To draw over {MAX_LAYOUT:,} sites, {way_out}.")
    import networkx as nx

    links = nx.from_scipy_sparse_array(where.symmetric.sign())
    small = where.n <= 300 and where.n_components == 1
    layout = nx.kamada_kawai_layout(links) if small else nx.spring_layout(links, seed=0)
    return where.with_coords(np.array([layout[i] for i in range(where.n)]))


def place_of_cells(cells: Any) -> Graph:
    """The lattice of a cube's site dimensions. `cells` is −1 where there is no site."""
    if cells.ndim > 2:
        raise InputError("Maps need one or two dimensions of sites. Select a level first.")
    return grid(cells >= 0) if cells.ndim == 2 else transect(cells.get_index(cells.dims[0]))


class Rings(NamedTuple):
    """Closed lines: their corners end to end, each one's number of corners, and its site.

    A ring's last corner is joined to its first. A site's rings are together, in the sites' order.
    """

    corners: Floats
    lengths: Integers
    sites: Integers

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.lengths) - self.lengths


class Canvas:
    """The shapes of a graph's sites, made once and painted on any number of axes."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        points = as_points(graph)
        self.xy = points.coords[:, :2].copy()
        self.aspect = 1.0
        self.shifted = False
        if graph.metric == "haversine":
            # Across the date line, 0 … 360 keeps the map in one piece.
            self.shifted = bool(np.ptp(self.xy[:, 0] % 360) < np.ptp(self.xy[:, 0]) / 2)
            self.xy[:, 0] = self.xy[:, 0] % 360 if self.shifted else self.xy[:, 0]
            self.aspect = 1 / max(np.cos(np.radians(self.xy[:, 1].mean())), 0.3)

    @cached_property
    def cell(self) -> Floats | None:
        """The sides of a cell, if the sites lie on a regular grid."""
        return as_points(self.graph).cell() if self.graph.n >= 30 and not self.shifted else None

    @property
    def rows_run_down(self) -> bool:
        """The rows of a bare array run down the page."""
        return self.graph.layout == "grid" and self.graph.ids.nlevels == 1

    @property
    def centres(self) -> Floats:
        """The middle of each site's shape."""
        return self._wedges().mean(axis=1) if self.graph.layout == "circle" else self.xy

    @property
    def height_ratio(self) -> float:
        """Height over width."""
        if self.graph.layout == "transect":
            return 0.25
        width, height = np.ptp(self.xy, axis=0) + 0.05 * np.ptp(self.xy, axis=0).max() + 1e-300
        return float(np.clip(self.aspect * height / width, 0.3, 2.6))

    def paint(self, ax: Axes, values: Floats, **colours: Any) -> Any:
        """Colour the sites by value, and return what a colour bar needs."""
        layout = self.graph.layout
        n = self.graph.n
        if layout == "transect":
            return self._profile(ax, values, colours)
        if self.graph.geometry is not None:
            shapes = PathCollection(
                self._paths, edgecolors=INK, linewidths=min(0.4, 60 / n), **colours
            )
            artist = self._add_shapes(ax, shapes, values)
        elif layout == "circle":
            artist = self._add_shapes(
                ax, PolyCollection(self._wedges(), edgecolors="face", **colours), values
            )
        elif layout == "grid" or self.cell is not None:
            artist = self._raster(ax, values, colours)
        else:
            artist = self._dots(ax, values, colours)
        artist.set_rasterized(n > 5000)
        self.frame(ax)
        return artist

    def rings(self, polygons: Any = None) -> Rings | None:
        """The outlines of these polygons, or of the sites' own, or of cells. Dots have none."""
        layout = self.graph.layout
        polygons = self.graph.geometry if polygons is None else polygons
        if polygons is not None:
            return self._polygon_rings(polygons)
        if layout == "circle":
            corners = self._wedges()
        elif layout in ("transect", "grid") or self.cell is not None:
            corners = self._boxes()
        else:
            return None
        n, sides, _ = corners.shape
        return Rings(corners.reshape(-1, 2), np.full(n, sides), np.arange(n))

    def frame(self, ax: Axes) -> None:
        """True proportions, north up, and no axis."""
        ax.set_aspect(self.aspect)
        ax.set_axis_off()
        ax.margins(0.06)
        for artist in ax.collections:
            artist.set_clip_on(False)
        if self.rows_run_down:
            ax.yaxis.set_inverted(True)

    def _profile(self, ax: Axes, values: Floats, colours: dict[str, Any]) -> Any:
        """The values as heights along a transect."""
        n = self.graph.n
        x = self.xy[:, 0]
        zero_line(ax)
        ax.plot(x, values, color=GREY, linewidth=0.7, zorder=1)
        name_ticks(ax, self.graph.ids, 6, x)
        size = float(np.clip(1500 / n, 5, 30))
        rim = 0.3 if n < 150 else 0.0
        return ax.scatter(
            x, values, size, values, zorder=2, edgecolors=INK, linewidths=rim, **colours
        )

    def _dots(self, ax: Axes, values: Floats, colours: dict[str, Any]) -> Any:
        n = self.graph.n
        x, y = self.xy.T
        size = float(np.clip(12000 / n, 1, 70))
        rim = 0.4 if n < 600 else 0.0
        return ax.scatter(x, y, size, values, edgecolors=INK, linewidths=rim, **colours)

    def _add_shapes(self, ax: Axes, shapes: Any, values: Floats) -> Any:
        shapes.set_array(values)
        shapes.set_transform(ax.transData)
        ax.add_collection(shapes, autolim=False)
        ax.update_datalim(np.vstack([path.vertices for path in shapes.get_paths()]))
        ax.autoscale_view()
        return shapes

    def _raster(self, ax: Axes, values: Floats, colours: dict[str, Any]) -> Any:
        x, column = self._lattice(0)
        y, row = self._lattice(1)
        image = np.full((len(y), len(x)), np.nan)
        image[row, column] = values
        colours["cmap"] = colormaps.get_cmap(colours["cmap"]).with_extremes(bad="#d9d9d9")
        return ax.pcolormesh(x, y, image, shading="nearest", **colours)

    def _lattice(self, axis: int) -> tuple[Floats, Integers]:
        """The middles of the cells along one axis, and each site's position among them."""
        along = self.xy[:, axis]
        if self.cell is None:
            steps = np.unique(along)
            # A row or column with no site must stay a gap, not be filled by its neighbours.
            gap = np.median(np.diff(steps)) if len(steps) > 1 else 1.0
            wide = np.flatnonzero(np.diff(steps) > 1.9 * gap)
            steps = np.unique(np.r_[steps, steps[wide] + gap, steps[wide + 1] - gap])
            place = np.searchsorted(steps, along)
        else:
            place = np.rint((along - along.min()) / self.cell[axis]).astype(int)
            steps = along.min() + self.cell[axis] * np.arange(place.max() + 1)
        return (steps if len(steps) > 1 else np.r_[steps, steps + 1]), place

    def _boxes(self) -> Floats:
        """Each cell's four corners, halfway to the next cells. A transect's make a band."""
        sides = []
        for axis in (0, 1):
            steps, place = self._lattice(axis)
            padded = np.r_[2 * steps[0] - steps[1], steps, 2 * steps[-1] - steps[-2]]
            edges = (padded[:-1] + padded[1:]) / 2
            sides.append(np.column_stack([edges[place], edges[place + 1]]))
        x, y = sides
        if self.graph.layout == "transect":
            y = self.xy[:, 1:] + np.ptp(x) / 24 * np.array([-1, 1])
        return np.dstack([x[:, [0, 1, 1, 0]], y[:, [0, 0, 1, 1]]])

    def _wedges(self) -> Any:
        angle = np.arctan2(*self.xy.T)
        half = np.diff(np.sort(angle)).min() / 2 if len(angle) > 1 else np.pi
        arc = angle[:, None] + np.linspace(-half, half, 8)
        rim = np.dstack([np.sin(arc), np.cos(arc)])
        return np.hstack([rim, 0.55 * rim[:, ::-1]])

    def _polygon_rings(self, polygons: Any) -> Rings:
        parts, site_of_part = shapely.get_parts(polygons, return_index=True)
        rings, part_of_ring = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        lengths = np.bincount(ring)
        if self.shifted:
            corners[:, 0] += 360 * (np.bincount(ring, corners[:, 0]) < 0)[ring]
        repeats_first = np.cumsum(lengths) - 1
        return Rings(np.delete(corners, repeats_first, 0), lengths - 1, site_of_part[part_of_ring])

    @cached_property
    def _paths(self) -> list[Path]:
        """Each site's polygons, for matplotlib."""
        rings = self._polygon_rings(self.graph.geometry)
        ends = rings.starts + rings.lengths
        vertices = np.insert(rings.corners, ends, rings.corners[rings.starts], axis=0)
        first = rings.starts + np.arange(len(ends))
        codes = np.full(len(vertices), Path.LINETO)
        codes[first] = Path.MOVETO
        codes[first + rings.lengths] = Path.CLOSEPOLY
        cuts = np.cumsum(np.bincount(rings.sites, rings.lengths + 1, self.graph.n)).astype(int)[:-1]
        return list(map(Path, np.split(vertices, cuts), np.split(codes, cuts)))
