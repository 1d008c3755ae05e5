"""Moran's I and Geary's c, the global tests of autocorrelation.

=====  ===========================================================
n      the number of sites
z      a column, centred and scaled so that zᵀ z = n
W      the symmetric part of the weights
S₀     the sum of the weights
L      the Laplacian, for which zᵀ L z = ½ Σ wᵢⱼ (zᵢ − zⱼ)²
=====  ===========================================================

::

    I = zᵀ W z / S₀
    c = (n − 1) / n · zᵀ L z / S₀

`moran_test` and `geary_test` compute these. Their means and variances are in `moments`, the
shuffles in `global_permutations`, the random signs in `sign_test`, and the rules for tails and ties
in `algebra.permutation`.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.forms.quadratic import column_forms, fourth_moments, standardised
from ..algebra.permutation.p_values import counted_p, normal_p
from ..core.align import align
from ..core.errors import InputError, listed, warn
from ..core.graph import Graph, as_graph, require_edges
from ..core.places import warn_of_shared_places
from ..core.sparse_tables import warn_of_moved_spots
from ..core.table import Table
from ..core.types import Alternative, Data, Floats, Matrix, Missing, Seed
from ..runtime.blocks import over_columns
from .covariate_adjustment import align_covariates, residual_moran_test
from .moments import NullMoments, geary_moments, moran_moments
from .multiplicity import holm_of_shuffles
from .options import Inference
from .rates import rates_on_graph
from .sign_test import SignTest

Index = Literal["moran", "geary"]

ONLY_SIGNS_HOLD = (
    "p_signs takes each place as one unit. The other p-values count each row as a separate site, "
    "so they can take the likeness of those rows for a pattern."
)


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
        A row per variable, with the columns:

        - ``statistic``: I, which is above ``expected`` where neighbours are alike.
        - ``expected``: its mean with no autocorrelation.
        - ``z_normal``, ``p_normal``: the test for normal data. z > 0 is positive autocorrelation.
        - ``z_random``, ``p_random``: the test from the moments over all shuffles.
        - ``p_permutation``: the test from the shuffles that were drawn.
        - ``p_adjusted``: allows for the number of variables. It is Holm's adjustment of
          ``p_permutation`` or, with no shuffles, of ``p_random`` (``p_normal`` with covariates).
        - ``p_signs``: the test from the exact moments when each site's deviation stays in place
          and gets a random sign. Unlike the others, it holds where the noise is larger in one part
          of the map, and it takes rows that share a place as one unit. Believe a pattern when both
          this and ``p_permutation`` are small.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> nb.moran(irish.data, irish.graph, rng=0).loc["cow", ["statistic", "z_random"]].round(3)
    statistic    0.575
    z_random     5.391
    Name: cow, dtype: float64
    """
    options = Inference.checked(permutations, alternative, rng)
    if covariates is not None:
        table, basis, graph = align_covariates(
            data, covariates, graph, population=population, missing=missing
        )
        warn_of_shared_places(graph, ONLY_SIGNS_HOLD)
        return residual_moran_test(table, basis, graph, options)
    if population is None:
        table, graph = any_on_graph(data, graph, missing)
    else:
        table, graph = rates_on_graph(data, population, graph, missing)
    return _finished(moran_test(table, graph, options), graph, options)


def moran_test(table: Table, graph: Graph, options: Inference) -> pd.DataFrame:
    """I = zᵀ W z / S₀ and its tests, for a table that is already on its graph."""
    form = _quadratic_form(table, graph, "moran", options)
    moran_i = form.value
    null = moran_moments(graph, form.kurtosis)
    columns = _test_columns(moran_i, null, form, options)
    return pd.DataFrame(columns, table.columns.index.copy())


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

    Parameters
    ----------
    data, graph, permutations, alternative, rng, missing
        As in `moran`.

    Returns
    -------
    DataFrame
        A row per variable, with the columns of `moran`: ``statistic``, ``expected``, ``z_normal``,
        ``p_normal``, ``z_random``, ``p_random``, ``p_permutation``, ``p_adjusted`` and ``p_signs``.
        c is below its expected value of 1 where neighbours are alike, and there z > 0, as in
        `moran`. Signs change only the part of c that it shares with I, so ``p_signs`` is `moran`'s.

    Examples
    --------
    >>> import neighbours as nb
    >>> graph = nb.Graph.from_edges([(1, 2), (1, 3), (2, 3), (3, 4), (3, 5)])
    >>> nb.geary([-2, -1, 0, 1, 2], graph, permutations=0)["statistic"].round(2).tolist()
    [0.44]
    """
    options = Inference.checked(permutations, alternative, rng)
    table, graph = any_on_graph(data, graph, missing)
    return _finished(geary_test(table, graph, options), graph, options)


def geary_test(table: Table, graph: Graph, options: Inference) -> pd.DataFrame:
    """c = (n − 1) / n · zᵀ L z / S₀ and its tests, for a table that is already on its graph."""
    n = graph.n
    form = _quadratic_form(table, graph, "geary", options)
    geary_c = -form.value * (n - 1) / n
    null = geary_moments(graph, form.kurtosis)
    columns = _test_columns(geary_c, null, form, options)
    return pd.DataFrame(columns, table.columns.index.copy())


class QuadraticForm(NamedTuple):
    """For each standardised column z: zᵀ M z, the kurtosis of z, and the form's two p-values."""

    value: Floats
    kurtosis: Floats
    p_permutation: Floats
    p_signs: Floats


def _matrix(graph: Graph, index: Index) -> sparse.csr_array:
    """M: W / S₀, or −L / S₀. The upper tail of either form is positive autocorrelation."""
    s0 = graph.symmetric.data.sum()
    return graph.symmetric / s0 if index == "moran" else graph.laplacian * (-1 / s0)


def _quadratic_form(table: Table, graph: Graph, index: Index, options: Inference) -> QuadraticForm:
    """zᵀ M z and its tests, a panel of columns at a time. A constant column is NaN."""
    if (n := len(table.sites)) < 4:
        raise InputError(f"A test of autocorrelation needs at least 4 sites, and there are {n}.")
    permutations = options.permutations
    seed = options.draw_seed()
    signs = SignTest(graph)
    s0 = graph.symmetric.data.sum()
    if permutations:
        from .global_permutations import as_stars, count_extremes

        stars = as_stars(_matrix(graph, index))

    def of_panel(values: Matrix) -> Floats:
        z = standardised(values)
        sums = signs.sums(z)
        if signs.places is None:
            form = (sums.form if index == "moran" else sums.form - sums.on_sites) / s0
            kurtosis = sums.fourth_powers / n
        else:  # Those sums are over the places, and the statistic is over the rows.
            form = column_forms(z, _matrix(graph, index))
            kurtosis = fourth_moments(z)
        form[kurtosis == 0] = np.nan
        p = np.full(len(form), np.nan)
        if permutations:
            above, below = count_extremes(z, stars, form, permutations, seed)
            p = counted_p(above, below, permutations, options.alternative)
            p[np.isnan(form)] = np.nan
        p_signs = signs.p_of_sums(sums, options.alternative)
        p_signs[np.isnan(form)] = np.nan
        return np.column_stack([form, kurtosis, p, p_signs])

    if sparse.issparse(table.values) and not permutations:  # Only shuffles need dense columns.
        return QuadraticForm(*of_panel(table.values).T)
    return QuadraticForm(*over_columns(of_panel, table.values, "Testing").T)


def _test_columns(
    statistic: Floats, null: NullMoments, form: QuadraticForm, options: Inference
) -> dict[str, Floats]:
    """A statistic with its four tests."""
    excess = null.direction * (statistic - null.expected)
    z_normal = excess / np.sqrt(null.normality)
    z_random = excess / np.sqrt(null.randomisation)
    return {
        "statistic": statistic,
        "expected": np.full(len(statistic), null.expected),
        "z_normal": z_normal,
        "p_normal": normal_p(z_normal, options.alternative),
        "z_random": z_random,
        "p_random": normal_p(z_random, options.alternative),
        "p_permutation": form.p_permutation,
        "p_signs": form.p_signs,
    }


def _finished(tests: pd.DataFrame, graph: Graph, options: Inference) -> pd.DataFrame:
    """The tests with ``p_adjusted``, and their warnings."""
    warn_if_untested(tests)
    warn_of_shared_places(graph, ONLY_SIGNS_HOLD)
    adjusted = holm_of_shuffles(best_p(tests), options.permutations, options.alternative)
    tests.insert(len(tests.columns) - 1, "p_adjusted", adjusted)
    return tests


def any_on_graph(data: Data, graph: Graph, missing: Missing) -> tuple[Table, Graph]:
    """`on_graph`, for a method that keeps a lazy table lazy and a sparse one sparse."""
    warn_of_moved_spots(data, as_graph(graph))
    table, kept = align(data, graph.ids, missing=missing, lazy=True, sparse=True)
    return table, require_edges(graph.take(kept))


def best_p(tests: pd.DataFrame) -> Floats:
    """The permutation p-values or, where there were no shuffles, those from their moments."""
    return tests["p_permutation"].fillna(tests["p_random"]).to_numpy()


def warn_if_untested(tests: pd.DataFrame) -> None:
    """Say why a table of tests holds NaN."""
    constant = np.isnan(tests["statistic"].to_numpy())
    if constant.any():
        names = listed(tests.index[constant], quote=True)
        warn(f"Constant over the sites, so not tested: {names}.")
    invariant = np.isnan(tests["z_random"].to_numpy()) & ~constant
    if invariant.any():
        names = listed(tests.index[invariant], quote=True)
        warn(
            f"Every shuffle of {names} gives the same statistic, "
            "as on a complete graph, so it has no variance and no z."
        )
