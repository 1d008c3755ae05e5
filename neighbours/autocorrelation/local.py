"""Local statistics: esda's values, under this package's labels, weights, seeds and tails.

The conditional shuffles are drawn as esda draws them, but counted here. esda chooses each site's
tail from the data, its local Geary ignores the seed, and its time grows with the square of n.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from ..algebra.forms import standardised
from ..algebra.permutation import ALTERNATIVES, p_values
from ..core.checks import generator, number, one_of, require_memory, whole_number
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph, on_graph
from ..core.labels import label
from ..core.table import Table
from ..core.types import Alternative, Data, Floats, Integers, Labelled, Missing, Seed
from ..runtime.threads import run, slices

NOT_SIGNIFICANT = "not significant"


def local_moran(
    column: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> Labelled:
    """Anselin's (1995) local Moran: Iᵢ = (n − 1) zᵢ Σⱼ wᵢⱼ zⱼ / zᵀ z.

    Each site keeps its value while the others are shuffled around it.

    Parameters
    ----------
    column : array, Series or DataArray
        One value per site.
    graph, permutations, alternative, rng, missing
        As in `moran`.
    alpha : float
        The false discovery rate at which a site is put in a cluster.

    Returns
    -------
    DataFrame, or Dataset for a DataArray
        Per site: ``statistic``, ``z_permutation``, ``p_permutation``, ``p_fdr`` (Benjamini and
        Hochberg), ``kind`` (the site, then its neighbours: "high-high", "low-low", "high-low" or
        "low-high") and ``cluster`` (the kind, or "not significant"). Islands are not tested.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.local_moran(irish.data["cow"], irish.graph, rng=0).loc["Kerry", "cluster"]
    'high-high'
    """
    table, graph, z = _one_column(column, graph, missing)
    statistic = _esda(z, lambda esda: esda.Moran_Local(z, graph.to_libpysal(), "O", 0).Is)
    tests = _test(z, graph, np.multiply, permutations, alternative, rng)
    return _result(table, statistic, tests, _quadrants(z, graph), alpha)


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

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.local_geary([1, 1, -1, -1], nb.graphs.transect(4), rng=0)["statistic"].tolist()
    [0.0, 4.0, 4.0, 0.0]
    """
    table, graph, z = _one_column(column, graph, missing)

    def row_standardised(esda: Any) -> Floats:
        fitted = esda.Geary_Local(graph.to_libpysal(), permutations=0, drop_islands=False).fit(z)
        return fitted.localG

    statistic = _esda(z, row_standardised) * graph.adjacency.sum(axis=1)
    tests = _test(
        z, graph, lambda own, other: -((own - other) ** 2), permutations, alternative, rng
    )
    kind = _quadrants(z, graph)
    kind[np.isin(kind, ["high-low", "low-high"])] = "similar"
    kind[tests[0] < 0] = "dissimilar"
    return _result(table, statistic, tests, kind, alpha)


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

    "positive" looks for hot spots, "negative" for cold spots, and "two-sided" for both. With
    `star`, a site also counts as its own neighbour, with its largest weight. The other arguments
    and the result are those of `local_moran`; ``kind`` is "hot" or "cold".

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.getis_ord([1, 2, 3, 4], nb.graphs.transect(4), rng=0)["statistic"].round(2).tolist()
    [0.22, 0.5, 0.86, 0.5]
    """
    table, graph, z = _one_column(column, graph, missing)
    x = table.values[:, 0]
    if (x < 0).any():
        raise InputError(
            f"G is a share of a total, and '{table.columns.index[0]}' is negative at "
            f"{listed(table.sites.index[x < 0])}. Subtract its minimum, or use local_moran."
        )
    w, others = graph.adjacency, x.sum() - x
    statistic = _esda(z, lambda esda: esda.G_Local(x, graph.to_libpysal(), "R", 0).Gs) * w.sum(
        axis=1
    )
    if star:
        own = w.max(axis=1).toarray().ravel() * x
        statistic = (np.where(others > 0, statistic * others, 0) + own) / (x.sum() or np.nan)
    tests = _test(z, graph, lambda _, other: other, permutations, alternative, rng)
    kind = np.where(w @ z + w.sum(axis=1) * z / (graph.n - 1) > 0, "hot", "cold")
    return _result(table, statistic, tests, kind.astype(object), alpha)


def _one_column(column: Data, graph: Graph, missing: Missing) -> tuple[Table, Graph, Floats]:
    """The table, its graph with the sites numbered, and the standardised values."""
    table, graph = on_graph(column, graph, missing=missing)
    if len(table.columns) != 1:
        raise InputError(
            f"A local statistic takes one column, and there are {len(table.columns)}. "
            "Pass data[name]."
        )
    if graph.n < 4:
        raise InputError(f"A local test needs at least 4 sites; got {counted(graph.n, 'site')}.")
    z = standardised(table.values)[:, 0]
    if not z.any():
        warn(f"Constant over the sites, so not tested: '{table.columns.index[0]}'.")
    return table, Graph(graph.adjacency, pd.RangeIndex(graph.n)), z


def _esda(z: Floats, compute: Callable[[Any], Floats]) -> Floats:
    if not z.any():
        return np.full(len(z), np.nan)
    import esda

    with np.errstate(divide="ignore", invalid="ignore"):  # Its moments, unused here, at islands.
        return np.asarray(compute(esda), float)


def _quadrants(z: Floats, graph: Graph) -> Any:
    names = np.array(["low-low", "low-high", "high-low", "high-high"], object)
    return names[2 * (z > 0) + (graph.adjacency @ z > 0)]


def _test(
    z: Floats,
    graph: Graph,
    term: Callable[[Floats, Floats], Floats],
    permutations: int,
    alternative: Alternative,
    rng: Seed,
) -> Floats:
    """The z-score and p-value of Σⱼ wᵢⱼ term(zᵢ, zⱼ) at each site, among shuffles of the others."""
    one_of("alternative", alternative, ALTERNATIVES)
    permutations, rng = whole_number("permutations", permutations, 0), generator(rng)
    w, result = graph.adjacency, np.full((2, graph.n), np.nan)
    if not (permutations and z.any()):
        return result
    counts = np.diff(w.indptr)
    require_memory(48.0 * permutations * counts.max(), "This local test", "Use fewer permutations.")
    draws = np.array([rng.choice(graph.n - 1, counts.max(), False) for _ in range(permutations)])

    def at(sites: Integers) -> None:
        links = w.indptr[sites, None] + np.arange(counts[sites[0]])
        drawn = draws[:, None, : links.shape[1]]
        others = z[drawn + (drawn >= sites[:, None])]  # Any site but this one.
        null = np.einsum("psj,sj->ps", term(z[sites, None], others), w.data[links])
        observed = (term(z[sites, None], z[w.indices[links]]) * w.data[links]).sum(axis=1)
        spread = null.std(axis=0)
        spread[spread <= 1e-12 * np.abs(observed)] = np.nan
        result[:, sites] = (
            (observed - null.mean(axis=0)) / spread,
            p_values(observed, null, alternative),
        )

    alike = [np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0])]
    size = 2**21 // permutations
    pieces = [sites[s] for sites in alike for s in slices(len(sites), size // counts[sites[0]] + 1)]
    run(at, pieces, "Permuting")
    return result


def _result(table: Table, statistic: Floats, tests: Floats, kind: Any, alpha: float) -> Labelled:
    z, p = tests
    fdr, tested = np.full(len(p), np.nan), ~np.isnan(p)
    fdr[tested] = false_discovery_control(p[tested])
    cluster = np.where(fdr <= number("alpha", alpha, above=0, most=1), kind, NOT_SIGNIFICANT)
    columns = {"statistic": statistic, "z_permutation": z, "p_permutation": p, "p_fdr": fdr}
    columns |= {"kind": kind, "cluster": cluster}
    labelled = {name: label(values, table.sites) for name, values in columns.items()}
    if table.sites.cells is None:
        return pd.DataFrame(labelled)
    import xarray as xr

    return xr.Dataset(labelled)
