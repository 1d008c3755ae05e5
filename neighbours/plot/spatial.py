"""Maps: of a graph, of values, and of local clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from ..autocorrelation.local import NOT_SIGNIFICANT
from ..core.align import align, as_table, with_labels_of
from ..core.checks import whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph, as_graph
from ..core.labels import label
from ..core.table import Table
from ..core.types import Data, Floats, Labelled
from ..eigenmaps.moran import Eigenmaps
from ..factors.regions import Regions
from ..factors.result import Factors
from .canvas import Canvas, as_place, place_of_cells
from .factors import factor_notes
from .style import BLUE, INK, RED, axes, panels, text

MAX_EDGES_DRAWN = 200_000

CLUSTER_COLOURS = {
    "high-high": RED,
    "hot": RED,
    "low-low": BLUE,
    "cold": BLUE,
    "high-low": "#f2b79a",
    "low-high": "#a5cde5",
    "similar": "#e69f00",
    "dissimilar": "#222222",
    NOT_SIGNIFICANT: "#f0f0f0",
}
"""The colour of each value of a local test's ``cluster``."""


def graph(graph: Graph, *, labels: bool = False, ax: Axes | None = None) -> Axes:
    """The graph on its map, with islands as red crosses. `labels` writes the sites' ids.

    A graph with no coordinates is laid out by networkx. Of more than 200,000 edges, an even sample
    is drawn.
    """
    canvas = Canvas(as_place(as_graph(graph)))
    ax = axes(ax, (5, 5 * min(canvas.shape, 1.3)))
    xy = canvas.xy
    if canvas.paths is not None:
        canvas.paint(ax, np.zeros(graph.n), cmap=ListedColormap(["#f1efe9"])).set_edgecolor(
            "#aaaaaa"
        )
    i, j = graph.symmetric.nonzero()
    i, j = (ends[i < j][:: graph.n_edges // MAX_EDGES_DRAWN + 1] for ends in (i, j))
    drawn = np.abs(xy[i, 0] - xy[j, 0]) < (180 if graph.metric == "haversine" else np.inf)
    width = float(np.clip(25 / np.sqrt(len(i) + 1), 0.1, 1.2))
    lines = np.stack([xy[i[drawn]], xy[j[drawn]]], axis=1)
    ax.add_collection(
        LineCollection(list(lines), colors=BLUE, linewidths=width, rasterized=len(i) > 5000)
    )
    ax.scatter(
        xy[:, 0],
        xy[:, 1],
        min(1200 / graph.n, 16),
        INK,
        linewidths=0,
        zorder=3,
        rasterized=graph.n > 5000,
    )
    if (alone := graph.degree.to_numpy() == 0).any():
        ax.scatter(xy[alone, 0], xy[alone, 1], 40, RED, marker="x", zorder=4, label="island")
        ax.legend(frameon=False, fontsize="small")
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
    style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    for name, place in zip(graph.ids, xy, strict=True) if labels else ():
        ax.annotate(text(name), place, (0, 4), **style)
    canvas.frame(ax)
    return ax


def maps(
    values: Any,
    where: Any = None,
    k: int = 6,
    *,
    titles: Sequence[str] | None = None,
    shared: bool = False,
    signed: bool | None = None,
    across: int | None = None,
    fig: Figure | None = None,
) -> Figure:
    """Small multiples of the first k columns, on polygons, points, a grid, a transect or a circle.

    Parameters
    ----------
    values : Factors, Eigenmaps, Regions, or any table of sites
    where : Graph, points or polygons, optional
        By default the result's own graph, the cube's grid, or the GeoDataFrame's geometry.
    titles : sequence of str, optional
    shared : bool
        One colour scale for all the panels.
    signed : bool, optional
        Use a diverging scale centred on zero. By default for eigenmaps and factors, and for values
        that go below zero by more than 15% of their maximum.
    across : int, optional
        The number of panels in a row.

    Examples
    --------
    >>> import neighbours as nb
    >>> figure = nb.plot.maps(nb.moran_eigenmaps(nb.datasets.irish().graph), k=3)
    """
    if isinstance(values, Regions):
        return _regions(values, where, fig)
    canvas, columns, names = placed(values, where, whole_number("k", k))
    signed = True if signed is None and isinstance(values, Factors | Eigenmaps) else signed
    titles = names if titles is None else [text(title, 60) for title in titles]
    line = canvas.graph.layout == "transect"
    size = (8.0, 1.5) if line else (3.2, 2.4 * canvas.shape + 0.5)
    if canvas.shape > 1.6:
        size = (2.1, 1.3 * canvas.shape + 0.5)
    usual = 1 if line else 6 if canvas.shape > 1.6 else 2 if len(names) == 4 else 3
    fig, grid = panels(fig, len(names), across or usual, size, sharex=line)
    bar = 0.04 * max(canvas.shape, 1)
    for ax, column, title in zip(grid, columns.T, titles, strict=False):
        artist = canvas.paint(ax, column, **colour_scale(columns if shared else column, signed))
        ax.set_title(title, fontsize="medium", loc="left" if line else "center")
        if not line and not shared:
            colour_bar(fig, artist, cax=ax.inset_axes((1 + 1.5 * bar, 0.1, bar, 0.8)))
    if shared and not line:
        colour_bar(fig, artist, ax=grid, shrink=0.6)
    return fig


def clusters(local: Any, where: Any = None, *, ax: Axes | None = None) -> Axes:
    """The clusters that a local test found. If there is none, the title says so.

    Parameters
    ----------
    local : DataFrame or Dataset
        The result of `local_moran`, `local_geary`, `local_lee` or `getis_ord`.
    where : Graph, points or polygons, optional
        By default the Dataset's grid.
    """
    ax = class_map(cluster_codes(local), CLUSTER_COLOURS, len(CLUSTER_COLOURS) - 1, where, ax)
    if note := verdict(local):
        ax.set_title(note, fontsize="medium")
    return ax


def cluster_codes(local: Any) -> Labelled:
    """Each site's position in `CLUSTER_COLOURS`, or NaN where it was not analysed."""
    found = _local_column(local, "cluster")
    codes: Any = sum((found == kind) * number for number, kind in enumerate(CLUSTER_COLOURS))
    return codes.where(found.notnull())


def verdict(local: Any) -> str:
    """What to say of a local test that found no cluster. It is empty if there is one."""
    found = _local_column(local, "cluster")
    if (found.notnull() & (found != NOT_SIGNIFICANT)).any():
        return ""
    if "p_fdr" not in local or local["p_fdr"].isnull().all():
        return "No cluster: no site was tested"
    return f"No cluster: the smallest adjusted p is {float(local['p_fdr'].min()):.2g}"


def class_map(
    codes: Labelled, colours: dict[str, str], findings: int, where: Any, ax: Axes | None
) -> Axes:
    """A map of positions in `colours`, with a legend of those that occur.

    The first few colours are `findings`. On a crowded map those get a dot large enough to be seen.
    """
    canvas, column, _ = placed(codes, where, 1)
    ax = axes(ax, (6.5, 4 * min(canvas.shape, 1.3) + 0.5))
    scale = ListedColormap(list(colours.values()))
    style: dict[str, Any] = {"cmap": scale, "norm": Normalize(-0.5, len(colours) - 0.5)}
    canvas.paint(ax, column[:, 0], **style)
    found = column[:, 0] < findings
    n = len(column)
    dotted = canvas.paths is None and canvas.cell is None and canvas.graph.layout is None
    crowded = n > (600 if dotted else 20_000) and canvas.graph.layout in (None, "grid")
    if crowded and 0 < found.sum() < min(n / 10, 2000):
        x, y = canvas.xy[found].T
        ax.scatter(x, y, 12, column[found, 0], linewidths=0, zorder=3, **style)
    handles = [
        Patch(facecolor=colour, edgecolor=INK, label=name.replace(", ", ",\n"))
        for code, (name, colour) in enumerate(colours.items())
        if code in column
    ]
    ax.legend(
        handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small"
    )
    return ax


def placed(values: Any, where: Any, k: int) -> tuple[Canvas, Floats, list[str]]:
    """The canvas, the first k columns in its order of sites, and their titles."""
    names = None
    if isinstance(values, Factors | Eigenmaps):
        where = values.graph if where is None else where
        if isinstance(values, Factors):
            notes = factor_notes(values)[:k]
            some = label(
                np.asarray(values.map_values[:, :k]),
                values.sites,
                values.names.take(np.arange(len(notes))),
            )
        else:
            notes = [f"I = {i:.2f}" for i in values.spectrum[:k]]
            some = values.maps.iloc[:, :k]
        names = [f"{name} ({note})" for name, note in zip(values.names.index, notes, strict=False)]
        values = some
    if where is None and hasattr(values, "crs") and hasattr(values, "geom_type"):
        where = values.geometry
    if where is None and not hasattr(values, "dims"):
        raise InputError("Say where the sites are: pass their graph, points or polygons too.")
    sides = ("time", "factor", "group", "pair", "surrogate", "column", "date")
    dim: list[Any] = [name for name in sides if name in getattr(values, "dims", ())][-1:] or [None]
    if where is None and values.ndim == 2 and dim == [None]:
        values = values.expand_dims(column=[values.name or ""])
        dim = ["column"]
    if where is None:
        dim = list(values.dims[-1:]) if dim == [None] else dim
        where = place_of_cells(as_table(values, dim=dim, gaps=True).sites.cells)
    place = as_place(with_labels_of(where, values))
    table, place = _on_place(values, place, dim)
    titles = names or [
        text(name) * (name != 0 or not table.single) for name in table.columns.index[:k]
    ]
    return Canvas(place), table.values[:, :k], titles


def colour_scale(values: Floats, signed: bool | None) -> dict[str, Any]:
    """Diverging around zero for signed values, and sequential otherwise."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    # Smoothed or kriged densities dip a little below zero without being signed.
    if low < -0.15 * high if signed is None else signed:
        reach = max(-low, high) or 1.0
        return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}
    return {"cmap": "viridis", "norm": Normalize(low, high if high > low else low + 1)}


def colour_bar(fig: Figure, artist: Any, **placing: Any) -> None:
    bar = fig.colorbar(artist, ticks=MaxNLocator(4, symmetric=False), **placing)
    bar.ax.tick_params(labelsize="small", length=2)
    bar.outline.set_visible(False)  # type: ignore[operator]


def _local_column(local: Any, name: str) -> Any:
    if name not in getattr(local, "keys", tuple)():
        raise InputError("This plot takes the result of local_moran, local_geary or getis_ord.")
    return local[name]


def _regions(regions: Regions, where: Any, fig: Figure | None) -> Figure:
    """Regions in colours that imply no order, each with its number if there are few."""
    canvas, column, _ = placed(regions.labels, regions.graph if where is None else where, 1)
    fig, (ax,) = panels(fig, 1, 1, (5.5, 5 * min(canvas.shape, 1.3) + 0.5))
    labels = column[:, 0]
    k = len(regions.sizes)
    line = canvas.graph.layout == "transect"
    scale = ListedColormap(colormaps["Set3"](np.arange(k) % 12))
    canvas.paint(ax, labels, cmap=scale, norm=Normalize(0.5, k + 0.5))
    for number in np.unique(labels[labels > 0]) if 1 < k <= 50 and not line else ():
        inside = _well_inside(canvas.xy[labels == number], canvas.xy[labels != number])
        ax.annotate(f"{number:.0f}", inside, ha="center", va="center", weight="bold", color=INK)
    title = f"{counted(k, 'region')}: {regions.explained:.0%} of the variance"
    ax.set_title(title, fontsize="medium")
    return fig


def _well_inside(region: Floats, others: Floats) -> Any:
    """A site far from the other regions and near the middle of its own."""
    some = region[:: len(region) // 500 + 1]
    depth = KDTree(others[:: len(others) // 5000 + 1]).query(some)[0]
    return some[np.argmax(depth - np.linalg.norm(some - region.mean(axis=0), axis=1))]


def _on_place(values: Data, place: Graph, dim: Any) -> tuple[Table, Graph]:
    if isinstance(values, pd.Series | pd.DataFrame) and len(values) < place.n:
        place = place.subgraph(values.index)  # Some sites were left out of the analysis.
    table, kept = align(values, place.ids, owner="the map", gaps=True, dim=dim)
    return table, place.take(kept)
