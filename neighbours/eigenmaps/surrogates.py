"""Moran spectral randomisation, and the test of correlation that is built on it.

With orthonormal maps V, the coefficients a = Vᵀ (x − x̄), and random signs s and t::

    x* = x̄ + V (s ∘ a) + t (x − x̄ − V a)

The last term is 0 if V holds every map. `randomisation` has the draws, and their use in a test.
"""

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
from ..core.places import warn_of_shared_places
from ..core.points import as_points
from ..core.table import Table
from ..core.types import Alternative, Data, Floats, Labelled, Missing, Seed
from .moran import Eigenmaps, broad_scale_maps, on_eigenmaps, solve_eigenmaps
from .randomisation import (
    Method,
    partial_products,
    randomise_coefficients,
    surrogate_bases,
    surrogate_products,
)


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
    table, maps = _table_and_maps(data, graph, k, missing)
    require_memory(24.0 * table.values.size * n, f"{n:,} surrogates", "Ask for fewer at a time.")
    mean = table.values.mean(axis=0)
    coefficients = maps.T @ (table.values - mean) / len(maps)
    rest = table.values - mean - maps @ coefficients
    drawn, sign = randomise_coefficients(coefficients, n, method, rng)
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
    x, y = with_labels_of(x, y), with_labels_of(y, x)  # Each takes the other's, if it has none.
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
    warn_of_shared_places(graph)
    r = float(np.clip(z[:, 0] @ z[:, 1] / len(z), -1, 1))
    rng = generator(rng)
    trend = _trend_basis(graph) if detrend else z[:, :0]
    trend, x_detrended, y_detrended = _detrended(z, trend)
    r_detrended = float(np.vdot(x_detrended, y_detrended))

    def p_value(maps: Floats) -> float:
        targets = np.hstack([trend, y_detrended])
        products = surrogate_products(
            x_detrended, targets, maps, graph, n=permutations, rng=rng, method=method
        )
        null = partial_products(products, held=trend.shape[1]).ravel()
        return float(p_values(r_detrended, null, alternative))

    reversed_by_trend = alternative == "two-sided" and r_detrended * r < 0
    p_surrogate = 1.0 if reversed_by_trend else max(map(p_value, bases))
    p_pearson = _pearson_p(r, len(z), alternative)
    result = pd.Series({"correlation": r, "p_surrogate": p_surrogate, "p_pearson": p_pearson})
    result.attrs["detrended"] = r_detrended
    return result


def _detrended(z: Floats, trend: Floats) -> tuple[Floats, Floats, Floats]:
    """The trend that is taken out, and what it leaves of each of two columns, at unit length."""
    all_trend = residualise(trend, z).std(axis=0) < 1e-6
    if all_trend.sum() == 1:  # With latitude, say, the question is the trend itself.
        trend = z[:, :0]
        all_trend = np.zeros(2, bool)
    units = standardised(residualise(trend, z) * ~all_trend) / np.sqrt(len(z))
    return trend, units[:, :1], units[:, 1:]


def _pearson_p(r: float, n: int, alternative: Alternative) -> float:
    """The p-value of a correlation of n independent normal pairs, which is a beta on [−1, 1]."""
    null = stats.beta(n / 2 - 1, n / 2 - 1, loc=-1, scale=2)
    return float(tail(null.sf(r), null.cdf(r), alternative))


def _trend_basis(graph: Graph) -> Floats:
    """An orthonormal basis of the trend surfaces, or of the nearest thing to them."""
    if graph.coords is None:
        return orthonormal_basis(broad_scale_maps(graph, min(math.isqrt(graph.n), 50)).map_values)
    planes = orthonormal_basis(standardised(as_points(graph).cartesian))
    i, j = np.triu_indices(planes.shape[1])
    terms = np.hstack([planes, planes[:, i] * planes[:, j]])
    return orthonormal_basis(standardised(terms)) if graph.n >= 10 * terms.shape[1] > 0 else planes


def _table_and_maps(
    data: Data, graph: Graph | Eigenmaps, k: int | None, missing: Missing
) -> tuple[Table, Floats]:
    if not isinstance(graph, Eigenmaps):
        table, graph = on_graph(data, graph, missing=missing)
        return table, solve_eigenmaps(graph, k, weights="uniform").map_values
    return on_eigenmaps(data, graph), _uniform_maps(graph, k)


def _uniform_maps(eigenmaps: Eigenmaps, k: int | None) -> Floats:
    if eigenmaps.weights != "uniform":
        raise InputError('Surrogates need eigenmaps made with weights="uniform".')
    return eigenmaps.map_values[:, :k]
