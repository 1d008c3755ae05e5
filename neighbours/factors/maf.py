"""Min/max autocorrelation factors, and the empirical orthogonal maps that reorder them.

====  ==================================================================================
Z     The table, sites × columns: centred, and perhaps standardised or reduced to `rank`
D     diag(d), for site weights d that sum to 1
W, L  The graph's symmetric weights, and their Laplacian
Φ, λ  The coefficients, one column φ for each factor, and the eigenvalues
====  ==================================================================================

::

    (1)  C = Zᵀ D Z                  the covariance of the columns
    (2)  Γ = Zᵀ (2 L / ΣW) Z         that of their increments along the edges
    (3)  Γ φ = λ C φ,  Φᵀ C Φ = I
    (4)  amplitudes = C Φ
    (5)  maps = Z Φ

`_solve` is (1) to (4). Each form is given by its operator, the matrix between Zᵀ and Z, so that
all of them come from one reading of the table. For another measure of roughness, change
`_increment_operator`; for another order of the factors, `_order`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..algebra.eigen.dense import drop_null_space, extreme_eigh, generalised_eigh, row_space
from ..algebra.forms.operands import Centred, Operator
from ..algebra.forms.quadratic import project, scores
from ..algebra.forms.single_pass import forms_of
from ..algebra.permutation.sequential import summary_columns
from ..core.advice import advice, option
from ..core.align import align_with_gaps
from ..core.checks import whole_number
from ..core.errors import InputError, counted, warn
from ..core.gaps import without_gaps
from ..core.graph import Graph, as_graph, require_edges, same_sites
from ..core.labels import Axis
from ..core.points import Points
from ..core.sparse_tables import warn_of_moved_spots
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Integers, Missing, Seed, SiteWeights
from .real_factors import Shuffles, maf_p_values
from .result import Factors, refits, require_room_for_maps
from .scaling import RowStep, Scaling, centred_forms, row_step, scaling_of


def maf(
    data: Data,
    graph: Graph | Sequence[Graph],
    k: int | None = None,
    standardise: bool = True,
    weights: SiteWeights = "uniform",
    rank: int | None = None,
    *,
    anomalies: bool = False,
    missing: Missing = "raise",
    permutations: int = 0,
    rng: Seed = None,
) -> Factors:
    """Min/max autocorrelation factors, smoothest first (Switzer and Green 1984).

    They solve Γ φ = λ C φ, where C is the covariance of the columns and Γ = 2 Zᵀ L Z / ΣW that of
    their increments along the edges. The maps have variance 1, and are uncorrelated both at a
    site and across an edge. λ is twice the map's variogram on the graph.

    Parameters
    ----------
    data : array, DataFrame, DataArray, sparse matrix or AnnData
        Sites × columns. For MAF along time, the dates are the sites of a transect:
        ``nb.maf(cube, nb.graphs.transect(cube.time), rank=10)``.
    graph : Graph, or a list of them
        Several graphs, one per lag, are diagonalised jointly, each with the same weight. The
        eigenvalues and the order then refer to the first.
    k : int, optional
        The number of factors to keep; by default all.
    standardise : bool
        Divide each column by its standard deviation. False gives amplitudes in the data's units,
        as in Petitgas et al. (2020).
    weights : {"uniform", "degree"}
        The site weights of C.
    rank : int, optional
        Work on this many leading principal components. It is required where there are as many
        columns as sites, since the factors would otherwise not depend on the data.
    anomalies : bool
        First remove each site's mean over the columns, as `eof` does.
    missing : {"raise", "drop"}
    permutations : int
        If above 0, find which factors are real, since the first MAFs of noise look smooth too. From
        the smoothest on, each must be more autocorrelated than the best map that shuffled rows
        offer in the span that the earlier factors leave, until one fails at 5%. It must also beat
        rows that stay in place and get random signs, so that uneven noise, and rows that share a
        place, make no factor. The result has ``n_real``, and ``p`` and ``real`` in its summary;
        ``p`` is the larger of the two tests', and is NaN after the one that fails.
    rng : int or Generator, optional

    Returns
    -------
    Factors
        ``summary`` has a row for each factor, with its ``eigenvalue`` λ, the share of the variance
        ``explained``, and its ``autocorrelation``, 1 − λ / 2. With `permutations` it also has ``p``
        and, from 19 of them, ``real``.

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> nb.maf(mites.data, mites.graph, k=2).maps.shape
    (70, 2)
    >>> irish = nb.datasets.irish()
    >>> nb.maf(irish.data, irish.graph, permutations=199, rng=0).n_real
    2
    """
    options = _Options(
        method="maf",
        k=k,
        standardise=standardise,
        weights=weights,
        rank=rank,
        anomalies=anomalies,
        shuffles=Shuffles.of(permutations, rng),
    )
    return _align_and_factorise(data, graph, options, missing)


def eom(
    data: Data,
    graph: Graph | Sequence[Graph],
    k: int | None = None,
    standardise: bool = True,
    weights: SiteWeights = "uniform",
    rank: int | None = None,
    *,
    anomalies: bool = False,
    missing: Missing = "raise",
    permutations: int = 0,
    rng: Seed = None,
) -> Factors:
    """Empirical orthogonal maps: MAF's factors, by variance explained (Bez et al. 2023).

    The arguments are those of `maf`. ``anomalies=True, standardise=False, rank=r`` is the EOM
    after an EOF of r modes, as in Alglave et al. (2024). The real factors are those of `maf`, so
    they need not come first: select them with ``summary["real"]``.

    Returns
    -------
    Factors
        As from `maf`, in descending order of ``explained``.

    Examples
    --------
    >>> import neighbours as nb
    >>> sst = nb.datasets.sst()
    >>> nb.eom(sst.data, sst.graph, standardise=False, anomalies=True, rank=8).maps.dims
    ('latitude', 'longitude', 'factor')
    """
    options = _Options(
        method="eom",
        k=k,
        standardise=standardise,
        weights=weights,
        rank=rank,
        anomalies=anomalies,
        shuffles=Shuffles.of(permutations, rng),
    )
    return _align_and_factorise(data, graph, options, missing)


@dataclass(frozen=True, kw_only=True)
class _Options:
    """The arguments of `maf` and `eom`. `method` says which was called."""

    method: str
    standardise: bool
    weights: SiteWeights
    rank: int | None
    anomalies: bool
    k: int | None = None
    shuffles: Shuffles | None = None


class _Columns(NamedTuple):
    """Z and the way back to the table. With `rank`, Z is the scores on `principal_axes`."""

    z: Centred
    site_weights: Floats
    scaling: Scaling
    principal_axes: Floats | None


class _Solution(NamedTuple):
    """λ, Φ, C Φ and the share of the variance. The last axis of each runs over the factors."""

    eigenvalues: Floats
    coefficients: Floats
    amplitudes: Floats
    explained: Floats

    def take(self, factors: Integers) -> "_Solution":
        return _Solution(*(part[..., factors] for part in self))


def _solve(table: Table, graphs: list[Graph], options: _Options) -> tuple[_Columns, _Solution]:
    """Equations (1) to (4), for a table in the graphs' order. There is one Γ for each graph."""
    d = graphs[0].site_weights(options.weights)
    operators = [Operator.weighing(d), *map(_increment_operator, graphs)]  # D, and 2 L / ΣW

    columns, (c, *gammas) = _centred_forms(table, d, operators, options)  # Z, C (1) and Γ (2)
    eigenvalues, phi = generalised_eigh(gammas[0], c)  # Γ φ = λ C φ (3)
    _warn_of_rank(len(eigenvalues), columns)
    if len(gammas) > 1:
        eigenvalues, phi = _diagonalise_jointly(np.array(gammas), phi)

    amplitudes = c @ phi  # (4)
    explained = (amplitudes**2).sum(axis=0) / columns.scaling.variances.sum()
    return columns, _Solution(eigenvalues, phi, amplitudes, explained)


def _factorise(table: Table, graphs: list[Graph], options: _Options) -> Factors:
    """Solve, order, test, make the maps (5) of the factors that are kept, and label them."""
    graph = graphs[0]
    columns, solution = _solve(table, graphs, options)
    kept = _order(solution, options)
    test = _test(columns.z, solution, graph, options)

    solution = solution.take(kept)
    require_room_for_maps(columns.z.values, len(kept), advice("Keep fewer, with {k} or {rank}."))
    maps, extent = scores(columns.z, solution.coefficients, columns.site_weights)  # Z Φ (5)

    solution = _in_table_columns(solution, columns.principal_axes)
    return Factors.signed(
        maps,
        solution.amplitudes,
        solution.coefficients,
        extent=extent,
        method=options.method,
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered(options.method.upper(), range(len(kept))),
        statistics=_statistics(solution) | {name: test[name][kept] for name in test},
        scaling=columns.scaling,
        graph=graph,
        recipe=_recipe(options, graphs),
    )


def _increment_operator(graph: Graph) -> Operator:
    """2 L / ΣW. Its form is the covariance of the differences along the edges, with none listed."""
    degree = graph.degree.to_numpy()
    return Operator.laplacian(graph.symmetric, degree, 2 / degree.sum())


def _centred_forms(
    table: Table, d: Floats, operators: list[Operator], options: _Options
) -> tuple[_Columns, list[Floats]]:
    """Z, and Zᵀ M Z for each operator M. The first operator is D."""
    rows: RowStep = "anomaly" if options.anomalies else "none"
    values, row_means = row_step(table, rows)
    scale = partial(scaling_of, table, options.standardise, rows, row_means)
    # To find the principal components, C is enough.
    needed = operators if options.rank is None else operators[:1]
    z, scaling, forms = centred_forms(values, d, needed, scale)
    del values

    axes = _leading_axes(z, d, forms, options.rank)
    if axes is not None:
        z = Centred.already(project(z, axes))
        forms = forms_of(z, operators)
    return _Columns(z, d, scaling, axes), forms


def _diagonalise_jointly(gammas: Floats, phi: Floats) -> tuple[Floats, Floats]:
    """λ on the first graph, and Φ, turned to make every Φᵀ Γ Φ as nearly diagonal as can be."""
    from .joint import joint_rotation

    phi = phi @ joint_rotation(phi.T @ gammas @ phi)
    eigenvalues = np.einsum("ij,ij->j", phi, gammas[0] @ phi)
    return eigenvalues, phi


def _order(solution: _Solution, options: _Options) -> Integers:
    """The factors to keep: the smoothest first for MAF, and those of most variance for EOM."""
    available = len(solution.eigenvalues)
    k = available if options.k is None else whole_number("k", options.k, 1, available)
    key = solution.eigenvalues if options.method == "maf" else -solution.explained
    return np.argsort(key, kind="stable")[:k]


def _test(z: Centred, solution: _Solution, graph: Graph, options: _Options) -> dict[str, Any]:
    """The summary's columns ``p`` and ``real``, for all the factors, if a test was asked for."""
    if options.shuffles is None:
        return {}
    p = maf_p_values(
        project(z, solution.coefficients),
        solution.eigenvalues,
        graph,
        weights=options.weights,
        shuffles=options.shuffles,
    )
    return summary_columns(p, options.shuffles.permutations)


def _in_table_columns(solution: _Solution, principal_axes: Floats | None) -> _Solution:
    """The solution with a row for each column of the table, not each principal component."""
    if principal_axes is None:
        return solution
    return solution._replace(
        coefficients=principal_axes @ solution.coefficients,
        amplitudes=principal_axes @ solution.amplitudes,
    )


def _statistics(solution: _Solution) -> dict[str, Floats]:
    eigenvalues = solution.eigenvalues.clip(0)  # Rounding can take a 0 below it.
    return {
        "eigenvalue": eigenvalues,
        "explained": solution.explained,
        "autocorrelation": 1 - eigenvalues / 2,
    }


def _recipe(options: _Options, graphs: list[Graph]) -> dict[str, Any]:
    """What `_refit` needs. Its keys are part of the format of saved results."""
    return {
        "standardise": bool(options.standardise),
        "weights": options.weights,
        "rank": options.rank,
        "graphs": graphs[1:],
    }


@refits("maf", "eom")
def _refit(factors: Factors, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    recipe = factors.recipe or {}
    graphs = [graph.take(kept) for graph in (as_graph(factors.graph), *recipe["graphs"])]
    options = _Options(
        method=factors.method,
        standardise=recipe["standardise"],
        weights=recipe["weights"],
        rank=recipe["rank"],
        anomalies=factors.scaling.rows == "anomaly",
    )
    return _align_and_factorise(data.to_numpy(), graphs, options, "raise")


def _align_and_factorise(
    data: Data, graph: Graph | Sequence[Graph], options: _Options, missing: Missing
) -> Factors:
    """`_factorise`, with the data in the graph's order and without their gaps."""
    given: Any = graph if isinstance(graph, list | tuple) and graph else [graph]
    first, *others = same_sites(given)

    def fit(table: Table, kept: Booleans) -> Factors:
        graphs = [require_edges(first.take(kept)), *(other.take(kept) for other in others)]
        return _factorise(table, same_sites(graphs), options)

    warn_of_moved_spots(data, first)
    table = align_with_gaps(data, first.ids, lazy=True, sparse=True)
    return without_gaps(fit, table, missing)


def _leading_axes(z: Centred, d: Floats, forms: list[Floats], rank: int | None) -> Floats | None:
    """The principal axes that `rank` keeps, or None to work on the columns themselves.

    `forms` starts with Z's covariance, unless Z is too wide to have any.
    """
    n = int(np.count_nonzero(d))
    p = z.shape[1]
    if n < 3:
        raise InputError(f"MAF needs at least 3 sites, and there are {n}.")
    if rank is None and p >= n:
        raise InputError(
            f"With {counted(p, 'column')} on {counted(n, 'site')}, the factors would be the "
            "graph's own eigenmaps, whatever the data. "
            + advice(
                "Pass {rank} to keep a few principal components, well below {}.",
                n - 1,
                otherwise="Use fewer columns.",
            )
        )
    if rank is None:
        return None
    rank = whole_number("rank", rank, 1, min(p, n - 2))
    if forms:
        axes = drop_null_space(*extreme_eigh(forms[0], rank))[1]
    else:
        space = row_space(z, d, rank)
        axes = space.axes @ np.eye(len(space.variances))
    if axes.shape[1] < rank:
        asked = option("rank", rank)
        warn(f"The columns are collinear: they span {axes.shape[1]} dimensions, not {asked}.")
    return axes


def _warn_of_rank(found: int, columns: _Columns) -> None:
    """Warn if fewer factors were found than Z has dimensions, or as many as the sites allow."""
    sites = int(np.count_nonzero(columns.site_weights))
    expected = columns.z.shape[1]
    if columns.scaling.rows == "anomaly" and columns.principal_axes is None:
        expected -= 1  # Each row sums to 0.
    if found < expected:
        warn(f"The columns are collinear, so there are {counted(found, 'factor')}, not {expected}.")
    if found >= sites - 1:
        warn(
            f"The columns span every map of the {sites} sites, so the factors are the graph's own "
            "eigenmaps, whatever the data. "
            + advice("Pass {rank} to keep a few principal components.")
        )
