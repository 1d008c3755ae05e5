"""Moran spectral randomisation, and the test of correlation that is built on it."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from ..algebra.forms.quadratic import standardised
from ..algebra.least_squares import orthonormal_basis, residualise
from ..algebra.permutation.p_values import ALTERNATIVES, p_values, tail
from ..autocorrelation.paired import align_both
from ..core.align import keyed, with_labels_of
from ..core.checks import generator, one_of, require_memory, whole_number
from ..core.errors import InputError
from ..core.graph import Graph, as_graph, on_graph, require_edges
from ..core.labels import Axis, label
from ..core.points import as_points
from ..core.table import Table
from ..core.types import Alternative, Data, Floats, Labelled, Missing, Seed
from .moran import Eigenmaps, broadest, on_eigenmaps, solve
from .randomisation import Method, partial_products, randomised, surrogate_bases, surrogate_products


def surrogates(
    data: Data,
    graph: Graph | Eigenmaps,
    n: int = 999,
    rng: Seed = None,
    *,
    method: Method = "singleton",
    k: int | None = None,
    missing: Missing = "raise",
) -> Labelled:
    """Random maps with the data's mean, variance and autocorrelation (Wagner and Dray 2015).

    The data are expanded on the graph's eigenmaps, of uniform weights, and the coefficients are
    randomised. All columns share each draw, which keeps their correlations.

    Parameters
    ----------
    data : array, Series, DataFrame or DataArray
    graph : Graph, or its Eigenmaps of uniform weights
    n : int
        The number of surrogates.
    rng : int or Generator, optional
    method : {"singleton", "pair"}
        "singleton" draws each coefficient's sign, and keeps Moran's I exactly. "pair" turns pairs
        of consecutive coefficients by a random angle: more varied maps, with nearly the same I.
    k : int, optional
        For a large graph: randomise the first k maps only, and draw one sign for all the rest.
    missing : {"raise", "drop"}

    Returns
    -------
    DataFrame or DataArray
        Sites × surrogates. For a table, the columns are (variable, surrogate).

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> maps = nb.surrogates(irish.data["cow"], irish.graph, n=3, rng=0)
    >>> nb.moran(maps, irish.graph, permutations=0)["statistic"].round(4).tolist()
    [0.5749, 0.5749, 0.5749]
    """
    n = whole_number("n", n)
    table, maps = _expansion(data, graph, k, missing)
    require_memory(24.0 * table.values.size * n, f"{n:,} surrogates", "Ask for fewer at a time.")
    mean = table.values.mean(axis=0)
    coefficients = maps.T @ (table.values - mean) / len(maps)
    rest = table.values - mean - maps @ coefficients
    drawn, sign = randomised(coefficients, n, method, rng)
    values = np.tensordot(maps, drawn, 1) + rest[:, :, None] * sign + mean[:, None]
    names = pd.RangeIndex(n, name="surrogate")
    if not table.single:
        variables = table.columns.index.to_flat_index()
        names = pd.MultiIndex.from_product([variables, names], names=["variable", "surrogate"])
    return label(values.reshape(len(maps), -1), table.sites, Axis(names))


def correlation_test(
    x: Data,
    y: Data,
    graph: Graph | Eigenmaps,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    rng: Seed = None,
    *,
    method: Method = "singleton",
    k: int | None = None,
    detrend: bool = True,
    missing: Missing = "raise",
) -> pd.Series:
    """Test the correlation of two autocorrelated variables, against `surrogates` of the first.

    Pearson's test takes the sites as independent, and finds far too many correlations between
    smooth maps. `permutations` is the number of surrogates; `method` is theirs, and `missing` is
    as in `moran`.

    Any two trends are correlated, and surrogates cannot allow for that. So the test is of the
    correlation that is left once a trend surface is taken from both variables: a quadratic in the
    coordinates, or a plane where that would leave under ten sites for each term. On a graph with no
    coordinates it is the √n broadest maps, and 50 at most. If that reverses the sign of the
    correlation, the two-sided p is 1. The trends stay in with ``detrend=False``, or if just one
    variable is itself such a surface, as latitude is.

    The test is exact only if the maps are the field's own principal axes, and otherwise too
    liberal. So, given a graph, it runs on the eigenmaps of the weights as given, on those of their
    row-standardised form and on the axes of the sites' distances, and keeps the largest p. Given
    eigenmaps, it uses those alone. With `k`, which is 200 beyond 2,000 sites, the k broadest maps
    get a sign each, and the rest one for each band of scale.

    Returns
    -------
    Series
        The ``correlation``, ``p_surrogate`` and, for comparison, ``p_pearson``.
        ``.attrs["detrended"]`` is the correlation that is left without the trends.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> test = nb.correlation_test(irish.data["car"], irish.data["Tup50"], irish.graph, rng=0)
    >>> bool(test["p_surrogate"] > test["p_pearson"])
    True
    """
    one_of("alternative", alternative, ALTERNATIVES)
    permutations = whole_number("permutations", permutations)
    x, y = with_labels_of(x, y), with_labels_of(y, x)
    if isinstance(graph, Eigenmaps):
        columns = [on_eigenmaps(each, graph) for each in keyed(graph.graph.ids, x, y)]
        bases = [_uniform_maps(graph, k)]
        graph = graph.graph
    else:
        first, second, kept = align_both(x, y, as_graph(graph).ids, missing)
        graph = require_edges(graph.take(kept))
        columns = [first, second]
        bases = surrogate_bases(graph, k)
    z = standardised(np.hstack([column.values for column in columns]))
    if z.shape[1] != 2 or not z.any(axis=0).all() or len(z) < 4:
        raise InputError("x and y must each be one column that varies, over 4 sites or more.")
    r = float(np.clip(z[:, 0] @ z[:, 1] / len(z), -1, 1))
    rng = generator(rng)
    trend = _trend(graph) if detrend else z[:, :0]
    flat = residualise(trend, z).std(axis=0) < 1e-6
    if flat.sum() == 1:  # With latitude, say, the question is the trend itself.
        trend = z[:, :0]
        flat = np.zeros(2, bool)
    a, b = np.hsplit(standardised(residualise(trend, z) * ~flat) / np.sqrt(len(z)), 2)
    left = float(np.vdot(a, b))

    def p_value(maps: Floats) -> float:
        drawn = surrogate_products(a, np.hstack([trend, b]), maps, graph, permutations, rng, method)
        return float(p_values(left, partial_products(drawn, trend.shape[1]).ravel(), alternative))

    reversed_by_trend = alternative == "two-sided" and left * r < 0
    p = 1.0 if reversed_by_trend else max(map(p_value, bases))
    pearson = stats.beta(len(z) / 2 - 1, len(z) / 2 - 1, loc=-1, scale=2)
    p_pearson = float(tail(pearson.sf(r), pearson.cdf(r), alternative))
    result = pd.Series([r, p, p_pearson], ["correlation", "p_surrogate", "p_pearson"])
    result.attrs["detrended"] = left
    return result


def _trend(graph: Graph) -> Floats:
    """An orthonormal basis of the trend surfaces, or of the nearest thing to them."""
    if graph.coords is None:
        return orthonormal_basis(broadest(graph, min(math.isqrt(graph.n), 50)).map_values)
    planes = orthonormal_basis(standardised(as_points(graph).cartesian))
    i, j = np.triu_indices(planes.shape[1])
    terms = np.hstack([planes, planes[:, i] * planes[:, j]])
    return orthonormal_basis(standardised(terms)) if graph.n >= 10 * terms.shape[1] > 0 else planes


def _expansion(
    data: Data, graph: Graph | Eigenmaps, k: int | None, missing: Missing
) -> tuple[Table, Floats]:
    if not isinstance(graph, Eigenmaps):
        table, graph = on_graph(data, graph, missing=missing)
        return table, solve(graph, k, 0, "uniform").map_values
    return on_eigenmaps(data, graph), _uniform_maps(graph, k)


def _uniform_maps(eigenmaps: Eigenmaps, k: int | None) -> Floats:
    if eigenmaps.weights != "uniform":
        raise InputError('Surrogates need eigenmaps made with weights="uniform".')
    return eigenmaps.map_values[:, :k]
