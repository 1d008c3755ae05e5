"""From a ``--graph`` SPEC to a graph on the data's own sites."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from .. import graphs
from ..core.crs import as_wkt
from ..core.errors import InputError
from ..core.graph import Graph
from ..core.link_lengths import warn_of_random_links
from ..core.points import Points
from ..io.keys import graph_for_table
from ..io.sheets import column_named, rows_with
from .source import Source

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_FROM_POINTS = ("delaunay", "gabriel", "relative", "spanning_tree", "dbmem")


def build_graph(spec: str | None, source: Source, *, snap: float, binary: bool) -> Graph:
    """The graph that a SPEC names, or the default for this kind of data.

    A graph file may claim a column as its key, so ask for the variables afterwards.
    """
    graph = _named_graph(spec, source, snap, binary)
    if not source.reading.row_standardise:
        return graph
    source.facts["weights"] = "row-standardised"
    return graph.row_standardised()


def _named_graph(spec: str | None, source: Source, snap: float, binary: bool) -> Graph:
    on_grid = source.is_cube and source.table.ndim == 3
    spec = spec or ("grid" if on_grid else "queen" if source.has_polygons else "gabriel")
    name = spec.lower()
    source.facts["graph"] = ", ".join(filter(None, [source.facts.get("graph"), spec]))
    if on_grid and name in ("grid", "rook", "queen"):
        return source.lattice("queen" if name == "queen" else "rook")
    if source.has_polygons and name in ("queen", "rook"):
        points = _required_points(source, spec)
        graph = graphs.contiguity(source.shapes, "queen" if name == "queen" else "rook", snap)
        return _with_coordinates(graph, points) if source.reading.xy else graph
    if name in ("transect", "circle"):
        return getattr(graphs, name)(_site_ids(source))

    if name in ("grid", "rook", "queen"):
        graph = _on_lattice(_required_points(source, spec), name)
    elif name in _FROM_POINTS:
        graph = getattr(graphs, name)(_required_points(source, spec))
    elif found := re.fullmatch(r"knn:(\d+)", name):
        graph = graphs.knn(_required_points(source, spec), int(found[1]))
    elif found := re.fullmatch(rf"band:(?:{_NUMBER}:)?{_NUMBER}(?:@{_NUMBER})?", name):
        lower, upper, direction = (None if x is None else float(x) for x in found.groups())
        graph = graphs.distance_band(
            _required_points(source, spec), upper or 0, lower or 0, direction
        )
    elif Path(spec).is_file():
        graph = _from_file(Path(spec), source, binary)
    else:
        raise InputError(
            f"--graph '{spec}' is neither a file nor one of queen, rook, knn:K, band:UPPER, "
            "band:LOWER:UPPER, delaunay, gabriel, dbmem, transect, circle and grid."
        )
    shapes = source.geometry.to_numpy() if source.has_polygons else None
    return replace(graph, geometry=shapes, layout="grid" if on_grid else None)


def _site_ids(source: Source) -> pd.Index:
    if not source.is_cube:
        return source.table.index
    sites = [dim for dim in source.table.dims if dim != "time"]
    return source.table.get_index(sites[0]) if len(sites) == 1 else source.lattice().ids


def _required_points(source: Source, spec: str) -> Points:
    if (points := source.points()) is None:
        raise InputError(
            f"The graph '{spec}' needs coordinates, and none were found. Name their columns with "
            "--xy, add a file of shapes or points with --join, or pass a graph file, transect or "
            "circle as --graph."
        )
    return points


def _on_lattice(points: Points, rule: str) -> Graph:
    if (cell := points.cell()) is None:
        raise InputError(
            f"'{rule}' needs polygons, or points on a regular grid. Try gabriel, knn:6 or a band."
        )
    steps = ((points.coords - points.coords[0])[:, :2] / cell).round()
    reach = 1.5 if rule == "queen" else 1  # In cells: a corner is √2 away.
    graph = graphs.distance_band(pd.DataFrame(steps, points.ids), reach)
    around = 360 / cell[0]
    if points.metric == "haversine" and abs(around - round(around)) < 0.01 and around > 2.5:
        # Longitude is cyclic: link also the cells that meet once the seam is elsewhere.
        for seam in (0, round(around) // 2):
            turned = np.column_stack([(steps[:, 0] + seam) % round(around), steps[:, 1]])
            more = graphs.distance_band(turned, reach)
            graph = Graph(graph.adjacency.maximum(more.adjacency), graph.ids)
    return _with_coordinates(graph, points)


def _with_coordinates(graph: Graph, points: Points) -> Graph:
    return replace(graph, coords=points.coords, metric=points.metric, crs=as_wkt(points.crs))


def _from_file(path: Path, source: Source, binary: bool) -> Graph:
    """A graph file, matched to the table by its ids, by another column, or by row number."""
    ids = _site_ids(source)
    reading = source.reading
    table = pd.DataFrame(index=ids) if source.is_cube else pd.DataFrame(source.table)
    if reading.graph_key and reading.row_numbers is not None:
        raise InputError("Pass --graph-key or --row-numbers, not both.")
    unused = [
        *(source.detected.get("xy") or []),
        *(source.detected["variables"] if reading.long else []),
    ]
    read = partial(
        graph_for_table,
        path,
        settled=bool(reading.id),
        column=reading.graph_key,
        first_row=reading.row_numbers,
        weights=not binary,
        drop_diagonal=reading.drop_diagonal,
    )
    try:
        graph, key = read(table.drop(columns=unused))
    except InputError:
        if not reading.where:
            raise
        whole = source.unfiltered()  # The file may hold the sites that were left out.
        graph, key = read(whole.drop(columns=unused, errors="ignore"))
        graph = replace(graph.subgraph(_ids_left(whole, source)), ids=ids)
    source.facts["graph's sites"] = key or ("the ids" if ids.nlevels > 1 else "row numbers")
    if not reading.columns and key in source.detected.get("variables", []):
        source.detected["variables"].remove(key)
    points = source.points()
    if points is None:
        return graph
    warn_of_random_links(graph.adjacency, points)
    return _with_coordinates(graph, points)


def _ids_left(whole: pd.DataFrame, source: Source) -> pd.Index:
    """The ids that the source's sites have in the `whole` table, before ``--where``."""
    if source.table.index.name is not None:
        return source.table.index
    kept = np.ones(len(whole), bool)
    for kind, conditions in source.reading.conditions().items():
        for name, values in conditions.items():
            kept &= rows_with(whole[column_named(whole.columns, name)], values) == (kind == "where")
    if kept.sum() != len(source.table):
        raise InputError("With --where, a graph file needs the sites' ids. Name them with --id.")
    return whole.index[kept]
