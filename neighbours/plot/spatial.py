"""Maps: of a graph, of values, and of local clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedFormatter, MaxNLocator
from scipy.spatial import KDTree

from ..autocorrelation.local import NOT_SIGNIFICANT
from ..autocorrelation.scan import ALPHA, Scan
from ..core.checks import whole_number
from ..core.errors import InputError, counted
from ..core.graph import Graph, as_graph
from ..core.types import Floats, Labelled
from ..eigenmaps.moran import Eigenmaps
from ..factors.regions import Regions
from ..factors.result import Factors
from .canvas import Canvas, as_place
from .placement import on_canvas
from .schemes import Scheme, as_colormap, classed_scale
from .style import BLUE, INK, PALETTE, RED, axes, panels, plain_text

MAX_EDGES_DRAWN = 200_000

CLUSTER_COLOURS = {
    "high-high": "#9e1519",
    "hot": "#9e1519",
    "low-low": "#4393c9",
    "cold": "#4393c9",
    "high-low": "#f0a07c",
    "low-high": "#b5d7ee",
    "similar": "#e69f00",
    "dissimilar": "#222222",
    NOT_SIGNIFICANT: "#ebebeb",
}
"""The colour of each value of a local test's ``cluster``. One test's colours differ in grey too."""


def graph(graph: Graph, *, labels: bool = False, ax: Axes | None = None) -> Axes:
    """The graph on its map, with islands as red crosses. `labels` writes the sites' ids.

    A graph with no coordinates is laid out by networkx. Of more than 200,000 edges, an even sample
    is drawn.

    Returns
    -------
    matplotlib.axes.Axes
        A dot for each site and a line for each link, over the polygons if there are any.
    """
    canvas = Canvas(as_place(as_graph(graph)))
    ax = axes(ax, (5, 5 * min(canvas.height_ratio, 1.3)))
    xy = canvas.xy
    if graph.geometry is not None:
        polygons = canvas.paint(ax, np.zeros(graph.n), cmap=ListedColormap(["#f1efe9"]))
        polygons.set_edgecolor("#aaaaaa")
    _draw_links(ax, graph, xy)
    size = min(1200 / graph.n, 16)
    ax.scatter(xy[:, 0], xy[:, 1], size, INK, linewidths=0, zorder=3, rasterized=graph.n > 5000)
    islands = graph.degree.to_numpy() == 0
    if islands.any():
        ax.scatter(xy[islands, 0], xy[islands, 1], 40, RED, marker="x", zorder=4, label="island")
        ax.legend(frameon=False, fontsize="small")
    if labels:
        _write_ids(ax, graph.ids, xy)
    canvas.frame(ax)
    return ax


def _draw_links(ax: Axes, graph: Graph, xy: Floats) -> None:
    """Each link once, but for those that would cross the whole map at its seam of longitude."""
    i, j = graph.symmetric.nonzero()
    stride = graph.n_edges // MAX_EDGES_DRAWN + 1
    sample = np.flatnonzero(i < j)[::stride]
    start = xy[i[sample]]
    end = xy[j[sample]]
    longest = 180 if graph.metric == "haversine" else np.inf
    drawn = np.abs(start[:, 0] - end[:, 0]) < longest
    lines = list(np.stack([start[drawn], end[drawn]], axis=1))
    width = float(np.clip(25 / np.sqrt(len(sample) + 1), 0.1, 1.2))
    ax.add_collection(
        LineCollection(lines, colors=BLUE, linewidths=width, rasterized=len(sample) > 5000)
    )


def _write_ids(ax: Axes, ids: pd.Index, xy: Floats) -> None:
    style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
    style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    for name, place in zip(ids, xy, strict=True):
        ax.annotate(plain_text(name), place, (0, 4), **style)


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
    scheme: Scheme | None = None,
    cmap: str | Colormap | None = None,
) -> Figure:
    """Small multiples of the first k columns, on polygons, points, a grid, a transect or a circle.

    Parameters
    ----------
    values : Factors, Eigenmaps, Regions, Scan, or any table of sites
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
    scheme : str or sequence of float, optional
        Draw classes in place of a continuous scale: those of one of mapclassify's schemes, such as
        ``"quantiles"``, ``"equal_interval"`` or ``"fisher_jenks"``, which give five; or those that
        end at these breaks, with one more for any value above the last.
    cmap : str or Colormap, optional
        The colours, from matplotlib.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each map. Regions get a single one, coloured by region, and a scan one
        of its clusters.

    Examples
    --------
    >>> import neighbours as nb
    >>> figure = nb.plot.maps(nb.moran_eigenmaps(nb.datasets.irish().graph), k=3)
    """
    if isinstance(values, Regions):
        return _regions(values, where, fig)
    if isinstance(values, Scan):
        return _scan(values, where, fig)
    canvas, columns, names = on_canvas(values, where, whole_number("k", k))
    signed = True if signed is None and isinstance(values, Factors | Eigenmaps) else signed
    titles = names if titles is None else [plain_text(title, 60) for title in titles]
    line = canvas.graph.layout == "transect"
    size, usual = _panel_layout(canvas, len(names))
    fig, grid = panels(fig, len(names), across or usual, size, sharex=line)
    common = _scale(columns, signed, scheme, cmap) if shared else None
    for ax, column, title in zip(grid, columns.T, titles, strict=False):
        artist = canvas.paint(ax, column, **(common or _scale(column, signed, scheme, cmap)))
        ax.set_title(title, fontsize="medium", loc="left" if line else "center")
        if not line and not shared:
            colour_bar_beside(fig, artist, ax, canvas)
    if shared and not line:
        colour_bar(fig, artist, ax=grid, shrink=0.6)
    return fig


def _scale(
    values: Floats, signed: bool | None, scheme: Scheme | None, cmap: str | Colormap | None
) -> dict[str, Any]:
    scale = colour_scale(values, signed)
    if cmap is not None:
        scale["cmap"] = as_colormap(cmap)
    if scheme is None:
        return scale
    # Classes are not centred on zero, so they diverge only if the caller says so.
    return classed_scale(values, scheme, as_colormap(cmap or "YlGnBu"))


def _panel_layout(canvas: Canvas, count: int) -> tuple[tuple[float, float], int]:
    """A panel's size in inches, and how many go in a row."""
    if canvas.graph.layout == "transect":
        return (8.0, 1.5), 1
    if canvas.height_ratio > 1.6:
        return (2.1, 1.3 * canvas.height_ratio + 0.5), 6
    return (3.2, 2.4 * canvas.height_ratio + 0.5), 2 if count == 4 else 3


def clusters(local: Any, where: Any = None, *, ax: Axes | None = None) -> Axes:
    """The clusters that a local test found. If there is none, the title says so.

    Parameters
    ----------
    local : DataFrame or Dataset
        The result of `local_moran`, `local_geary`, `local_lee` or `getis_ord`.
    where : Graph, points or polygons, optional
        By default the Dataset's grid.

    Returns
    -------
    matplotlib.axes.Axes
        The map, with a legend of the kinds of cluster that occur.
    """
    ax = class_map(cluster_codes(local), CLUSTER_COLOURS, len(CLUSTER_COLOURS) - 1, where, ax)
    if note := no_cluster_note(local):
        ax.set_title(note, fontsize="medium")
    return ax


def cluster_codes(local: Any) -> Labelled:
    """Each site's position in `CLUSTER_COLOURS`, or NaN where it was not analysed."""
    found = _local_column(local, "cluster")
    codes: Any = sum((found == kind) * number for number, kind in enumerate(CLUSTER_COLOURS))
    return codes.where(found.notnull())


def no_cluster_note(local: Any) -> str:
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
    canvas, column, _ = on_canvas(codes, where, 1)
    ax = axes(ax, (6.5, 4 * min(canvas.height_ratio, 1.3) + 0.5))
    scale = ListedColormap(list(colours.values()))
    style: dict[str, Any] = {"cmap": scale, "norm": Normalize(-0.5, len(colours) - 0.5)}
    canvas.paint(ax, column[:, 0], **style)
    found = column[:, 0] < findings
    n = len(column)
    dotted = canvas.graph.geometry is None and canvas.cell is None and canvas.graph.layout is None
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


def colour_scale(values: Floats, signed: bool | None) -> dict[str, Any]:
    """Diverging around zero for signed values, and sequential otherwise."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    # Smoothed or kriged densities dip a little below zero without being signed.
    if signed is None:
        signed = low < -0.15 * high
    if signed:
        reach = max(-low, high) or 1.0
        return {"cmap": "RdBu_r", "norm": Normalize(-reach, reach)}
    return {"cmap": "viridis", "norm": Normalize(low, high if high > low else low + 1)}


def colour_bar(fig: Figure, artist: Any, **placing: Any) -> None:
    marks: dict[str, Any] = {"ticks": MaxNLocator(4, symmetric=False)}
    if isinstance(artist.norm, BoundaryNorm):
        limits = artist.norm.boundaries
        marks = {"ticks": limits, "format": FixedFormatter(_distinct(limits))}
    bar = fig.colorbar(artist, **marks, **placing)
    bar.ax.tick_params(labelsize="small", length=2)
    bar.outline.set_visible(False)  # type: ignore[operator]


def _distinct(limits: Floats) -> list[str]:
    """The limits of classes, with the fewest digits that tell them apart."""
    limits = np.where(np.abs(limits) < 1e-300, 0, limits)
    for digits in range(3, 13):
        words = [f"{float(f'{limit:.{digits}g}'):,.12g}" for limit in limits]
        if len(set(words[1:])) == len(words) - 1:
            break
    return words


def colour_bar_beside(fig: Figure, artist: Any, ax: Axes, canvas: Canvas) -> None:
    """A colour bar to the right of one map, as wide on a tall map as on a square one."""
    width = 0.04 * max(canvas.height_ratio, 1)
    colour_bar(fig, artist, cax=ax.inset_axes((1 + 1.5 * width, 0.1, width, 0.8)))


def _local_column(local: Any, name: str) -> Any:
    if name not in getattr(local, "keys", tuple)():
        raise InputError("This plot takes the result of local_moran, local_geary or getis_ord.")
    return local[name]


def _regions(regions: Regions, where: Any, fig: Figure | None) -> Figure:
    """Regions in colours that imply no order, each with its number if there are few."""
    canvas, column, _ = on_canvas(regions.labels, regions.graph if where is None else where, 1)
    fig, (ax,) = panels(fig, 1, 1, (5.5, 5 * min(canvas.height_ratio, 1.3) + 0.5))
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


def _scan(scan: Scan, where: Any, fig: Figure | None) -> Figure:
    """Each cluster in its own colour. One that is not significant is grey, and says so."""
    colours = {}
    for number, row in enumerate(scan.clusters.itertuples()):
        words = f"{row.Index}: relative risk {row.relative_risk:.3g}, p = {row.p:.2g}"
        if row.p <= ALPHA:
            colours[words] = PALETTE[number % len(PALETTE)]
        else:
            colours[f"{words} ({NOT_SIGNIFICANT})"] = "#a0a0a0"
    count = len(colours)
    colours["in no cluster"] = CLUSTER_COLOURS[NOT_SIGNIFICANT]
    codes = (scan.labels - 1) % (count + 1)
    fig, (ax,) = panels(fig, 1, 1, (8, 4.5))
    class_map(codes, colours, count, scan.graph if where is None else where, ax)
    return fig


def _well_inside(region: Floats, others: Floats) -> Any:
    """A site far from the other regions and near the middle of its own."""
    some = region[:: len(region) // 500 + 1]
    depth = KDTree(others[:: len(others) // 5000 + 1]).query(some)[0]
    return some[np.argmax(depth - np.linalg.norm(some - region.mean(axis=0), axis=1))]
