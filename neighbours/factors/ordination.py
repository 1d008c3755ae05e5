"""Ordinations: the orthonormal axes of a quadratic form of the table, with a graph or without.

=  ==================================================================================
Z  The table, sites × columns: centred, and perhaps standardised or as profiles
D  diag(d), for site weights d that sum to 1
P  The graph's symmetric weights, scaled to sum to 1
M  D for `pca` and `ca`; P for `moran_analysis`; diag(P 1) − P for `local_analysis`
=  ==================================================================================

::

    (1)  (Zᵀ M Z) a = λ a,  aᵀ a = 1
    (2)  map = Z a

`_solve` is these two lines. For another ordination, add its M to `_operator`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.eigen.dense import NULL_VARIANCE, extreme_eigh
from ..algebra.forms.maps import Extent, multiplied
from ..algebra.forms.operands import Operator
from ..algebra.forms.quadratic import scores
from ..core.advice import advice, argument
from ..core.align import align_with_gaps, as_table
from ..core.checks import one_of, whole_number
from ..core.errors import InputError, counted
from ..core.gaps import without_gaps
from ..core.graph import Graph, as_graph, require_edges
from ..core.labels import Axis
from ..core.points import Points
from ..core.sparse_tables import warn_of_moved_spots
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Missing, Seed, SiteWeights
from .ordination_form import centred_form, site_weights_and_links
from .real_factors import Shuffles, with_moran_tests
from .result import Factors, refits, require_room_for_maps
from .scaling import RowStep, Scaling, row_step, scaling_of

Ordination = Literal["pca", "ca"]

_PREFIXES = {"pca": "PC", "ca": "CA", "moran_analysis": "MA", "local_analysis": "LA"}


def pca(
    data: Data,
    standardise: bool = True,
    *,
    k: int | None = None,
    missing: Missing = "raise",
    dim: str = "time",
) -> Factors:
    """Principal component analysis: the axes of Zᵀ Z / n. It ignores space.

    Parameters
    ----------
    data : array, DataFrame, DataArray, sparse matrix or AnnData
        Sites × columns.
    standardise : bool
        Divide each column by its standard deviation.
    k : int, optional
        The number of factors to keep; by default all.
    missing : {"raise", "drop"}
        Refuse missing values, or leave out the sites that have any.
    dim : str
        The dimension of a DataArray that holds the columns.

    Returns
    -------
    Factors
        ``maps`` are the sites' scores, and ``amplitudes`` the axes, of length 1. ``summary`` has
        each factor's ``eigenvalue``, which is its map's variance, and the share ``explained``.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.pca(nb.datasets.irish().data).explained.round(2).tolist()[:2]
    [0.43, 0.16]
    """
    options = _Options(method="pca", k=k, standardise=standardise, ordination="pca")
    return _without_graph(data, options, missing, dim)


def ca(
    table: Data, *, k: int | None = None, missing: Missing = "raise", dim: str = "time"
) -> Factors:
    """Correspondence analysis of a table of counts. It ignores space.

    This is the PCA of Z = (row profile − c) / √c, for the mean profile c, with each site weighed
    by its total. The maps are the sites' principal coordinates. The other arguments are `pca`'s.

    Returns
    -------
    Factors
        ``summary`` has each factor's ``eigenvalue``, or inertia, and its share of the total,
        ``explained``.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.ca(nb.datasets.mites().data).eigenvalues.round(2).tolist()[:2]
    [0.53, 0.23]
    """
    options = _Options(method="ca", k=k, standardise=False, ordination="ca")
    return _without_graph(table, options, missing, dim)


def moran_analysis(
    data: Data,
    graph: Graph,
    k: int | None = None,
    weights: SiteWeights = "degree",
    standardise: bool = True,
    ordination: Ordination = "pca",
    *,
    negative: int = 0,
    permutations: int = 0,
    rng: Seed = None,
    missing: Missing = "raise",
) -> Factors:
    """The combinations of columns with the greatest spatial covariance: the axes of Zᵀ P Z.

    With P = W / ΣW, each eigenvalue is its map's variance times its autocorrelation. Positive
    ones are global structures and negative ones local (Thioulouse, Chessel and Champely 1995).

    Parameters
    ----------
    data : array, DataFrame, DataArray, sparse matrix or AnnData
        Sites × columns.
    graph : Graph
    k, negative : int, optional
        Keep the k most positive factors and the `negative` most negative; by default all.
    weights : {"degree", "uniform"}
        The site weights. "uniform" on a row-standardised graph is ade4's MULTISPATI.
    standardise : bool
        Divide each column by its standard deviation. "ca" has its own scaling.
    ordination : {"pca", "ca"}
        "ca" analyses counts as `ca` does, with each row of W weighed by its site's total.
    permutations : int
        If above 0, ``.test`` compares the largest eigenvalue (global structure) and the smallest
        (local structure) with those of this many shuffles of the rows over the sites. The
        leading factors are also tested in turn, by their eigenvalues, as in `maf`: see ``n_real``.
    rng : int or Generator, optional
    missing : {"raise", "drop"}

    Returns
    -------
    Factors
        ``summary`` has each factor's ``eigenvalue``, the share of the variance ``explained``, and
        its ``autocorrelation``. With `permutations` it also has ``p`` and, from 19 of them,
        ``real``; and ``test`` has the rows "global" and "local", with the ``statistic``, the value
        ``expected`` of shuffled rows, ``p_permutation``, and ``p_signs``, from rows that stay in
        place and get random signs.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> result = nb.moran_analysis(irish.data, irish.graph, k=2, permutations=99, rng=0)
    >>> result.eigenvalues.round(3).tolist(), float(result.test.loc["global", "p_permutation"])
    ([2.741, 0.897], 0.01)
    """
    options = _Options(
        method="moran_analysis",
        k=k,
        negative=negative,
        weights=weights,
        standardise=standardise,
        ordination=ordination,
        shuffles=Shuffles.of(permutations, rng),
    )
    return _on_graph(data, graph, options, missing)


def local_analysis(
    data: Data,
    graph: Graph,
    k: int | None = None,
    weights: SiteWeights = "degree",
    standardise: bool = True,
    ordination: Ordination = "pca",
    *,
    missing: Missing = "raise",
) -> Factors:
    """The combinations of columns that differ most between neighbours: the axes of Zᵀ (D − P) Z.

    Each eigenvalue is its map's local variance (Lebart 1969). The arguments are those of
    `moran_analysis`.

    Returns
    -------
    Factors
        The roughest first. ``summary`` has each factor's ``eigenvalue``, the share of the variance
        ``explained``, and its ``autocorrelation``, 1 − local variance / variance.

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> round(float(nb.local_analysis(irish.data, irish.graph).eigenvalues.sum()), 3)
    8.421
    """
    options = _Options(
        method="local_analysis",
        k=k,
        weights=weights,
        standardise=standardise,
        ordination=ordination,
    )
    return _on_graph(data, graph, options, missing)


@dataclass(frozen=True, kw_only=True)
class _Options:
    """The arguments of an ordination. `method` says which was called."""

    method: str
    k: int | None
    standardise: bool
    ordination: Ordination
    negative: int = 0
    weights: SiteWeights = "uniform"
    shuffles: Shuffles | None = None

    @property
    def rows(self) -> RowStep:
        """What is done to each row before the columns are centred."""
        return "profile" if one_of("ordination", self.ordination, ("pca", "ca")) == "ca" else "none"


def _solve(table: Table, graph: Graph | None, options: _Options) -> Factors:
    """Equations (1) and (2), for a table in the graph's order."""
    values, totals = row_step(table, options.rows)
    d, links = site_weights_and_links(len(table.sites), totals, graph, options.weights)
    operator = _operator(options.method, d, links)  # M
    scale = partial(scaling_of, table, options.standardise, options.rows, totals)
    z, scaling, form = centred_form(values, d, operator, scale)  # Z, and Zᵀ M Z

    available = len(form.matrix)
    top, bottom = _ends(available, options.k, options.negative)
    require_room_for_maps(values, top + bottom, advice("Keep fewer, with {k}."))
    eigenvalues, axes = extreme_eigh(form.matrix, top, bottom)  # (1)
    if form.basis is not None:
        axes = form.basis @ axes
    del form  # It may be as large as the maps.
    maps, extent = scores(z, axes, d)  # (2)

    non_null = _non_null(extent, axes, scaling)
    statistics = _statistics(options.method, eigenvalues, extent.square, non_null, scaling)
    if not non_null.all():
        maps = multiplied(maps, non_null)
        extent = extent.times(non_null)
    ranks = np.r_[:top, available - bottom : available]
    return Factors.signed(
        maps,
        amplitudes=axes,
        coefficients=axes,
        extent=extent,
        method=options.method,
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered(_PREFIXES[options.method], ranks),
        statistics=statistics,
        scaling=scaling,
        graph=graph,
        recipe=_recipe(options),
    )


def _operator(method: str, d: Floats, links: sparse.csr_array) -> Operator:
    """The method's M, from the site weights and from P."""
    if method == "moran_analysis":
        return Operator.of(links)
    if method == "local_analysis":
        degree = Operator.of(links).totals()
        return Operator.laplacian(links, degree, 1.0)
    return Operator.weighing(d)


def _ends(available: int, k: int | None, negative: int) -> tuple[int, int]:
    """How many to keep from the top of a spectrum and from its bottom; all if k is None."""
    negative = whole_number("negative", negative, 0)
    if k is None:
        return available, 0
    if whole_number("k", k, 0 if negative else 1) + negative > available:
        raise InputError(
            f"{counted(k + negative, 'factor')} were asked for, and this table has only "
            f"{available}. Lower {argument('k')}, or leave it out to get them all."
        )
    return k, negative


def _non_null(extent: Extent, axes: Floats, scaling: Scaling) -> Booleans:
    """Which maps vary. Collinear columns leave axes along which the table is only rounding."""
    if_uncorrelated = np.einsum("i,ij,ij->j", scaling.variances, axes, axes)
    return extent.square > NULL_VARIANCE * if_uncorrelated


def _statistics(
    method: str, eigenvalues: Floats, variances: Floats, non_null: Booleans, scaling: Scaling
) -> dict[str, Floats]:
    """The summary's columns, from λ and the maps' variances. All are 0 for a null factor."""
    statistics = {
        "eigenvalue": eigenvalues * non_null,
        "explained": variances * non_null / scaling.variances.sum(),
    }
    ratio = eigenvalues / np.where(non_null, variances, 1)
    if method == "moran_analysis":
        statistics["autocorrelation"] = non_null * ratio
    elif method == "local_analysis":
        statistics["autocorrelation"] = non_null * (1 - ratio)
    return statistics


def _recipe(options: _Options) -> dict[str, Any]:
    """What `_refit` needs. Its keys are part of the format of saved results."""
    return {
        "k": options.k,
        "negative": options.negative,
        "weights": options.weights,
        "standardise": bool(options.standardise),
        "ordination": options.ordination,
    }


@refits(*_PREFIXES)
def _refit(factors: Factors, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    recipe = dict(factors.recipe or {})
    if not recipe["negative"]:  # Fewer sites may hold fewer than k factors.
        recipe["k"] = None
    graph = None if factors.graph is None else require_edges(factors.graph.take(kept))
    return _solve(as_table(data), graph, _Options(method=factors.method, **recipe))


def _without_graph(data: Data, options: _Options, missing: Missing, dim: str) -> Factors:
    """`_solve`, once any sites with gaps are left out."""

    def fit(table: Table, _: Booleans) -> Factors:
        return _solve(table, None, options)

    table = align_with_gaps(data, dim=dim, lazy=True, sparse=True)
    return without_gaps(fit, table, missing)


def _on_graph(data: Data, graph: Graph, options: _Options, missing: Missing) -> Factors:
    """`_solve` and any test, with the data in the graph's order and without their gaps."""

    def fit(table: Table, kept: Booleans) -> Factors:
        subgraph = require_edges(graph.take(kept))
        factors = _solve(table, subgraph, options)
        if options.shuffles is None:
            return factors
        return with_moran_tests(factors, table, subgraph, options.shuffles)

    warn_of_moved_spots(data, as_graph(graph))
    table = align_with_gaps(data, graph.ids, lazy=True, sparse=True)
    return without_gaps(fit, table, missing)
