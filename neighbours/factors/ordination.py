"""Ordinations: the orthonormal axes of a quadratic form of the table, with a graph or without."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..algebra.eigen.dense import NULL_VARIANCE, extreme_eigh, row_space
from ..algebra.forms.maps import multiplied
from ..algebra.forms.operands import Centred, Moments, Operator
from ..algebra.forms.quadratic import scores
from ..algebra.forms.single_pass import forms_of
from ..algebra.permutation.p_values import p_values
from ..algebra.permutation.sequential import sequential_test, summary_columns
from ..core.align import align_with_gaps, as_table
from ..core.checks import generator, one_of, require_memory, whole_number
from ..core.errors import InputError, counted
from ..core.gaps import without_gaps
from ..core.graph import Graph, as_graph, require_edges
from ..core.labels import Axis
from ..core.points import Points
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Integers, Matrix, Missing, Seed, SiteWeights
from ..runtime.lazy import is_lazy, take_rows
from .result import Factors, refits
from .scaling import RowStep, Scaling, centred_forms, row_step, scaling_of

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

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.pca(nb.datasets.irish().data).explained.round(2).tolist()[:2]
    [0.43, 0.16]
    """
    return _without_graph("pca", data, k, standardise, missing, dim)


def ca(
    table: Data, *, k: int | None = None, missing: Missing = "raise", dim: str = "time"
) -> Factors:
    """Correspondence analysis of a table of counts. It ignores space.

    This is the PCA of Z = (row profile − c) / √c, for the mean profile c, with each site weighed
    by its total. The maps are the sites' principal coordinates. The other arguments are `pca`'s.

    Examples
    --------
    >>> import neighbours as nb
    >>> nb.ca(nb.datasets.mites().data).eigenvalues.round(2).tolist()[:2]
    [0.53, 0.23]
    """
    return _without_graph("ca", table, k, False, missing, dim)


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

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> result = nb.moran_analysis(irish.data, irish.graph, k=2, permutations=99, rng=0)
    >>> result.eigenvalues.round(3).tolist(), float(result.test.loc["global", "p_permutation"])
    ([2.741, 0.897], 0.01)
    """
    permutations = whole_number("permutations", permutations, 0)

    def fit(table: Table, graph: Graph) -> Factors:
        f = _ordinate("moran_analysis", table, graph, k, negative, weights, standardise, ordination)
        return _tested(f, table, graph, permutations, rng) if permutations else f

    return _on_graph(fit, data, graph, missing)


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

    Examples
    --------
    >>> import neighbours as nb
    >>> irish = nb.datasets.irish()
    >>> round(float(nb.local_analysis(irish.data, irish.graph).eigenvalues.sum()), 3)
    8.421
    """

    def fit(table: Table, graph: Graph) -> Factors:
        return _ordinate("local_analysis", table, graph, k, 0, weights, standardise, ordination)

    return _on_graph(fit, data, graph, missing)


def _without_graph(
    method: Ordination, data: Data, k: int | None, standardise: bool, missing: Missing, dim: str
) -> Factors:
    def fit(table: Table, _: Booleans) -> Factors:
        return _ordinate(method, table, None, k, 0, "uniform", standardise, method)

    return without_gaps(fit, align_with_gaps(data, dim=dim, lazy=True, sparse=True), missing)


def _on_graph(
    fit: Callable[[Table, Graph], Factors], data: Data, graph: Graph, missing: Missing
) -> Factors:
    table = align_with_gaps(data, as_graph(graph).ids, lazy=True, sparse=True)
    return without_gaps(lambda t, kept: fit(t, require_edges(graph.take(kept))), table, missing)


def _ordinate(
    method: str,
    table: Table,
    graph: Graph | None,
    k: int | None,
    negative: int,
    weights: SiteWeights,
    standardise: bool,
    ordination: Ordination,
) -> Factors:
    rows: RowStep = "profile" if one_of("ordination", ordination, ("pca", "ca")) == "ca" else "none"
    values, totals = row_step(table, rows)
    d, links = _site_weights_and_links(len(table.sites), totals, graph, weights)
    operator = Operator.weighing(d) if links is None else Operator.of(links)
    if method == "local_analysis":
        operator = Operator.laplacian(links, operator.totals(), 1.0)

    scale = partial(scaling_of, table, standardise, rows, totals)
    z, scaling, form, basis = _form(values, d, operator, scale)
    top, bottom = _ends(len(form), k, negative)
    kept = np.r_[:top, len(form) - bottom : len(form)]
    if not is_lazy(values):
        require_memory(8 * len(d) * len(kept), counted(len(kept), "map"), "Keep fewer, with k=.")
    eigenvalues, axes = extreme_eigh(form, top, bottom)
    axes = axes if basis is None else basis @ axes
    del form, basis
    maps, extent = scores(z, axes, d)
    # Collinear columns leave axes along which the table is only rounding.
    variances = extent.square
    real = variances > NULL_VARIANCE * np.einsum("i,ij,ij->j", scaling.variances, axes, axes)
    if not real.all():
        maps = multiplied(maps, real)
        extent = extent.times(real)
    statistics = {
        "eigenvalue": eigenvalues * real,
        "explained": variances * real / scaling.variances.sum(),
    }
    if graph is not None:
        ratio = eigenvalues / np.where(real, variances, 1)
        statistics["autocorrelation"] = real * (1 - ratio if method == "local_analysis" else ratio)
    return Factors.signed(
        maps,
        axes,
        axes,
        extent=extent,
        method=method,
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered(_PREFIXES[method], kept),
        statistics=statistics,
        scaling=scaling,
        graph=graph,
        recipe={
            "k": k,
            "negative": negative,
            "weights": weights,
            "standardise": bool(standardise),
            "ordination": ordination,
        },
    )


@refits(*_PREFIXES)
def _refit(f: Factors, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    how: Any = dict(f.recipe or {})
    if not how["negative"]:  # Fewer sites may hold fewer than k factors.
        how["k"] = None
    graph = None if f.graph is None else require_edges(f.graph.take(kept))
    return _ordinate(f.method, as_table(data), graph, **how)


def _site_weights_and_links(
    n: int, totals: Floats | None, graph: Graph | None, weights: SiteWeights
) -> tuple[Floats, sparse.csr_array]:
    """The diagonal of D, and P: the symmetric part of R W for the row masses R, summing to 1."""
    mass = np.full(n, 1 / n) if totals is None else totals / totals.sum()
    if graph is None:
        return mass, None
    links = graph.symmetric
    if totals is not None:
        links = sparse.diags_array(mass, format="csr") @ graph.adjacency
        links = links + links.T
    links = links / links.data.sum()
    by_degree = one_of("weights", weights, ("degree", "uniform")) == "degree"
    return links.sum(axis=1) if by_degree else mass, links


def _form(
    values: Matrix, d: Floats, operator: Operator, scale: Callable[[Moments], Scaling]
) -> tuple[Centred, Scaling, Floats, Any]:
    """Z, its scaling, the form to diagonalise, and the basis that it is in, if it needs one."""
    z, scaling, forms = centred_forms(values, d, [operator], scale)
    basis: Any = None
    if not forms:
        _, components, basis = row_space(z, d)
        forms = forms_of(Centred.already(components), [operator])
    (form,) = forms
    if basis is None and scaling.rows == "profile":
        # Profiles sum to 1, so the direction √c is null by construction and is no factor.
        basis = np.linalg.svd(scaling.scale[scaling.varying][None])[2][1:].T
        form = basis.T @ form @ basis
    return z, scaling, form, basis


def _ends(available: int, k: int | None, negative: int) -> tuple[int, int]:
    """How many to keep from the top of a spectrum and from its bottom; all if k is None."""
    negative = whole_number("negative", negative, 0)
    if k is None:
        return available, 0
    if whole_number("k", k, 0 if negative else 1) + negative > available:
        raise InputError(
            f"{counted(k + negative, 'factor')} were asked for, and this table has only "
            f"{available}. Lower k, or leave it out to get them all."
        )
    return k, negative


def _tested(f: Factors, table: Table, graph: Graph, permutations: int, rng: Seed) -> Factors:
    """The factors with `test`, and with the sequential test of the leading ones."""
    how: Any = f.recipe
    values, totals = row_step(table, f.scaling.rows)
    values = values if f.scaling.varying.all() else values[:, f.scaling.varying]
    leading = f.k if how["k"] is None else how["k"]
    fixed = _site_weights_and_links(graph.n, None, graph, how["weights"])

    def scale(found: Moments) -> Scaling:
        mean, deviation, remainder = found
        size = np.sqrt(mean) if totals is not None else deviation if how["standardise"] else 1.0
        return Scaling(mean, np.where(deviation > 0, size, np.inf), remainder, deviation)

    def form(order: Integers) -> Floats:
        d, links = fixed
        if totals is not None:
            d, links = _site_weights_and_links(graph.n, totals[order], graph, how["weights"])
        # Weighted means change with the order, so each shuffle is centred and scaled anew.
        *_, matrix, basis = _form(take_rows(values, order), d, Operator.of(links), scale)
        axes = f.coefficient_values[:, :leading]
        turn = np.linalg.qr(axes if basis is None else basis.T @ axes, mode="complete")[0]
        return turn.T @ matrix @ turn

    eigenvalues = f.statistics["eigenvalue"]
    shape = (graph.n, min(values.shape))
    p, null = sequential_test(eigenvalues[:leading], form, shape, permutations, generator(rng))
    observed = np.linalg.eigvalsh(form(np.arange(graph.n)))[[-1, 0]]
    outward = np.array([1, -1])
    test = {
        "statistic": observed,
        "expected": null.mean(axis=0),
        "p_permutation": p_values(observed * outward, null * outward, "positive"),
    }
    return replace(
        f,
        statistics=f.statistics
        | summary_columns(np.r_[p, np.full(f.k - leading, np.nan)], permutations),
        test=pd.DataFrame(test, pd.Index(["global", "local"], name="structure")),
    )
