"""Moran's I and Geary's c, with the moments of Cliff and Ord (1973) and permutation tests."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.forms.quadratic import column_forms, fourth_moments, standardised
from ..algebra.permutation.p_values import ALTERNATIVES, counted_p, holm, normal_p
from ..core.align import align
from ..core.checks import generator, one_of, whole_number
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.table import Table
from ..core.types import Alternative, Data, Floats, Matrix, Missing, Seed
from ..runtime.blocks import over_columns
from .partial import residual_table, with_covariates
from .rates import rates_on_graph

Index = Literal["moran", "geary"]

COLUMNS = ["statistic", "expected", "z_normal", "p_normal", "z_random", "p_random", "p_permutation"]


def moran(
    data: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    missing: Missing = "raise",
    population: Data | None = None,
    covariates: Data | None = None,
) -> pd.DataFrame:
    """Moran's (1948) test of every column: I = n zᵀ W z / (ΣW zᵀ z), for centred z.

    Parameters
    ----------
    data : array, Series, DataFrame, DataArray, sparse matrix or AnnData
        Sites × variables. The last two go with neither `population` nor `covariates`.
    graph : Graph
        Its weights are used as given; ``graph.row_standardised()`` is spdep's and esda's default.
    permutations : int
        The number of shuffles, which all columns share. 0 leaves ``p_permutation`` NaN.
    alternative : {"positive", "negative", "two-sided"}
        The kind of autocorrelation to look for.
    rng : int or Generator, optional
    missing : {"raise", "drop"}
        Refuse missing values, or leave out the sites that have any.
    population : array, Series or DataArray, optional
        The number at risk at each site. `data` are then counts of events, and the test is of their
        rates, each divided by its own standard deviation (Assunção and Reis 1999).
    covariates : table, optional
        Test the residuals of a least-squares fit on these, with an intercept. ``expected`` and
        ``z_normal`` then come from Cliff and Ord's (1972) regression moments, each shuffle is
        fitted again, and ``z_random`` and ``p_random`` are NaN.

    Returns
    -------
    DataFrame
        A row per variable: ``statistic``, ``expected``, ``z_normal`` and ``p_normal`` (for normal
        data), ``z_random`` and ``p_random`` (from the moments over all shuffles),
        ``p_permutation``, and ``p_adjusted``, which allows for the number of variables (Holm's
        adjustment of ``p_permutation`` or, with no shuffles, of ``p_random``). z > 0 means
        positive autocorrelation.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.moran(irish.data, irish.graph, rng=0).loc["cow", ["statistic", "z_random"]].round(3)
    statistic    0.575
    z_random     5.391
    Name: cow, dtype: float64
    """
    if covariates is not None:
        table, basis, graph = with_covariates(data, population, covariates, graph, missing)
        return residual_table(table, basis, graph, permutations, alternative, rng)
    if population is None:
        table, graph = any_on_graph(data, graph, missing)
    else:
        table, graph = rates_on_graph(data, population, graph, missing)
    tests = warn_of_gaps(index_table("moran", table, graph, permutations, alternative, rng))
    return tests.assign(p_adjusted=holm(best_p(tests)))


def geary(
    data: Data,
    graph: Graph,
    permutations: int = 999,
    alternative: Alternative = "positive",
    rng: Seed = None,
    *,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Geary's (1954) test of every column: c = (n − 1) zᵀ L z / (ΣW zᵀ z).

    c is below 1 where neighbours are alike. The arguments and the result are those of `moran`,
    and here too z > 0 means positive autocorrelation.

    Examples
    --------
    >>> import neighbours as nb
    >>> graph = nb.Graph.from_edges([(1, 2), (1, 3), (2, 3), (3, 4), (3, 5)])
    >>> nb.geary([-2, -1, 0, 1, 2], graph, permutations=0)["statistic"].round(2).tolist()
    [0.44]
    """
    table, graph = any_on_graph(data, graph, missing)
    tests = warn_of_gaps(index_table("geary", table, graph, permutations, alternative, rng))
    return tests.assign(p_adjusted=holm(best_p(tests)))


def any_on_graph(data: Data, graph: Graph, missing: Missing) -> tuple[Table, Graph]:
    """`on_graph`, for a method that keeps a lazy table lazy and a sparse one sparse."""
    table, kept = align(data, as_graph(graph).ids, missing=missing, lazy=True, sparse=True)
    return table, require_edges(graph.take(kept))


def index_table(
    index: Index, table: Table, graph: Graph, permutations: int, alternative: Alternative, rng: Seed
) -> pd.DataFrame:
    """The test of a table that is already on its graph."""
    one_of("alternative", alternative, ALTERNATIVES)
    permutations = whole_number("permutations", permutations, 0)
    n = graph.n
    if n < 4:
        raise InputError(f"A test of autocorrelation needs at least 4 sites, and there are {n}.")
    total = graph.symmetric.data.sum()
    # Geary's form is negated, so that in both a large value means positive autocorrelation.
    operator = graph.symmetric / total if index == "moran" else graph.laplacian * (-1 / total)
    seed = int(generator(rng).integers(2**63))
    if permutations:
        from .engine import as_stars, count_extremes

        stars = as_stars(operator)

    def of_panel(values: Matrix) -> Floats:
        z = standardised(values)
        form = column_forms(z, operator)
        kurtosis = fourth_moments(z)
        form[kurtosis == 0] = np.nan
        counts = count_extremes(z, stars, form, permutations, seed) if permutations else (form,) * 2
        return np.column_stack([form, kurtosis, *counts])

    if sparse.issparse(table.values) and not permutations:
        form, kurtosis, above, below = of_panel(table.values).T
    else:  # Shuffles need a few columns at a time to be dense.
        form, kurtosis, above, below = over_columns(of_panel, table.values, "Testing").T
    if index == "moran":
        statistic = form
        expected = -1 / (n - 1)
        sign = 1
    else:
        statistic = -form * (n - 1) / n
        expected = 1.0
        sign = -1
    result = {"statistic": statistic, "expected": np.full(len(form), expected)}
    for name, variance in _variances(index, graph, kurtosis).items():
        z = sign * (statistic - expected) / np.sqrt(variance)
        result |= {f"z_{name}": z, f"p_{name}": normal_p(z, alternative)}
    tested = ~np.isnan(form) & (permutations > 0)
    p = np.where(tested, counted_p(above, below, permutations, alternative), np.nan)
    return pd.DataFrame(result | {"p_permutation": p}, table.columns.index.copy())


def best_p(tests: pd.DataFrame) -> Floats:
    """The permutation p-values or, where there were no shuffles, those from their moments."""
    return tests["p_permutation"].fillna(tests["p_random"]).to_numpy()


def warn_of_gaps(result: pd.DataFrame) -> pd.DataFrame:
    """Say why a table of tests holds NaN, and return it."""
    constant = result["statistic"].isna()
    if constant.any():
        warn(
            f"Constant over the sites, so not tested: {listed(result.index[constant], quote=True)}."
        )
    if (fixed := result["z_random"].isna() & ~constant).any():
        warn(
            f"Every shuffle of {listed(result.index[fixed], quote=True)} gives the same statistic, "
            "as on a complete graph, so it has no variance and no z."
        )
    return result


def _variances(index: Index, graph: Graph, b2: Floats) -> dict[str, Any]:
    """The statistic's variance for normal data, and over all shuffles of data of kurtosis b2."""
    n = float(graph.n)
    w = graph.symmetric.data
    # Cliff and Ord's S1 and S2, for weights scaled to S0 = 1.
    s1 = 2 * np.sum((w / w.sum()) ** 2)
    s2 = 4 * np.sum(graph.site_weights("degree") ** 2)
    if index == "moran":
        normal = (n**2 * s1 - n * s2 + 3) / (n**2 - 1) - 1 / (n - 1) ** 2
        random = (
            n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3) - b2 * ((n**2 - n) * s1 - 2 * n * s2 + 6)
        ) / ((n - 1) * (n - 2) * (n - 3)) - 1 / (n - 1) ** 2
        rounding = 1e-11 * s1
    else:
        normal = ((2 * s1 + s2) * (n - 1) - 4) / (2 * (n + 1))
        random = (
            (n - 1) * s1 * (n**2 - 3 * n + 3 - (n - 1) * b2)
            - (n - 1) * s2 * (n**2 + 3 * n - 6 - (n**2 - n + 2) * b2) / 4
            + (n**2 - 3 - (n - 1) ** 2 * b2)
        ) / (n * (n - 2) * (n - 3))
        rounding = 1e-11 * s1 + 1e-14 * s2 * np.maximum(b2, 3)
    variances = {"normal": normal, "random": random}
    return {name: np.where(v > rounding, v, np.nan) for name, v in variances.items()}
