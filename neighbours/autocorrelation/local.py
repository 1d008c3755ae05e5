"""Local statistics: where the sites are more alike, or less, than chance would have them.

Each function computes its statistic, and then describes it to the permutation test as a
`LocalForm`: the part of it that changes when the other sites are shuffled. The draws are in
`conditional_permutations`, and the rule for how many to make is in `sequential`.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..algebra.forms.quadratic import standardised
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, on_graph
from ..core.labels import label
from ..core.places import warn_of_shared_places
from ..core.table import Table
from ..core.types import Alternative, Booleans, Data, Floats, Integers, Labelled, Missing, Seed
from .options import Inference
from .paired import require_one_column
from .rates import rates_on_graph
from .sequential import LocalForm, LocalTests, sequential_tests
from .uneven_spread import warn_of_uneven_spread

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

    Each site keeps its value while the others are shuffled around it. That assumes one spread
    everywhere, and one row at each place; a warning says where the data plainly break this.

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
        A row per site, with the columns:

        - ``statistic``: Iᵢ, which is positive where a site is like its neighbours.
        - ``z_permutation``: how many standard deviations it lies above the mean of its shuffles.
        - ``p_permutation``: its p-value, with no allowance for the number of sites.
        - ``p_fdr``: that p-value after Benjamini and Hochberg's adjustment.
        - ``kind``: the site, then its neighbours: "high-high", "low-low", "high-low" or "low-high".
          A site with no neighbour is an "island", and is not tested.
        - ``cluster``: the kind where ``p_fdr`` is at most `alpha`, or else "not significant".
        - ``permutations``: how many shuffles the site had.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.local_moran(irish.data["cow"], irish.graph, rng=0).loc["Kerry", "cluster"]
    'high-high'
    """
    options = Inference.checked(permutations, alternative, rng, alpha=alpha)
    table, graph = rates_on_graph(column, population, graph, missing)
    require_one_column(table, "A local statistic")
    n = graph.n
    w = graph.adjacency
    z = local_scores(table)[:, 0]
    lag = w @ z

    # Only the lag changes in a shuffle, and zᵢ is its coefficient.
    form = LocalForm(w, features=_from_median(z[:, None]), coefficients=z[:, None])
    tests = sequential_tests(form, options)
    warn_of_assumptions(z[:, None], graph, options)

    local_i = z * lag * (n - 1) / (z @ z or np.nan)
    return local_result(table, graph, tests, statistic=local_i, kind=quadrants(z > 0, lag > 0))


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

    For a table, cᵢ is the mean over its columns (Anselin 2019), and whole rows are shuffled.
    Constant columns are left out. The arguments are those of `local_moran`.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        A row per site, with the columns of `local_moran`: ``statistic``, ``z_permutation``,
        ``p_permutation``, ``p_fdr``, ``kind``, ``cluster`` and ``permutations``.
        A small cᵢ is positive autocorrelation, with z > 0. ``kind`` is "high-high", "low-low",
        "similar" or "dissimilar"; for a table, it is one of the last two.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.local_geary([1, 1, -1, -1], nb.graphs.transect(4), rng=0)["statistic"].tolist()
    [0.0, 4.0, 4.0, 0.0]
    """
    options = Inference.checked(permutations, alternative, rng, alpha=alpha)
    table, graph = on_graph(column, graph, missing=missing)
    n = graph.n
    w = graph.adjacency
    z = local_scores(table)
    z = z[:, z.any(axis=0)] if z.any() else z + np.nan
    i, j = w.tocoo().coords
    local_c = sum(np.bincount(i, w.data * (v[i] - v[j]) ** 2, n) for v in z.T) / z.shape[1]
    expected = w.sum(axis=1) * (1 + np.mean(z**2, axis=1)) * n / (n - 1)

    # −|uᵢ − uⱼ|² = 2 uᵢ · uⱼ − |uⱼ|², less a term that no shuffle changes.
    u = _from_median(np.nan_to_num(z))
    features = np.c_[u, np.sum(u**2, axis=1)]
    coefficients = np.c_[2 * u, np.full(n, -1.0)]
    tests = sequential_tests(LocalForm(w, features, coefficients), options)
    warn_of_assumptions(z, graph, options)

    kind = _either(local_c > expected, "dissimilar", "similar")
    if z.shape[1] == 1:
        high = z[:, 0] > 0
        high_nearby = w @ z[:, 0] > 0
        alike = (high == high_nearby) & (local_c <= expected)
        kind[alike] = quadrants(high, high_nearby)[alike]
    return local_result(table, graph, tests, statistic=local_c, kind=kind)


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
    arguments are those of `local_moran`.

    With `star`, a site also counts as its own neighbour, with its largest weight (1 for an island).
    Its own value then enters Gᵢ*, z and the kind, but not p, for which it stays in place. So it is
    in a cluster only if its neighbours are significant on the same side as Gᵢ*.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        A row per site, with the columns of `local_moran`: ``statistic``, ``z_permutation``,
        ``p_permutation``, ``p_fdr``, ``kind``, ``cluster`` and ``permutations``.
        Here ``z_permutation`` is Ord and Getis's (1995) z, from the exact moments over all
        shuffles, and ``kind`` is "hot" or "cold" by its sign.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.getis_ord([1, 2, 3, 4], nb.graphs.transect(4), rng=0)["statistic"].round(2).tolist()
    [0.22, 0.5, 0.86, 0.5]
    """
    options = Inference.checked(permutations, alternative, rng, alpha=alpha)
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
    shifted = _from_median(z)
    tests = sequential_tests(LocalForm(w, shifted, coefficients=np.ones((n, 1))), options)
    warn_of_assumptions(z, graph, options)

    u = shifted[:, 0]
    weight_sum = w.sum(axis=1)
    square_sum = w.power(2).sum(axis=1)
    mean_of_others = _sum_of_others(u) / (n - 1)
    excess = w @ u - weight_sum * mean_of_others
    if star:
        self_weight = np.where(weight_sum > 0, w.max(axis=1).toarray().ravel(), 1)
        local_sum = w @ x + self_weight * x
        total = np.full(n, x.sum())
        score = w @ z[:, 0] + self_weight * z[:, 0]
        score /= _sd_of_sum(z.var(), weight_sum + self_weight, square_sum + self_weight**2, n)
    else:
        local_sum = w @ x
        total = _sum_of_others(x)
        score = excess / _sd_of_sum(
            _variance_of_others(u, mean_of_others), weight_sum, square_sum, n - 1
        )
    local_g = local_sum / np.where((total > 0) & z.any(), total, np.nan)

    same_side = (score > 0) == (excess > 0)
    tests = tests._replace(z=score, significant=tests.significant & same_side)
    kind = _either(score > 0, "hot", "cold")
    return local_result(table, graph, tests, statistic=local_g, kind=kind)


def local_scores(table: Table) -> Floats:
    """The standardised columns, with a warning for those that are constant."""
    if (n := len(table.sites)) < 4:
        raise InputError(f"A local test needs at least 4 sites; got {counted(n, 'site')}.")
    z = standardised(table.values)
    if len(constant := table.columns.index[~z.any(axis=0)]):
        warn(f"Constant over the sites, so not tested: {listed(constant, quote=True)}.")
    z[np.abs(z) < 1e-14] = 0  # A value at the mean must not take a side from its rounding.
    return z


def warn_of_assumptions(z: Floats, graph: Graph, options: Inference) -> None:
    """Warn if shuffles of these standardised columns are unlike the map's own noise."""
    if options.permutations:
        warn_of_shared_places(graph)
        warn_of_uneven_spread(z, graph)


def quadrants(first: Booleans, second: Booleans) -> Integers:
    """The `KINDS`, such as "high-low", that say where each of two values is high."""
    return 2 * first + second


def local_result(
    table: Table, graph: Graph, tests: LocalTests, *, statistic: Floats, kind: Integers
) -> Labelled:
    """A local test as the caller gets it, with the caller's labels and in the caller's order."""
    island = np.diff(graph.adjacency.indptr) == 0
    kind = np.where(island, KINDS.get_loc(ISLAND), kind)
    cluster = np.where(tests.significant, kind, KINDS.get_loc(NOT_SIGNIFICANT))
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


def _variance_of_others(x: Floats, mean_of_others: Floats) -> Floats:
    return _sum_of_others(x**2) / (len(x) - 1) - mean_of_others**2


def _sd_of_sum(variance: Any, weight_sum: Floats, square_sum: Floats, n: int) -> Floats:
    """The standard deviation of Σ wⱼ xⱼ over shuffles of n values, or NaN if it cannot vary.

    Its square is the values' variance times (n Σw² − (Σw)²) / (n − 1).
    """
    spread = (n * square_sum - weight_sum**2) / (n - 1)
    varies = (spread > 1e-12 * square_sum) & (variance > 0)
    return np.sqrt(np.where(varies, variance * spread, np.nan))
