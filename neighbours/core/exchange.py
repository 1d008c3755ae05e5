"""A graph's links as libpysal and networkx hold them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .edges import split, to_matrix
from .errors import InputError
from .ids import as_ids, locate


def from_libpysal(source: Any) -> tuple[Any, Any]:
    """The matrix and the ids of a ``W`` or a ``Graph``."""
    if hasattr(source, "id_order"):
        return source.sparse, list(source.id_order)
    if not hasattr(source, "unique_ids"):
        raise InputError(f"Expected a libpysal W or Graph, not {type(source).__name__}.")
    # By label: its own matrix can be in another order.
    ids = as_ids(source.unique_ids.rename(None))
    focal, neighbour, weights = split(source.adjacency.reset_index(), None)
    i = locate(ids, focal)
    j = locate(ids, neighbour)
    return to_matrix(i, j, weights, ids, directed=True), ids


def to_libpysal(w: sparse.csr_array, ids: pd.Index) -> Any:
    from libpysal.graph import Graph

    # libpysal marks an island by a link to itself of weight zero.
    links = w.tocoo()
    alone = np.flatnonzero(np.diff(w.indptr) == 0)
    i, j = np.r_[links.row, alone], np.r_[links.col, alone]
    order = np.lexsort((j, i))
    ids = ids.to_flat_index()
    index = pd.MultiIndex([ids, ids], [i[order], j[order]], names=["focal", "neighbor"])
    weights = np.r_[links.data, np.zeros(len(alone))][order]
    return Graph(pd.Series(weights, index, name="weight"), is_sorted=True)


def to_networkx(graph: Any) -> Any:
    import networkx as nx

    g = (nx.Graph if graph.is_symmetric else nx.DiGraph)(metric=graph.metric)
    if graph.crs is not None:
        g.graph["crs"] = graph.crs
    g.add_nodes_from(graph.ids)
    if graph.coords is not None:
        positions = map(tuple, graph.coords.tolist())
        nx.set_node_attributes(g, dict(zip(graph.ids, positions, strict=True)), "pos")
    g.add_weighted_edges_from(graph.edges().itertuples(index=False))
    return g
