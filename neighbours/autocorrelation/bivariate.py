"""Pairs of variables: does one go with the other's values nearby?"""

from typing import Literal

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import standardised
from ..core.checks import one_of, require_memory
from ..core.errors import listed, warn
from ..core.graph import Graph, as_graph, on_graph, require_edges
from ..core.types import Alternative, Data, Labelled, Missing, Seed
from .local import local_result, local_scores, quadrants, warn_of_assumptions
from .options import Inference
from .paired import align_both, require_one_column
from .sequential import LocalForm, sequential_tests


def cross_moran(
    data: Data,
    graph: Graph,
    statistic: Literal["moran", "lee"] = "moran",
    *,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """The spatial association of every pair of columns, for standardised x and y.

    Parameters
    ----------
    data, graph, missing
        As in `moran`.
    statistic : {"moran", "lee"}
        "moran" is Wartenberg's (1985) xᵀ W y / ΣW, with Moran's I on the diagonal. "lee" is Lee's
        (2001) L = (W x)ᵀ (W y) / Σᵢ (Σⱼ wᵢⱼ)², which compares the two smoothed maps.

    Returns
    -------
    DataFrame
        Variables × variables. The row is x and the column is y, whose lag is taken.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> round(float(nb.cross_moran(irish.data, irish.graph).loc["cow", "cow"]), 3)
    0.575
    """
    one_of("statistic", statistic, ("moran", "lee"))
    table, graph = on_graph(data, graph, missing=missing)
    names = table.columns.index
    require_memory(16.0 * len(names) ** 2, f"A matrix of {len(names):,} variables", "Use fewer.")
    z = standardised(table.values)
    w = graph.adjacency
    lag = w @ z
    row_sums = w.sum(axis=1)
    if statistic == "moran":
        matrix = z.T @ lag / row_sums.sum()
    else:
        matrix = lag.T @ lag / (row_sums @ row_sums)
    if (constant := ~z.any(axis=0)).any():
        warn(f"Constant over the sites, so NaN: {listed(names[constant], quote=True)}.")
        matrix[constant] = matrix[:, constant] = np.nan
    return pd.DataFrame(matrix, names.copy(), names.copy())


def local_lee(
    x: Data,
    y: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> Labelled:
    """Lee's (2001) local Lᵢ = (W x)ᵢ (W y)ᵢ, for standardised x and y.

    Lᵢ is large where a site's neighbours are high in both variables, or low in both. The pairs
    (x, y) are shuffled together, so the test is of their arrangement, given their correlation.

    The other arguments are those of `local_moran`.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        A row per site, with the columns of `local_moran`: ``statistic``, ``z_permutation``,
        ``p_permutation``, ``p_fdr``, ``kind``, ``cluster`` and ``permutations``.
        ``kind`` describes the neighbours: "high-low" is high in x and low in y, which "negative"
        looks for.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.local_lee([1, 1, -1, -1], [2, 2, 0, 0], nb.graphs.transect(4), 0)["statistic"].tolist()
    [1.0, 0.0, 0.0, 1.0]
    """
    options = Inference.checked(permutations, alternative, rng, alpha=alpha)
    first, second, kept = align_both(x, y, as_graph(graph).ids, missing)
    for table in (first, second):
        require_one_column(table, "Each of x and y")
    graph = require_edges(graph.take(kept))
    z = np.hstack([local_scores(first), local_scores(second)])
    w = graph.adjacency
    lag_x, lag_y = (w @ z).T
    statistic = lag_x * lag_y if z.any(axis=0).all() else np.full(graph.n, np.nan)
    tests = sequential_tests(LocalForm(w, features=z, coefficients=None), options)
    warn_of_assumptions(z, graph, options)
    kind = quadrants(lag_x > 0, lag_y > 0)
    return local_result(first, graph, tests, statistic=statistic, kind=kind)
