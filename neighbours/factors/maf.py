"""Min/max autocorrelation factors, and the empirical orthogonal maps that reorder them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..algebra.eigen.dense import drop_null_space, extreme_eigh, generalised_eigh, row_space
from ..algebra.forms.operands import Centred, Operator
from ..algebra.forms.quadratic import covariance, project, quadratic_form, scores
from ..algebra.forms.single_pass import forms_of
from ..algebra.permutation.sequential import sequential_test, summary_columns
from ..core.align import align_with_gaps
from ..core.checks import generator, require_memory, whole_number
from ..core.errors import InputError, counted, warn
from ..core.gaps import without_gaps
from ..core.graph import Graph, as_graph, require_edges, same_sites
from ..core.labels import Axis
from ..core.points import Points
from ..core.table import Table
from ..core.types import Booleans, Data, Floats, Integers, Matrix, Missing, Seed, SiteWeights
from ..runtime.lazy import fetch, is_lazy
from .result import Factors, refits
from .scaling import RowStep, centred_forms, row_step, scaling_of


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
        offer in the span that the earlier factors leave, until one fails at 5%. The result has
        ``n_real``, and ``p`` and ``real`` in its summary; ``p`` is NaN after the one that fails.
    rng : int or Generator, optional

    Examples
    --------
    >>> import neighbours as nb
    >>> mites = nb.datasets.mites()
    >>> nb.maf(mites.data, mites.graph, k=2).maps.shape
    (70, 2)
    >>> irish = nb.datasets.irish()
    >>> nb.maf(irish.data, irish.graph, permutations=199, rng=0).n_real
    3
    """
    return _factorise(
        "maf", data, graph, k, standardise, weights, rank, anomalies, missing, permutations, rng
    )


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

    Examples
    --------
    >>> import neighbours as nb
    >>> sst = nb.datasets.sst()
    >>> nb.eom(sst.data, sst.graph, standardise=False, anomalies=True, rank=8).maps.dims
    ('latitude', 'longitude', 'factor')
    """
    return _factorise(
        "eom", data, graph, k, standardise, weights, rank, anomalies, missing, permutations, rng
    )


def increment_covariance(z: Matrix, graph: Graph) -> Floats:
    """Γ = 2 Zᵀ L Z / ΣW: the covariance of the differences along the edges, none of them listed."""
    return quadratic_form(z, _increments(graph).matrix())


def _increments(graph: Graph) -> Operator:
    """2 L / ΣW, whose form is Γ."""
    degree = graph.degree.to_numpy()
    return Operator.laplacian(graph.symmetric, degree, 2 / degree.sum())


def _factorise(
    method: str,
    data: Data,
    graph: Graph | Sequence[Graph],
    k: int | None,
    standardise: bool,
    weights: SiteWeights,
    rank: int | None,
    anomalies: bool,
    missing: Missing = "raise",
    permutations: int = 0,
    rng: Seed = None,
) -> Factors:
    permutations = whole_number("permutations", permutations, 0)
    given: Any = graph if isinstance(graph, list | tuple) and graph else [graph]
    first, *others = same_sites(given)

    def fit(table: Table, kept: Booleans) -> Factors:
        graphs = same_sites([require_edges(first.take(kept)), *(g.take(kept) for g in others)])
        return _solve(
            method, table, graphs, k, standardise, weights, rank, anomalies, permutations, rng
        )

    return without_gaps(fit, align_with_gaps(data, first.ids, lazy=True, sparse=True), missing)


def _solve(
    method: str,
    table: Table,
    graphs: list[Graph],
    k: int | None,
    standardise: bool,
    weights: SiteWeights,
    rank: int | None,
    anomalies: bool,
    permutations: int,
    rng: Seed,
) -> Factors:
    d = graphs[0].site_weights(weights)
    rows: RowStep = "anomaly" if anomalies else "none"
    values, row_means = row_step(table, rows)
    operators = [Operator.weighing(d), *map(_increments, graphs)]
    scale = partial(scaling_of, table, standardise, rows, row_means)
    y, scaling, forms = centred_forms(
        values, d, operators if rank is None else operators[:1], scale
    )
    del values
    if (axes := _leading_axes(y, d, forms, rank)) is not None:
        y = Centred.already(project(y, axes))
        forms = forms_of(y, operators)

    c = forms[0]
    gammas = np.array(forms[1:])
    eigenvalues, phi = generalised_eigh(gammas[0], c)
    _warn_of_rank(len(eigenvalues), len(c) - (anomalies and axes is None), int(np.count_nonzero(d)))
    if len(graphs) > 1:
        from .joint import joint_rotation

        phi = phi @ joint_rotation(phi.T @ gammas @ phi)
        eigenvalues = np.einsum("ij,ij->j", phi, gammas[0] @ phi)

    amplitudes = c @ phi
    explained = (amplitudes**2).sum(axis=0) / scaling.variances.sum()
    k = len(eigenvalues) if k is None else whole_number("k", k, 1, len(eigenvalues))
    kept = np.argsort(eigenvalues if method == "maf" else -explained, kind="stable")[:k]
    test = {}
    if permutations:
        p = _p_values(project(y, phi), eigenvalues, graphs[0], weights, permutations, rng)
        test = summary_columns(p[kept], permutations)
    eigenvalues = eigenvalues[kept].clip(0)
    phi = phi[:, kept]
    amplitudes = amplitudes[:, kept]
    if not is_lazy(y.values):
        require_memory(8 * len(d) * k, counted(k, "map"), "Keep fewer, with k= or rank=.")
    maps, extent = scores(y, phi, d)
    return Factors.signed(
        maps,
        amplitudes if axes is None else axes @ amplitudes,
        phi if axes is None else axes @ phi,
        extent=extent,
        method=method,
        sites=table.sites,
        columns=table.columns,
        names=Axis.numbered(method.upper(), range(k)),
        statistics={
            "eigenvalue": eigenvalues,
            "explained": explained[kept],
            "autocorrelation": 1 - eigenvalues / 2,
            **test,
        },
        scaling=scaling,
        graph=graphs[0],
        recipe={
            "standardise": bool(standardise),
            "weights": weights,
            "rank": rank,
            "graphs": graphs[1:],
        },
    )


@refits("maf", "eom")
def _refit(f: Factors, data: pd.DataFrame, kept: Booleans, _: Points | None) -> Factors:
    how: Any = dict(f.recipe or {})
    graphs = [graph.take(kept) for graph in (as_graph(f.graph), *how.pop("graphs"))]
    anomalies = f.scaling.rows == "anomaly"
    return _factorise(f.method, data.to_numpy(), graphs, None, anomalies=anomalies, **how)


def _p_values(
    maps: Matrix,
    eigenvalues: Floats,
    graph: Graph,
    weights: SiteWeights,
    permutations: int,
    rng: Seed,
) -> Floats:
    """Each factor's p, from all the maps. The statistic is −λ, so that smoother is larger."""
    weighed = graph.site_weights(weights) > 0
    graph = graph.take(weighed)
    turn = np.argsort(eigenvalues, kind="stable")
    require_memory(24.0 * graph.n * len(turn), "Shuffling the maps", "Keep fewer, with rank=.")
    maps = fetch(maps)[np.ix_(weighed, turn)]
    d = graph.site_weights(weights)
    operator = -2 * graph.laplacian / graph.symmetric.data.sum()

    def form(order: Integers) -> Floats:
        shuffled = maps.take(order, axis=0)
        gamma = quadratic_form(shuffled, operator)
        if weights == "uniform":
            return gamma
        # Weighted covariances change with the order. Whitening from the last map to the first
        # keeps the span of every trailing set.
        mean = d @ shuffled
        c = covariance(shuffled, d) - np.outer(mean, mean)
        white = np.linalg.inv(np.linalg.cholesky(c[::-1, ::-1]))[::-1, ::-1]
        return white @ gamma @ white.T

    test = sequential_test(-eigenvalues[turn], form, maps.shape, permutations, generator(rng))
    return test.p[np.argsort(turn)]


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
            "graph's own eigenmaps, whatever the data. Pass rank= to keep a few principal "
            f"components, well below {n - 1}."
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
        warn(f"The columns are collinear: they span {axes.shape[1]} dimensions, not rank={rank}.")
    return axes


def _warn_of_rank(found: int, expected: int, sites: int) -> None:
    if found < expected:
        warn(f"The columns are collinear, so there are {counted(found, 'factor')}, not {expected}.")
    if found >= sites - 1:
        warn(
            f"The columns span every map of the {sites} sites, so the factors are the graph's own "
            "eigenmaps, whatever the data. Pass rank= to keep a few principal components."
        )
