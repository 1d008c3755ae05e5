"""What the studies on a graph share: their sites and places, and the graph's part of the page."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from ..core.errors import counted, listed, warn
from ..core.graph import Graph
from ..core.ids import is_default
from ..core.labels import Axis, label
from ..core.types import Booleans, Labelled
from ..io.by_site import Places, arranged, is_placed
from ..plot.canvas import MAX_LAYOUT
from ..plot.style import RED
from ..report.layers import graded, named
from ..report.linked import SiteNames
from ..report.page import Report
from ..report.text import readable

LEVEL = 0.05
"""What a study takes for significant."""

_MOST_LINKS_DRAWN = 20_000
_MOST_SITES_LABELLED = 40

_GUID = re.compile(r"\{?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?", re.IGNORECASE)


@dataclass(frozen=True)
class Setting:
    """A report in the making, for sites that are in the order of `graph`."""

    report: Report
    graph: Graph
    sites: Axis
    where: Any = None

    @cached_property
    def drawn_graph(self) -> Graph:
        """The graph, on the caller's shapes where it has no places of its own that fit them."""
        if self.where is None or (self.graph.coords is not None and not _is_displaced(self.graph)):
            return self.graph
        return self.graph.with_coords(self._by_site(self.where))

    @cached_property
    def names(self) -> pd.Series | None:
        """What the sites are called: the column of `where` that its ``attrs["names"]`` gives.

        Failing that, it is a column of words that tells most sites apart.
        """
        if not isinstance(self.where, pd.DataFrame):
            return None
        if chosen := self.where.attrs.get("names"):
            return self._by_site(self.where[chosen]) if chosen in self.where.columns else None
        likely = [column for _, column in self.where.items() if _holds_names(column)]
        likely.sort(key=lambda column: "name" not in str(column.name).lower())
        return self._by_site(likely[0]) if likely else None

    @cached_property
    def labels(self) -> list[str]:
        """Each site as a reader knows it."""
        ids = readable(self.graph.ids)
        if self.names is None:
            return ids
        return [_label(name, each) for name, each in zip(self.names, ids, strict=True)]

    @property
    def is_anonymous(self) -> bool:
        """Whether the sites are only cells or row numbers, which a sentence should not list."""
        unnamed = self.sites.cells is not None or is_default(self.graph.ids)
        return unnamed and self.names is None

    def site_table(self, values: Any, columns: Any) -> pd.DataFrame:
        """Values by site for a CSV file, in the caller's order."""
        columns = columns if isinstance(columns, Axis) else Axis(pd.Index(columns))
        rows, columns = (Axis(axis.index, axis.order) for axis in (self.sites, columns))
        return label(np.asarray(values), rows, columns)

    def add_map(self, name: Any, values: Any, columns: Axis | None = None) -> None:
        """Add values by site to the map file."""
        self.report.maps[str(name)] = self.labelled(values, columns)

    def labelled(self, values: Any, columns: Axis | None = None) -> Labelled:
        values = np.asarray(values)
        on_grid = self.sites.cells is not None and values.dtype.kind in "iu"
        return label(values.astype(float) if on_grid else values, self.sites, columns)

    def finish(self, graph_name: str = "") -> Report:
        """The report, with its map file placed and its graph described."""
        report = self.report
        where = self.graph if self.where is None else self.where
        on_grid = self.sites.cells is not None and self.sites.cells.ndim == 2
        on_grid |= isinstance(where, Places) and where.step is not None
        if report.maps and (on_grid or is_placed(where)):
            report.where = where
            report.map_file = "maps.nc" if on_grid else "maps.gpkg"
            if self.names is not None:
                report.maps = {str(self.names.name): self.labelled(self.names)} | report.maps
        report.site_names = SiteNames(self.drawn_graph, self.labels)
        describe_graph(report, self.drawn_graph, graph_name)
        return report

    def _by_site(self, rows: Any) -> Any:
        """`where`, or a column of it, with a row for each site in the graph's order."""
        matched = self._places.dropna(subset="row").sort_values("row")
        return rows.iloc[matched["place"]].set_axis(self.graph.ids)

    @cached_property
    def _places(self) -> pd.DataFrame:
        """For each row of `where`: its position, and that of its site in the graph."""
        row = pd.Series(np.arange(self.graph.n), self.graph.ids)
        placed = arranged({"row": row}, self.where)[0]["row"]
        return pd.DataFrame({"place": np.arange(len(placed)), "row": placed.to_numpy()})


def _holds_names(column: pd.Series) -> bool:
    """Whether a column is words that tell most sites apart, and not numbers or a GIS's GUIDs."""
    if pd.api.types.infer_dtype(column) != "string" or column.nunique() <= len(column) / 2:
        return False
    names = column.dropna()
    words = names.str.contains(r"[^\d\s.,eE+−-]") | (names.str.strip() == "")
    return bool(words.all()) and not any(_GUID.fullmatch(name) for name in names.iloc[:20])


def _label(name: Any, id: str) -> str:
    if pd.isna(name) or not str(name).strip():
        return id
    return str(name) if _GUID.fullmatch(id) else f"{name} ({id})"


def _is_displaced(graph: Graph) -> bool:
    """Whether the sites' coordinates are in other units than their polygons, or another CRS."""
    if graph.geometry is None or graph.coords is None:
        return False
    bounds = shapely.bounds(graph.geometry)
    xy = graph.coords[:, :2]
    inside = ((xy >= bounds[:, :2]) & (xy <= bounds[:, 2:])).all(axis=1)
    return bool(inside.mean() < 0.5)


def warn_of_dropped(ids: pd.Index, kept: Booleans) -> None:
    """Name the sites that were left out for their gaps."""
    if len(dropped := ids[~kept]):
        warn(f"Left out for their gaps: {counted(len(dropped), 'site')} ({listed(dropped)}).")


def describe_graph(report: Report, graph: Graph, name: str = "") -> None:
    """The graph's size, pieces and map, among the report's methods."""
    links = np.diff(graph.symmetric.indptr)
    pieces = graph.n_components
    report.method.say(
        f"The graph{f' {name}' if name else ''} says which sites are neighbours. It has "
        f"{counted(graph.n, 'site')} and {counted(graph.n_edges, 'link')}, in "
        f"{f'{pieces:,} separate pieces' if pieces > 1 else 'one piece'}. A site has from "
        f"{links.min()} to {links.max()} neighbours, {links.mean():.1f} on average. "
        f"{_weights_in_words(graph)} The results depend on these choices, so check that they match "
        "what you know of the place."
    )
    if graph.coords is None:
        report.method.say("The sites have no coordinates, so the maps only show how they link up.")
    if graph.layout != "transect" and (graph.coords is not None or graph.n <= MAX_LAYOUT):
        _show_graph(report, graph)


def _weights_in_words(graph: Graph) -> str:
    weights = graph.adjacency.data
    totals = graph.adjacency.sum(axis=1)
    if (weights == 1).all():
        return "The weights are binary: every link counts alike."
    if np.allclose(totals[totals > 0], 1):
        return "The weights are row-standardised: each site's add up to 1."
    return f"The links have weights from {weights.min():.3g} to {weights.max():.3g}, used as given."


def _show_graph(report: Report, graph: Graph) -> None:
    links = np.diff(graph.symmetric.indptr)
    if graph.n_edges > _MOST_LINKS_DRAWN:
        caption = "The sites' links are too many to draw."
        report.method.linked(graph, [graded("Number of neighbours", links)], caption)
        return
    kinds = np.where(links == 0, "island", "has neighbours")
    layer = named("The graph", kinds, {"island": RED, "has neighbours": "#e6e1d3"})
    layer = layer.telling({"neighbours": links})
    layer = replace(layer, links=np.column_stack(sparse.triu(graph.symmetric).nonzero()))
    if graph.n <= _MOST_SITES_LABELLED:
        layer = replace(layer, labels=dict(enumerate(readable(graph.ids))))
    report.method.linked(graph, [layer], "The sites and their links.")
