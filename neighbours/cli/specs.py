"""From a ``--graph`` SPEC to a graph on the data's own sites."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import graphs
from ..core.align import align
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, as_graph
from ..core.ids import find, is_default, match
from ..core.points import Points
from ..io.graphs import read_graph
from .source import Source

_NUMBER = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)"
_FROM_POINTS = ("delaunay", "gabriel", "relative", "spanning_tree")


def on_graphs(
    source: Source, specs: Sequence[str | None], snap: float, binary: bool
) -> tuple[Any, list[Graph]]:
    """The variables and each graph, less the sites with gaps where those are to be dropped."""
    data, built = source.variables(), [build_graph(spec, source, snap, binary) for spec in specs]
    if source.reading.missing == "raise":
        return data, built
    kept = align(data, built[0].ids, missing="drop", lazy=True)[1]
    if not kept.all():
        dropped = built[0].ids[~kept]
        warn(f"Left out for their gaps: {counted(len(dropped), 'site')} ({listed(dropped)}).")
    data = data.where(data.notnull().all("time")) if source.is_cube else data.dropna()
    return data, [graph.subgraph(built[0].ids[kept]) for graph in built]


def build_graph(spec: str | None, source: Source, snap: float, binary: bool) -> Graph:
    """The graph that a SPEC names, or the default for this kind of data."""
    on_grid = source.is_cube and source.table.ndim == 3
    spec = spec or ("grid" if on_grid else "queen" if source.has_polygons else "gabriel")
    name = spec.lower()
    source.facts["graph"] = ", ".join(filter(None, [source.facts.get("graph"), spec]))
    if on_grid and name in ("grid", "rook", "queen"):
        return source.lattice("queen" if name == "queen" else "rook")
    if source.has_polygons and name in ("queen", "rook"):
        return graphs.contiguity(source.geometry, "queen" if name == "queen" else "rook", snap)
    if name in ("transect", "circle"):
        return getattr(graphs, name)(_ids(source))

    if name in ("grid", "rook", "queen"):
        graph = _on_lattice(_points(source, spec), name)
    elif name in _FROM_POINTS:
        graph = getattr(graphs, name)(_points(source, spec))
    elif found := re.fullmatch(r"knn:(\d+)", name):
        graph = graphs.knn(_points(source, spec), int(found[1]))
    elif found := re.fullmatch(rf"band:(?:{_NUMBER}:)?{_NUMBER}(?:@{_NUMBER})?", name):
        lower, upper, direction = (None if x is None else float(x) for x in found.groups())
        graph = graphs.distance_band(_points(source, spec), upper or 0, lower or 0, direction)
    elif Path(spec).is_file():
        graph = _from_file(Path(spec), source, binary)
    else:
        raise InputError(
            f"--graph '{spec}' is neither a file nor one of queen, rook, knn:K, band:UPPER, "
            "band:LOWER:UPPER, delaunay, gabriel, transect, circle and grid."
        )
    shapes = source.geometry.to_numpy() if source.has_polygons else None
    return replace(graph, geometry=shapes, layout="grid" if on_grid else None)


def _ids(source: Source) -> pd.Index:
    if not source.is_cube:
        return source.table.index
    sites = [dim for dim in source.table.dims if dim != "time"]
    return source.table.get_index(sites[0]) if len(sites) == 1 else source.lattice().ids


def _points(source: Source, spec: str) -> Points:
    if (points := source.points()) is None:
        raise InputError(
            f"The graph '{spec}' needs coordinates, and none were found. Name their columns with "
            "xy=, or pass a graph file, transect or circle as --graph."
        )
    return points


def _on_lattice(points: Points, rule: str) -> Graph:
    if (cell := points.cell()) is None:
        raise InputError(
            f"'{rule}' needs polygons, or points on a regular grid. Try gabriel, knn:6 or a band."
        )
    steps = pd.DataFrame(((points.coords - points.coords[0])[:, :2] / cell).round(), points.ids)
    graph = graphs.distance_band(steps, 1.5 if rule == "queen" else 1)
    return replace(graph, coords=points.coords, metric=points.metric)


def _from_file(path: Path, source: Source, binary: bool) -> Graph:
    """A graph file, matched to the table by its ids, by another column, or by row number."""
    ids = _ids(source)
    if path.suffix.lower() == ".nc":
        from ..io.store import load

        graph = as_graph(load(path))
    else:
        try:
            graph = read_graph(path, None if is_default(ids) else ids, weights=not binary)
        except InputError:  # The file may name its sites by another of the table's columns.
            graph = read_graph(path, weights=not binary)
    keys = [] if is_default(ids) else [ids]
    if not source.is_cube and source.reading.id is None:
        keys += [pd.Index(source.table[c]) for c in source.found["skipped"]]
    if is_default(ids):
        keys += [ids, ids + 1]
    usable = (key for key in keys if key.is_unique and len(key) == graph.n)
    key = next((key for key in usable if (find(graph.ids, key) >= 0).all()), None)
    if key is None and is_default(ids):
        raise InputError(
            f"The graph's sites are {listed(graph.ids, quote=True)}, and the table has no such "
            "column of ids. Name it with id=."
        )
    rows = match(graph.ids, ids if key is None else key, (f"'{path.name}'", "the data"))
    graph = replace(graph if rows is None else graph.take(rows), ids=ids)
    points = source.points()
    return graph if points is None else replace(graph, coords=points.coords, metric=points.metric)
