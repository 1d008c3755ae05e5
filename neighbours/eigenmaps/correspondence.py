"""Correspondence analysis of a graph's own matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.checks import whole_number
from ..core.errors import counted
from ..core.graph import Graph, require_edges
from ..core.labels import Axis, label
from ..core.result import Result
from .moran import solve_eigenmaps


@dataclass(frozen=True, repr=False, eq=False)
class Correspondence(Result):
    """The factors of a graph, from its eigenmaps v and their Moran coefficients λ.

    Attributes
    ----------
    eigenvalues : Series
        λ², descending.
    rows, columns : DataFrame
        ``|λ| v`` and ``λ v``.
    direct : Series of bool
        λ > 0: rows and columns agree, and the factor is a smooth map.
    """

    eigenvalues: pd.Series
    rows: pd.DataFrame
    columns: pd.DataFrame
    direct: pd.Series

    def _headline(self) -> str:
        return f"Correspondence analysis of a graph of {counted(len(self.rows), 'site')}"

    def _overview(self) -> pd.DataFrame:
        return pd.concat([self.eigenvalues, self.direct], axis=1)


def correspondence(graph: Graph, k: int | None = None) -> Correspondence:
    """Lebart's (1984) correspondence analysis of the matrix W, with k factors or all of them.

    It finds the eigenmaps of degree weights, but ranks them by λ², so that smooth (direct) and
    alternating (inverse) factors are mixed.

    Returns
    -------
    Correspondence
        The ``eigenvalues`` λ², the sites' scores as ``rows`` and as ``columns`` of W (each sites ×
        factors, ``CA1``, ``CA2`` …), and whether each factor is ``direct``.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.correspondence(nb.datasets.irish().graph, k=4).direct.tolist()
    [True, True, True, False]
    """
    available = require_edges(graph).n - len(graph.islands) - 1
    k = available if k is None else whole_number("k", k, 1, available)
    from_each_end = k if 2 * k < available else None
    eigenmaps = solve_eigenmaps(graph, from_each_end, negative=k, weights="degree")
    # On a bipartite graph ±λ are tied; rounding lets the direct factor come first every time.
    order = np.argsort(-np.abs(eigenmaps.spectrum).round(11), kind="stable")[:k]
    values = eigenmaps.spectrum[order]
    maps = eigenmaps.map_values[:, order]
    sites = Axis(graph.ids)
    names = Axis.numbered("CA", range(k))
    return Correspondence(
        eigenvalues=label(values**2, names, name="eigenvalue"),
        rows=label(maps * np.abs(values), sites, names),
        columns=label(maps * values, sites, names),
        direct=label(values > 1e-12, names, name="direct"),
    )
