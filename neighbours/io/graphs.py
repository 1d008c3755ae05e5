"""Graphs from files, and files from graphs."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core import edges as edge_lists
from ..core.advice import advice, option, python_only
from ..core.errors import GuessWarning, InputError, counted, listed, warn
from ..core.graph import Graph, as_graph
from ..core.ids import as_ids, find, locate, require_distinct
from . import graph_formats as formats
from .delimited import decode
from .files import PathLike, existing, whole_file

_CONVERT = "Convert it to GAL or GWT, as with libpysal.io.open."
_UNSUPPORTED_SUFFIXES = {
    ".swm": "an ArcGIS weights matrix",
    ".dbf": "a dBase table",
    ".mat": "a MATLAB matrix",
    ".wk1": "a Lotus worksheet",
}
_UNSUPPORTED_LAYOUTS = {
    r"%%MatrixMarket": "a Matrix Market file",
    r"\s*list\(": "a GeoBUGS list",
    r"\d+\s*\n(.*\n){0,20}?\s*\d+([ \t]+[\d.]+){3}": "a Stata weights matrix",
}


def read_graph(
    path: PathLike, ids: Any = None, *, weights: bool = True, drop_diagonal: bool = False
) -> Graph:
    """Read a ``.gal``, ``.gwt``, ``.kwt``, ``.graphml`` or edge-list (``.csv``, ``.txt``) file.

    Ids are whole numbers if all are written as such, and text otherwise. An edge list has the
    columns source, target and optionally weight; it is undirected unless it gives every link both
    ways, and a row with no target names an island. If a header names the column of ids, that is
    the name of ``graph.ids``.

    Parameters
    ----------
    ids : sequence, optional
        All the sites, in order. Those that the file does not name are islands.
    weights : bool
        False makes every link 1. GeoDa writes distances, not weights, in GWT files.
    drop_diagonal : bool
        Leave out each site's link to itself, which kernel weights have. Otherwise it is refused.

    Returns
    -------
    Graph
        In the order of `ids`, or else of the file's own list of sites; an edge list without one
        gives sorted ids. Only GraphML gives coordinates.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.read_graph(nb.datasets.path("irish_edges.csv"))
    Graph: 25 sites, 55 edges, 1 component
    """
    known = None if ids is None else as_ids(ids)
    listing = read_listing(existing(path), known, weights)
    return as_graph_of(listing, known, weights=weights, drop_diagonal=drop_diagonal)


def read_listing(path: Path, ids: pd.Index | None, weights: bool) -> formats.Listing:
    """What a graph file says. The `ids` only help to tell a header from an edge."""
    suffix = path.suffix.lower()
    if suffix in _UNSUPPORTED_SUFFIXES:
        raise InputError(
            f"'{path.name}' is {_UNSUPPORTED_SUFFIXES[suffix]}, which is not read. {_CONVERT}"
        )
    if suffix == ".graphml":
        listing = formats.read_graphml(path)
    elif suffix == ".gal":
        listing = formats.read_gal(decode(path)[0])
    elif suffix in (".gwt", ".kwt"):
        listing = formats.read_gwt(decode(path)[0], weights, kernel=suffix == ".kwt")
    else:
        text = decode(path)[0]
        for start, kind in _UNSUPPORTED_LAYOUTS.items():
            if re.match(start, text):
                raise InputError(
                    f"'{path.name}' is laid out as {kind}, which is not read. {_CONVERT}"
                )
        listing = formats.read_edges(text, ids)
    if listing.n == 0:
        raise InputError(f"'{path.name}' names no site.")
    return listing


def as_graph_of(
    listing: formats.Listing, ids: pd.Index | None, *, weights: bool, drop_diagonal: bool
) -> Graph:
    """The graph of a file's content, on these sites or else on its own."""
    sites = _site_ids(listing, ids)
    position = locate(sites, listing.labels)
    linked = np.array([name != "" for name in listing.target], bool)
    i, j = (
        position[locate(listing.names, pd.Index(end, dtype=object)[linked])]
        for end in (listing.source, listing.target)
    )
    values = np.broadcast_to(listing.weights, len(linked))[linked]
    # libpysal marks an island by a link to itself of weight 0.
    if len(loops := i[(i == j) & (values != 0)]) and not drop_diagonal:
        raise InputError(
            f"There is a self-loop at {counted(len(loops), 'site')} ({listed(sites[loops])}), as "
            "in kernel weights, and a site cannot be its own neighbour. "
            f"Pass {option('drop_diagonal', True)}."
        )
    if not weights:
        values = ((values != 0) | listing.zero_is_a_link) * 1.0
    kept = i != j
    matrix = edge_lists.to_matrix(i[kept], j[kept], values[kept], sites, listing.directed)
    graph = Graph.from_sparse(matrix, sites)
    if listing.coords is None or len(sites) > len(position):
        return graph
    coords, metric = listing.coords
    return graph.with_coords(coords[np.argsort(position)], metric)


def _site_ids(listing: formats.Listing, ids: pd.Index | None) -> pd.Index:
    labels = listing.labels
    n = listing.n
    if ids is not None and (len(labels) == n or len(ids) == n):
        return ids
    if len(labels) == n:
        return (labels if listing.sites else labels.sort_values()).rename(listing.key)
    # A GWT file leaves islands out. Their ids are known only if the sites are numbered.
    counts = [pd.RangeIndex(start, start + n) for start in (1, 0) if ids is None and n < 10**7]
    counts = [count for count in counts if (find(count, labels) >= 0).all()]
    if not counts:
        raise InputError(
            f"The GWT file announces {counted(n, 'site')} and names {len(labels):,}. "
            + advice("If the others are islands, pass all the sites as {ids}.")
        )
    if len(counts) > 1:
        warn(
            f"The GWT file names neither a site 0 nor a site {n}, so its sites may be numbered "
            f"from 0 or from 1. They are read as 1 … {n}. Say which, with "
            + python_only(
                f"ids=range({n}) or ids=range(1, {n + 1}).", otherwise=f"{option('row_numbers')}."
            ),
            GuessWarning,
        )
    return counts[0].rename(listing.key)


def write_graph(graph: Graph, path: PathLike) -> None:
    """Write a ``.gal``, ``.gwt``, ``.csv`` or ``.graphml`` file, whole or not at all.

    Islands and the order of the sites are kept, though other programs do not see the islands of
    a GWT file. What a format cannot hold is refused: weights in GAL, and ids with spaces in GAL
    and GWT. Only GraphML and `save` keep coordinates.

    Returns
    -------
    None
        The file at `path` is made or replaced.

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
