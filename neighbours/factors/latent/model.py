"""Fitting the sparse EOF, and choosing its number of factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ...algebra.forms.quadratic import column_forms, signs
from ...core.advice import advice, option, python_only
from ...core.checks import generator, require_memory, whole_number
from ...core.errors import InputError, counted, listed, warn
from ...core.graph import Graph, require_edges
from ...core.labels import Axis
from ...core.points import as_points
from ...core.result import Result
from ...core.samples import Samples, as_samples
from ...core.types import Floats, Metric, Missing, Seed
from ...graphs import gabriel
from ...graphs.nodes import lay_out_nodes, projection_matrix
from ...runtime.progress import track
from ...runtime.threads import one_blas_thread
from ..scaling import Scaling
from .fields import MaternFields
from .laplace import Laplace, Parameters
from .result import SparseEOFs


@dataclass(frozen=True, repr=False, eq=False)
class FactorChoice(Result):
    """The number of factors that cross-validation chooses.

    Attributes
    ----------
    k : int
        The smallest candidate that is within one standard error of the best.
    scores : DataFrame
        A row for each candidate: its mean held-out ``log_density``, its ``shortfall`` from the
        best, and the standard ``error`` of that.
    """

    k: int
    scores: pd.DataFrame

    def _headline(self) -> str:
        return f"Cross-validation chooses k = {self.k}"

    def _overview(self) -> pd.DataFrame:
        return self.scores


def sparse_eof(
    samples: pd.DataFrame,
    nodes: Any,
    k: int = 2,
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    *,
    metric: Metric | None = None,
    missing: Missing = "raise",
) -> SparseEOFs:
    """EOFs straight from survey samples that move every year and are often zero.

    The model is that of Thorson et al. (2020), as given by Alglave et al. (2024):
    log S(x, t) = β(t) + ω(x) + Σ λ(t, f) ε(x, f). ω and each ε are Gaussian Markov random fields
    on the nodes' graph, each with its own range and variance. A sample is positive with the
    probability p, where logit p = a + b log S, and is then lognormal around log S. a and b are
    estimated, so zeros inform the maps as far as they go with small catches. The parameters
    maximise Laplace's approximation of the likelihood, on sparse factorisations.

    Parameters
    ----------
    samples : DataFrame
        One row per sample, with the columns named by `value`, `date` and `xy`.
    nodes : points, a Graph with coordinates, or None
        Where the maps are estimated; evenly spaced is best. Points get their Gabriel graph. With
        None they are laid out among the samples, as in `regress`.
    k : int
        The number of factors, fewer than the dates. 0 leaves the lasting map ω alone.
        `choose_sparse_k` picks it by cross-validation.
    metric : {"euclidean", "haversine"}, optional
    missing : {"raise", "drop"}

    Returns
    -------
    SparseEOFs
        ``maps`` on the nodes with their ``standard_errors``, and ``amplitudes`` by date.
        ``summary`` has each factor's ``eigenvalue``, ``explained`` and ``autocorrelation``. Check
        ``converged``.

    Examples
    --------
    >>> import neighbours as nb
    >>> rng = np.random.default_rng(0)
    >>> trawls = pd.DataFrame(rng.uniform(0, 9, (600, 2)), columns=["x", "y"])
    >>> trawls["date"] = np.arange(600) % 4
    >>> log_s = np.sin(trawls.x / 2) + (trawls.date - 1.5) * np.cos(trawls.y / 3)
    >>> trawls["value"] = rng.lognormal(log_s, 0.5) * (rng.logistic(log_s) > 0)
    >>> fit = nb.sparse_eof(trawls, nb.graphs.grid((10, 10)), k=1)
    >>> fit.converged, list(fit.predict(trawls))
    (True, ['presence', 'positive', 'mean', 'log_error'])
    """
    graph = None if nodes is None else _node_graph(nodes, metric)
    rows = as_samples(samples, value, date, xy, metric if graph is None else graph.metric, missing)
    graph = lay_out_nodes(rows.points, len(rows.dates)) if graph is None else graph
    k = whole_number("k", k, 0)
    _check_samples(rows, value, k, graph.n)
    caught = rows.values > 0
    logs = np.log(np.where(caught, rows.values, 1.0))
    level = logs[caught].mean()
    unit = logs[caught].std()
    logs = (logs - level) / unit

    with one_blas_thread():
        fields = MaternFields(graph, projection_matrix(graph, rows.points))
        laplace, (theta, converged, iterations) = _fit(fields, logs, rows, k)
        log_constant = caught.sum() * np.log(unit * np.sqrt(2 * np.pi))
        likelihood = laplace.evaluate(theta)[0] - log_constant
        rotated = _rotated(laplace, theta, level, unit, graph)
    if not converged:
        warn(
            f"The sparse EOF did not converge in {iterations} iterations, so treat it with care. "
            "Try a smaller k."
        )
    return SparseEOFs(
        method="sparse_eof",
        sites=Axis(graph.ids),
        columns=Axis(rows.dates),
        names=Axis.numbered("EOF", range(k)),
        scaling=Scaling.none(len(rows.dates)),
        graph=graph,
        parameters=_parameters(theta, fields, level, unit),
        converged=converged,
        iterations=iterations,
        log_likelihood=float(likelihood),
        sample_columns={"value": value, "date": date, "xy": list(xy)},
        **rotated,
    )


def choose_sparse_k(
    samples: pd.DataFrame,
    nodes: Any,
    candidates: Sequence[int] = (0, 1, 2, 3),
    value: Any = "value",
    date: Any = "date",
    xy: tuple[Any, Any] = ("x", "y"),
    *,
    folds: int = 5,
    rng: Seed = None,
    metric: Metric | None = None,
) -> FactorChoice:
    """The k of `sparse_eof`, by cross-validation on folds that are balanced over the dates.

    It is the smallest candidate whose held-out log density is within one standard error of the
    best. Each candidate is fitted `folds` times. The other arguments are those of `sparse_eof`.

    Returns
    -------
    FactorChoice
        The chosen ``k``, and ``scores``, with each candidate's ``log_density``, ``shortfall`` and
        ``error``.
    """
    graph = None if nodes is None else _node_graph(nodes, metric)
    rows = as_samples(samples, value, date, xy, metric if graph is None else graph.metric)
    graph = lay_out_nodes(rows.points, len(rows.dates)) if graph is None else graph
    sizes = sorted({whole_number("Each candidate", k, 0) for k in np.atleast_1d(candidates)})
    _check_samples(rows, value, max(sizes, default=0), graph.n)
    caught = rows.values > 0
    folds = whole_number("folds", folds, 2, len(samples))
    if not sizes or np.bincount(rows.date, caught).min() < 2:
        raise InputError(
            "Cross-validation needs a candidate, and two positive catches at each date."
        )
    order = np.lexsort((generator(rng).random(len(samples)), caught, rows.date))
    fold = np.argsort(order) % folds
    scores = np.empty((len(samples), len(sizes)))
    for column, held in track(list(np.ndindex(len(sizes), folds)), "Cross-validating"):
        fit = sparse_eof(samples[fold != held], graph, sizes[column], value=value, date=date, xy=xy)
        scores[fold == held, column] = fit.score(samples[fold == held])
    behind = scores[:, [scores.mean(axis=0).argmax()]] - scores
    shortfall = behind.mean(axis=0)
    error = behind.std(axis=0) / np.sqrt(len(scores))
    table = {"log_density": scores.mean(axis=0), "shortfall": shortfall, "error": error}
    best = sizes[int(np.argmax(shortfall <= error))]
    return FactorChoice(best, pd.DataFrame(table, pd.Index(sizes, name="k")))


def _fit(
    fields: MaternFields, logs: Floats, rows: Samples, k: int
) -> tuple[Laplace, tuple[Parameters, bool, int]]:
    """Fit ω alone, and from there the model with k factors: its likelihood, and `Laplace.fit`."""
    caught = rows.values > 0
    dates = len(rows.dates)
    # Each field starts with a range of a fifth of the nodes' extent.
    log_kappa2 = np.clip(np.log(8 / (fields.extent / 5) ** 2), *fields.bounds)
    log_odds = np.log((caught.sum() + 1) / ((~caught).sum() + 1))
    start = Parameters(
        beta=np.zeros(dates),
        loadings=np.zeros((dates, 0)),
        log_kappa2=np.full(1, log_kappa2),
        log_sd=np.log([0.6, 0.7]),
        link=np.r_[log_odds, 1],
    )
    laplace = Laplace(fields, logs, caught, rows.date, k=0)
    optimum = laplace.fit(start)
    if k == 0:
        return laplace, optimum

    theta = optimum[0]
    start = theta._replace(
        loadings=laplace.first_loadings(theta, k),
        log_kappa2=np.r_[theta.log_kappa2, np.full(k, log_kappa2)],
    )
    omega = laplace.u[:, 0]
    laplace = Laplace(fields, logs, caught, rows.date, k)
    laplace.u[:, 0] = omega
    return laplace, laplace.fit(start)


def _node_graph(nodes: Any, metric: Metric | None) -> Graph:
    points = as_points(nodes, metric)
    if len(points) < 4 or len(points.places()[1]) < len(points):
        raise InputError("The nodes must be at least 4 points, all at different places.")
    return require_edges(
        replace(nodes, metric=points.metric) if isinstance(nodes, Graph) else gabriel(points)
    )


def _check_samples(rows: Samples, value: Any, k: int, nodes: int) -> None:
    if (negative := rows.values < 0).any():
        raise InputError(
            f"'{value}' is negative in {counted(negative.sum(), 'sample')} (rows "
            f"{listed(rows.points.ids[negative])}). Pass the catches themselves, not their logs."
        )
    if (empty := np.bincount(rows.date, rows.values > 0) == 0).any():
        raise InputError(
            f"There is no positive catch at {listed(rows.dates[empty])}, so the level of that date "
            "cannot be estimated. Leave it out."
        )
    asked = python_only(f"k={k}", otherwise=option("latent", k))
    if k >= min(len(rows.dates), nodes - 1):
        raise InputError(
            f"{asked} needs more than {counted(len(rows.dates), 'date')} on "
            f"{counted(nodes, 'node')}. Choose {python_only('k of ')}at most "
            f"{min(len(rows.dates), nodes - 1) - 1}."
        )
    if np.ptp(rows.values[rows.values > 0]) == 0:
        raise InputError(f"Every positive '{value}' is the same. The model needs catches, not 0/1.")
    needed = 400.0 * nodes * np.log2(nodes) * (k + 1) ** 2
    way_out = python_only("Space the nodes wider, or lower k.", advice("Lower {latent}."))
    require_memory(needed, f"{asked} on {nodes:,} nodes", way_out)


def _rotated(
    laplace: Laplace, theta: Parameters, level: float, unit: float, graph: Graph
) -> dict[str, Any]:
    """The fields in the data's units: centred, and turned into orthogonal maps by variance."""
    n, width = laplace.u.shape
    dates = len(theta.beta)
    means = laplace.u.mean(axis=0)
    u = laplace.u - means
    loadings = theta.loadings * unit
    left, lengths, right = np.linalg.svd(u[:, 1:], full_matrices=False)
    inner, sizes, series = np.linalg.svd(lengths[:, None] * right @ loadings.T, full_matrices=False)
    if len(sizes) and sizes[-1] <= 1e-3 * unit * np.sqrt(n * dates):
        warn(f"The data support fewer than {counted(width - 1, 'factor')}. Lower k.")
    maps = np.sqrt(n) * left @ inner
    sign = signs(maps)
    sizes = np.maximum(sizes / np.sqrt(n), 1e-150)
    maps = maps * sign
    series = series.T * sign
    rotation = block_diag(unit, loadings.T @ series / sizes)

    # The covariance of the fields at each node, and the same once their means are taken out.
    own = laplace.covariance[laplace.fields.diagonal]
    solve = laplace.cholesky.solve  # type: ignore[union-attr]
    with_mean = np.stack([solve(np.tile(each / n, (n, 1))) for each in np.eye(width)], axis=2)
    centred = own - with_mean - with_mean.transpose(0, 2, 1) + with_mean.mean(axis=0)
    variances = np.einsum("fj,nfg,gj->nj", rotation, centred, rotation)
    squares = sizes**2 * n / max(dates - 1, 1)
    return {
        "map_values": maps,
        "amplitude_values": series * sizes,
        "coefficient_values": series / sizes,
        "omega_values": u[:, 0] * unit,
        "beta_values": level + unit * (theta.beta + means[0]) + loadings @ means[1:],
        "error_values": np.sqrt(variances.clip(0)),
        "covariance": rotation.T @ own @ rotation,
        "statistics": {
            "eigenvalue": squares,
            "explained": squares / (squares.sum() or 1),
            "autocorrelation": column_forms(maps, graph.symmetric) / graph.symmetric.data.sum(),
        },
    }


def _parameters(theta: Parameters, fields: MaternFields, level: float, unit: float) -> pd.Series:
    a, b = theta.link
    omega_sd, sigma = np.exp(theta.log_sd) * unit
    values = {"sigma": sigma, "link_intercept": a - b * level / unit, "link_slope": b / unit}
    deviations: Floats = np.r_[omega_sd, unit * np.sqrt(np.mean(theta.loadings**2, axis=0))]
    for f, (reach, sd) in enumerate(zip(fields.ranges(theta.log_kappa2), deviations, strict=True)):
        name = f"epsilon{f}" if f else "omega"
        values |= {f"{name}_range": reach, f"{name}_sd": sd}
    return pd.Series(values, name="parameter")
