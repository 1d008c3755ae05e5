"""Graphs from files, and files from graphs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core import edges as edge_lists
from ..core.errors import InputError, listed
from ..core.graph import Graph, as_graph
from ..core.ids import as_ids, locate, require_distinct
from . import graph_formats as formats
from .delimited import decode
from .files import PathLike, existing, whole_file
from .numbers import TEXT, as_labels


def read_graph(path: PathLike, ids: Any = None, *, weights: bool = True) -> Graph:
    """Read a ``.gal``, ``.gwt``, ``.graphml`` or edge-list (``.csv``, ``.tsv``, ``.txt``) file.

    Ids are whole numbers if all are written as such, and text otherwise. An edge list has the
    columns source, target and optionally weight; it is undirected unless it gives every link both
    ways, and a row with no target names an island.

    Parameters
    ----------
    ids : sequence, optional
        All the sites, in order. Those that the file does not name are islands.
    weights : bool
        False makes every link 1. GeoDa writes distances, not weights, in GWT files.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.read_graph(nb.datasets.path("irish_edges.csv"))
    Graph: 25 sites, 55 edges, 1 component
    """
    source = existing(path)
    suffix = source.suffix.lower()
    known = None if ids is None else as_ids(ids)
    if suffix == ".graphml":
        listing, coords = formats.read_graphml(source)
    else:
        text, coords = decode(source)[0], None
        if suffix == ".gal":
            listing = formats.read_gal(text)
        elif suffix in (".gwt", ".kwt"):
            listing = formats.read_gwt(text, known, weights)
        else:
            listing = formats.read_edges(text, known)

    ends = [listing.source, listing.target]
    names = pd.Index(listing.sites or [*ends[0], *filter(None, ends[1])], dtype=object).unique()
    if len(names) == 0:
        raise InputError(f"'{source.name}' names no site.")
    labels = as_labels(pd.Series(names, dtype=TEXT))
    linked = np.array([name != "" for name in ends[1]], bool)
    i, j = (locate(names, pd.Index(end, dtype=object)[linked]) for end in ends)
    values = np.broadcast_to(listing.weights, len(linked))[linked]
    real = (i != j) | (values != 0)  # libpysal marks an island by a link to itself of weight 0.
    if not weights:
        values = np.ones(len(values)) if suffix == ".gwt" else (values != 0) * 1.0
    sites = known if known is not None else labels if listing.sites else labels.sort_values()
    position = locate(sites, labels)
    i, j = position[i[real]], position[j[real]]
    matrix = edge_lists.to_matrix(i, j, values[real], sites, listing.directed)
    graph = Graph.from_sparse(matrix, sites)
    if coords is None or len(sites) > len(labels):
        return graph
    return graph.with_coords(coords[0][np.argsort(position)], coords[1])


def write_graph(graph: Graph, path: PathLike) -> None:
    """Write a ``.gal``, ``.gwt``, ``.csv`` or ``.graphml`` file, whole or not at all.

    Islands and the order of the sites are kept. What a format cannot hold is refused: weights in
    GAL, and ids with spaces in GAL and GWT. Only GraphML and `save` keep coordinates.

    Examples
    --------
    >>> import neighbours as nb, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nb.write_graph(nb.graphs.circle(5), f"{folder}/ring.gal")
    ...     nb.read_graph(f"{folder}/ring.gal")
    Graph: 5 sites, 5 edges, 1 component
    """
    writers: dict[str, Callable[[Graph, Any, Path], None]] = {
        ".gal": formats.write_gal,
        ".gwt": formats.write_gwt,
        ".csv": formats.write_edges,
        ".graphml": formats.write_graphml,
    }
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise InputError(f"A graph file's name must end in {listed(writers)}, not '{suffix}'.")
    if as_graph(graph).ids.nlevels > 1:
        raise InputError(
            "The ids of this graph are pairs, which a graph file cannot hold. Use nb.save."
        )
    names = np.array([str(name) for name in graph.ids], object)
    require_distinct(pd.Index(names), "site")
    spaced = suffix in (".gal", ".gwt")
    if bad := [n for n in names if not n or n != n.strip() or (spaced and len(n.split()) > 1)]:
        raise InputError(
            f"A {suffix} file cannot hold the ids {listed(bad, quote=True)}. Use nb.save."
        )
    with whole_file(path) as scratch:
        writers[suffix](graph, names, scratch)
