"""How a set of sites is drawn: as polygons, cells, points, a line or a ring."""

from typing import Any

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
from ..core.types import Floats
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
        self.paths = None if graph.geometry is None else [self._path(g) for g in graph.geometry]
        self.cell = points.cell() if len(points) >= 30 and not self.shifted else None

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
        if self.paths is not None:
            shapes = PathCollection(
                self.paths, edgecolors=INK, linewidths=min(0.4, 60 / n), **colours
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

    def outlines(self) -> list[Path]:
        """Each site as a closed shape: its polygon, its cell, or a dot."""
        if self.paths is not None:
            return self.paths
        if self.graph.layout == "circle":
            return [Path(np.vstack([w, w[:1]]), closed=True) for w in self._wedges()]
        if self.graph.layout == "transect":
            half = np.array([0.5, max(self.graph.n / 24, 0.5)])
        elif self.cell is not None or self.graph.layout == "grid":
            steps = (np.diff(np.unique(along)) for along in self.xy.T)
            sides = [np.median(each) if len(each) else 1.0 for each in steps]
            half = np.array(sides if self.cell is None else self.cell) / 2
        else:
            extent = np.ptp(self.xy * [1, self.aspect], axis=0).max() or 1.0
            radius = extent * min(0.2 / np.sqrt(self.graph.n), 0.03)
            dot = Path.unit_regular_polygon(12).vertices * np.array([radius, radius / self.aspect])
            return [Path(at + dot, closed=True) for at in self.xy]
        flip = [1, -1] if self.graph.layout == "grid" and self.graph.ids.nlevels == 1 else [1, 1]
        box = (2 * np.asarray(Path.unit_rectangle().vertices) - 1) * half
        return [Path(at * flip + box, closed=True) for at in self.xy]

    def frame(self, ax: Axes) -> None:
        """True proportions, north up, and no axis."""
        ax.set_aspect(self.aspect)
        ax.set_axis_off()
        ax.margins(0.06)
        for artist in ax.collections:
            artist.set_clip_on(False)
        # The rows of a bare array run down the page.
        if self.graph.layout == "grid" and self.graph.ids.nlevels == 1:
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
        steps = []
        places = []
        for d, along in enumerate(self.xy.T):
            if self.cell is None:
                step = np.unique(along)
                # A row or column with no site must stay a gap, not be filled by its neighbours.
                gap = np.median(np.diff(step)) if len(step) > 1 else 1.0
                wide = np.flatnonzero(np.diff(step) > 1.9 * gap)
                step = np.unique(np.r_[step, step[wide] + gap, step[wide + 1] - gap])
                place = np.searchsorted(step, along)
            else:
                place = np.rint((along - along.min()) / self.cell[d]).astype(int)
                step = along.min() + self.cell[d] * np.arange(place.max() + 1)
            steps.append(step if len(step) > 1 else np.r_[step, step + 1])
            places.append(place)
        image = np.full((len(steps[1]), len(steps[0])), np.nan)
        image[places[1], places[0]] = values
        colours["cmap"] = colormaps.get_cmap(colours["cmap"]).with_extremes(bad="#d9d9d9")
        return ax.pcolormesh(*steps, image, shading="nearest", **colours)

    def _wedges(self) -> Any:
        angle = np.arctan2(*self.xy.T)
        half = np.diff(np.sort(angle)).min() / 2 if len(angle) > 1 else np.pi
        arc = angle[:, None] + np.linspace(-half, half, 8)
        rim = np.dstack([np.sin(arc), np.cos(arc)])
        return np.hstack([rim, 0.55 * rim[:, ::-1]])

    def _path(self, shape: Any) -> Path:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        corners = [shapely.get_coordinates(ring) for ring in rings]
        if self.shifted:
            corners = [xy + np.array([360 * (xy[:, 0].mean() < 0), 0]) for xy in corners]
        return Path.make_compound_path(*(Path(xy, closed=True) for xy in corners))
