"""Graphs of sites by dates."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.checks import require_memory
from ..core.graph import Graph, as_graph


def product(space: Graph, time: Graph) -> Graph:
    """Sites by dates, linked where one of the two is the same and the other is a neighbour.

    This is the Cartesian product, W = W_space ⊗ I + I ⊗ W_time. It has no coordinates.

    Parameters
    ----------
    space : Graph
    time : Graph
        Of the dates, such as ``transect(table.columns)``, or ``circle(12)`` for months.

    Returns
    -------
    Graph
        Its ids are (site, date), like those of ``table.stack()``. Their levels keep the names of
        the two graphs' ids, so the product of a grid and its dates matches the cube.

    Examples
    --------
    >>> import neighbours as nb
    >>> graph = nb.graphs.product(nb.graphs.transect(["a", "b", "c"]), nb.graphs.transect(2))
    >>> graph, graph.ids[:3].tolist()
    (Graph: 6 sites, 7 edges, 1 component, [('a', 0), ('a', 1), ('b', 0)])
    """
    n = as_graph(space).n
    t = as_graph(time).n
    links = space.adjacency.nnz * t + time.adjacency.nnz * n
    require_memory(48.0 * (links + n * t), f"{n:,} sites by {t:,} dates", "Use fewer of either.")
    w = sparse.csr_array(sparse.kronsum(time.adjacency, space.adjacency, format="csr"))
    w.eliminate_zeros()
    sites = _levels(space.ids, "site")
    dates = _levels(time.ids, "date")
    names = [*sites.names, *dates.names]
    ids = pd.MultiIndex(
        [*sites.levels, *dates.levels],
        [np.repeat(c, t) for c in sites.codes] + [np.tile(c, n) for c in dates.codes],
        names=names if len(set(names)) == len(names) else None,
    )
    return Graph(w.sorted_indices(), ids, _known_symmetric=space.is_symmetric and time.is_symmetric)


def _levels(ids: pd.Index, default: str) -> pd.MultiIndex:
    if isinstance(ids, pd.MultiIndex):
        return ids
    return pd.MultiIndex.from_arrays([ids], names=[default if ids.name is None else ids.name])
