"""Autocorrelation against distance, counted in steps on a graph or measured between points."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import one_of
from ..core.errors import InputError, warn
from ..core.graph import Graph, on_graph
from ..core.places import warn_of_shared_places
from ..core.points import on_points
from ..core.types import Alternative, Data, Metric, Missing, Seed
from ..graphs import distance_classes
from .coincident import warn_of_coincident_pairs
from .indices import ONLY_SIGNS_HOLD, Index, best_p, geary_test, moran_test, warn_if_untested
from .multiplicity import holm_of_shuffles
from .options import Inference


def correlogram(
    data: Data,
    graph: Graph | None = None,
    orders: int = 5,
    *,
    points: Any = None,
    lags: Any = None,
    statistic: Index = "moran",
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    metric: Metric | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Moran's or Geary's test at each lag, with binary weights.

    Parameters
    ----------
    graph, orders : Graph, int
        Lag k links the sites that are exactly k steps apart, for k up to `orders`.
    points, lags, metric
        In place of those: the classes (a, b] between the limits `lags`. The points default to
        the graph's coordinates.
    statistic : {"moran", "geary"}
    data, permutations, alternative, rng, missing
        As in `moran`.

    Returns
    -------
    DataFrame
        A row per ``variable`` and ``lag`` (the order, or the class's upper limit), with the number
        of ``pairs`` and the columns of `moran`: ``statistic``, ``expected``, ``z_normal``,
        ``p_normal``, ``z_random``, ``p_random``, ``p_permutation``, ``p_adjusted`` and ``p_signs``.
        ``p_adjusted`` allows for the number of lags, within each variable. A lag with no pair is
        NaN.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.correlogram(irish.data, irish.graph, orders=3, rng=0).loc["cow", "pairs"].tolist()
    [55, 85, 87]
    """
    one_of("statistic", statistic, ("moran", "geary"))
    if lags is not None and (points is not None or graph is not None):
        table, sites = on_points(data, graph if points is None else points, metric, missing)
        graphs = distance_classes(sites, lags)
        warn_of_coincident_pairs(sites, np.asarray(lags)[0])
        names = list(lags)[1:]
    elif graph is not None and points is None:
        table, graph = on_graph(data, graph, missing=missing)
        graphs = graph.orders(orders)
        names = list(range(1, orders + 1))
    else:
        raise InputError("A correlogram needs a graph, or else points= and lags=.")

    options = Inference.checked(permutations, alternative, rng)
    test = moran_test if statistic == "moran" else geary_test
    lag_graphs = list(zip(names, graphs, strict=True))
    tests = {lag: test(table, each, options) for lag, each in lag_graphs if each.n_edges}
    if not tests:
        raise InputError("No two sites fall in any class. Check the units of lags.")
    if empty := [lag for lag in names if lag not in tests]:
        warn(f"No pair of sites lies at lag {', '.join(map(str, empty))}; those rows are NaN.")
    warn_if_untested(next(iter(tests.values())))
    warn_of_shared_places(graphs[0], ONLY_SIGNS_HOLD)
    return _by_variable_and_lag(tests, names, [each.n_edges for each in graphs], options)


def _by_variable_and_lag(
    tests: dict[Any, pd.DataFrame], lags: list[Any], pairs: list[int], options: Inference
) -> pd.DataFrame:
    """The lags' tests as one table, with Holm's adjustment within each variable."""
    first = next(iter(tests.values()))
    variables = first.index.to_flat_index()
    untested = pd.DataFrame(np.nan, variables, first.columns)
    values = np.stack([tests.get(lag, untested) for lag in lags], axis=1)
    rows = pd.MultiIndex.from_product([variables, lags], names=["variable", "lag"])
    result = pd.DataFrame(values.reshape(-1, len(first.columns)), rows, first.columns)
    result.insert(0, "pairs", np.tile(pairs, len(variables)))
    by_variable = best_p(result).reshape(len(variables), len(lags))
    adjusted = np.concatenate(
        [holm_of_shuffles(p, options.permutations, options.alternative) for p in by_variable]
    )
    result.insert(len(result.columns) - 1, "p_adjusted", adjusted)
    return result
