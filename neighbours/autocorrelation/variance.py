"""The split of a variance into the part between neighbours and the rest."""

from typing import Literal

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import centred, column_forms, moments
from ..core.checks import one_of
from ..core.graph import Graph
from ..core.types import Data, Missing
from .indices import any_on_graph


def variance_split(
    data: Data,
    graph: Graph,
    method: Literal["degree", "pairs"] = "degree",
    *,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Each variable's variance as total = local + global.

    Parameters
    ----------
    data, graph, missing
        As in `moran`.
    method : {"degree", "pairs"}
        "degree" splits the variance under degree weights D into local = zᵀ (D − P) z and
        global = zᵀ P z, with P = W / ΣW; the global part is negative where neighbours differ.
        "pairs" is Lebart's (1969) split of Σ (xᵢ − xⱼ)² / 2n² into the pairs that are neighbours,
        whatever their weight, and all the others.

    Returns
    -------
    DataFrame
        A row per variable: its ``total`` variance, the ``local`` part, which lies between
        neighbours, and the ``global`` part, which is the rest.

    Examples
    --------
    >>> import neighbours as nb
    >>> graph = nb.Graph.from_edges([(1, 2), (1, 3), (2, 3), (3, 4), (3, 5)])
    >>> nb.variance_split([-2, -1, 0, 1, 2], graph, "pairs").round(2)
       total  local  global
    0    2.0   0.44    1.56
    """
    by_degree = one_of("method", method, ("degree", "pairs")) == "degree"
    table, graph = any_on_graph(data, graph, missing)
    summary = moments(table.values, graph.site_weights("degree" if by_degree else "uniform"))
    varies = np.sign(summary.deviation)  # A constant column becomes exactly 0.
    z = centred(table.values, summary, varies)
    total = summary.deviation**2
    if by_degree:
        local = column_forms(z, graph.laplacian) / graph.symmetric.data.sum()
    else:
        pairs = Graph(graph.symmetric.sign(), graph.ids)
        local = column_forms(z, pairs.laplacian) / graph.n**2
    parts = np.column_stack([total, local, total - local])
    return pd.DataFrame(parts, table.columns.index.copy(), ["total", "local", "global"])
