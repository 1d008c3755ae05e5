"""Local statistics: where the sites are more alike, or less, than chance would have them."""

from typing import Any

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import standardised
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, on_graph
from ..core.labels import label
from ..core.table import Table
from ..core.types import Alternative, Booleans, Data, Floats, Integers, Labelled, Missing, Seed
from .paired import require_one_column
from .rates import rates_on_graph
from .sequential import Tests, local_tests

NOT_SIGNIFICANT = "not significant"
ISLAND = "island"
KINDS = pd.Index(
    [
        *("low-low", "low-high", "high-low", "high-high"),
        *("similar", "dissimilar", "cold", "hot", ISLAND, NOT_SIGNIFICANT),
    ]
)
"""Kinds are positions in this list until the end, since text for each site is slow to handle."""


def local_moran(
    column: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    alpha: float = 0.05,
    missing: Missing = "raise",
    population: Data | None = None,
) -> Labelled:
    """Anselin's (1995) local Moran: Iᵢ = (n − 1) zᵢ Σⱼ wᵢⱼ zⱼ / zᵀ z.

    Each site keeps its value while the others are shuffled around it.

    Parameters
    ----------
    column : array, Series or DataArray
        One value per site.
    permutations : int
        The first round of shuffles. Sites that could still be significant get more.
    graph, alternative, rng, missing, population
        As in `moran`.
    alpha : float
        The false discovery rate at which a site is put in a cluster.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        Per site: ``statistic``, ``z_permutation``, ``p_permutation``, ``p_fdr`` (Benjamini and
        Hochberg), ``kind`` (the site, then its neighbours: "high-high", "low-low", "high-low" or
        "low-high"), ``cluster`` (the kind, or "not significant") and ``permutations`` (how many
        it had). A site with no neighbour is of the kind "island", and is not tested.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.local_moran(irish.data["cow"], irish.graph, rng=0).loc["Kerry", "cluster"]
    'high-high'
    """
    table, graph = rates_on_graph(column, population, graph, missing)
    require_one_column(table, "A local statistic")
    z = local_scores(table)
    w = graph.adjacency
    own = z[:, 0]
    lag = w @ z[:, 0]
    tests = local_tests(w, _from_median(z), z, permutations, alternative, rng, alpha)
    statistic = own * lag * (graph.n - 1) / (own @ own or np.nan)
    return local_result(table, graph, statistic, tests, quadrants(own > 0, lag > 0), alpha)


def local_geary(
    column: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> Labelled:
    """Anselin's (1995) local Geary: cᵢ = Σⱼ wᵢⱼ (zᵢ − zⱼ)², for standardised z.

    A small cᵢ is positive autocorrelation, with z > 0. The arguments and the result are those of
    `local_moran`; ``kind`` is "high-high", "low-low", "similar" or "dissimilar".

    For a table, cᵢ is the mean over its columns (Anselin 2019), whole rows are shuffled, and
    ``kind`` is "similar" or "dissimilar". Constant columns are left out.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.local_geary([1, 1, -1, -1], nb.graphs.transect(4), rng=0)["statistic"].tolist()
    [0.0, 4.0, 4.0, 0.0]
    """
    table, graph = on_graph(column, graph, missing=missing)
    z = local_scores(table)
    w = graph.adjacency
    n = graph.n
    z = z[:, z.any(axis=0)] if z.any() else z + np.nan
    i, j = w.tocoo().coords
    statistic = sum(np.bincount(i, w.data * (v[i] - v[j]) ** 2, n) for v in z.T) / z.shape[1]
    expected = w.sum(axis=1) * (1 + np.mean(z**2, axis=1)) * n / (n - 1)

    # −|uᵢ − uⱼ|² = 2 uᵢ · uⱼ − |uⱼ|², less a term that no shuffle changes.
    u = _from_median(np.nan_to_num(z))
    features = np.c_[u, np.sum(u**2, axis=1)]
    coefficients = np.c_[2 * u, np.full(n, -1.0)]
    tests = local_tests(w, features, coefficients, permutations, alternative, rng, alpha)
    kind = _either(statistic > expected, "dissimilar", "similar")
    if z.shape[1] == 1:
        high = z[:, 0] > 0
        high_nearby = w @ z[:, 0] > 0
        alike = (high == high_nearby) & (statistic <= expected)
        kind[alike] = quadrants(high, high_nearby)[alike]
    return local_result(table, graph, statistic, tests, kind, alpha)


def getis_ord(
    column: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    star: bool = False,
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> Labelled:
    """Getis and Ord's (1992) Gᵢ = Σⱼ wᵢⱼ xⱼ / Σⱼ xⱼ over j ≠ i, for x that is never negative.

    "positive" looks for hot spots, "negative" for cold spots, and "two-sided" for both. The other
    arguments and the result are those of `local_moran`. ``z_permutation`` is Ord and Getis's (1995)
    z, from the exact moments over all shuffles, and ``kind`` is "hot" or "cold" by its sign.

    With `star`, a site also counts as its own neighbour, with its largest weight (1 for an island).
    Its own value then enters Gᵢ*, z and the kind, but not p, for which it stays in place. So it is
    in a cluster only if its neighbours are significant on the same side as Gᵢ*.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.getis_ord([1, 2, 3, 4], nb.graphs.transect(4), rng=0)["statistic"].round(2).tolist()
    [0.22, 0.5, 0.86, 0.5]
    """
    table, graph = on_graph(column, graph, missing=missing)
    require_one_column(table, "A local statistic")
    x = table.values[:, 0]
    z = local_scores(table)
    w = graph.adjacency
    n = graph.n
    if (x < 0).any():
        raise InputError(
            f"G is a share of a total, and '{table.columns.index[0]}' is negative at "
            f"{listed(table.sites.index[x < 0])}. Subtract its minimum, or use local_moran."
        )
    centred = _from_median(z)
    tests = local_tests(w, centred, np.ones((n, 1)), permutations, alternative, rng, alpha)
    u = centred[:, 0]
    weight = w.sum(axis=1)
    square = w.power(2).sum(axis=1)
    mean = _sum_of_others(u) / (n - 1)
    excess = w @ u - weight * mean
    if star:
        own = np.where(weight > 0, w.max(axis=1).toarray().ravel(), 1)
        share = w @ x + own * x
        total = np.full(n, x.sum())
        score = _score(w @ z[:, 0] + own * z[:, 0], z.var(), weight + own, square + own**2, n)
    else:
        share = w @ x
        total = _sum_of_others(x)
        score = _score(excess, _sum_of_others(u**2) / (n - 1) - mean**2, weight, square, n - 1)
    statistic = share / np.where((total > 0) & z.any(), total, np.nan)
    kind = _either(score > 0, "hot", "cold")
    result = (table, graph, statistic, tests._replace(z=score), kind, alpha)
    return local_result(*result, eligible=(score > 0) == (excess > 0))


def local_scores(table: Table) -> Floats:
    """The standardised columns, with a warning for those that are constant."""
    if (n := len(table.sites)) < 4:
        raise InputError(f"A local test needs at least 4 sites; got {counted(n, 'site')}.")
    z = standardised(table.values)
    if len(constant := table.columns.index[~z.any(axis=0)]):
        warn(f"Constant over the sites, so not tested: {listed(constant, quote=True)}.")
    z[np.abs(z) < 1e-14] = 0  # A value at the mean must not take a side from its rounding.
    return z


def quadrants(first: Booleans, second: Booleans) -> Integers:
    """The `KINDS`, such as "high-low", that say where each of two values is high."""
    return 2 * first + second


def local_result(
    table: Table,
    graph: Graph,
    statistic: Floats,
    tests: Tests,
    kind: Integers,
    alpha: float,
    eligible: Booleans | bool = True,
) -> Labelled:
    """A local test as the caller gets it. Only `eligible` sites can be in a cluster."""
    kind = np.where(np.diff(graph.adjacency.indptr) == 0, KINDS.get_loc(ISLAND), kind)
    cluster = np.where((tests.fdr <= alpha) & eligible, kind, KINDS.get_loc(NOT_SIGNIFICANT))
    columns = {
        "statistic": statistic,
        "z_permutation": tests.z,
        "p_permutation": tests.p,
        "p_fdr": tests.fdr,
        "kind": KINDS.take(kind),
        "cluster": KINDS.take(cluster),
        "permutations": tests.draws,
    }
    sites = table.sites
    if sites.cells is None:
        frame = pd.DataFrame(columns, sites.index.copy(), copy=False)
        return frame if sites.order is None else frame.take(sites.order)
    import xarray as xr

    columns["permutations"] = tests.draws.astype(float)  # A masked cell is NaN.
    return xr.Dataset({name: label(np.asarray(each), sites) for name, each in columns.items()})


def _either(condition: Booleans, where_true: str, where_false: str) -> Integers:
    return np.where(condition, KINDS.get_loc(where_true), KINDS.get_loc(where_false))


def _from_median(z: Floats) -> Floats:
    """No test changes with the origin, and this one keeps the digits that an outlier would take."""
    return z - np.median(z, axis=0)


def _sum_of_others(x: Floats) -> Floats:
    """Σ x − xᵢ, with no digits lost at a site that holds nearly all of the sum."""
    others = x.sum() - x
    top = np.abs(x).argmax()
    others[top] = np.delete(x, top).sum()
    return others


def _score(excess: Floats, variance: Any, weight: Floats, square: Floats, n: int) -> Floats:
    """The z of a weighted sum of values drawn from n, given their variance, Σw and Σw²."""
    spread = (n * square - weight**2) / (n - 1)
    varies = (spread > 1e-12 * square) & (variance > 0)
    return excess / np.sqrt(np.where(varies, variance * spread, np.nan))
