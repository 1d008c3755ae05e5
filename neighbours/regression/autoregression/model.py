"""From a regression's inputs to a fitted lag, Durbin or error model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...algebra.least_squares import orthonormal_basis, residualise
from ...autocorrelation.residuals import residual_moran
from ...core.advice import option
from ...core.design import Design
from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.types import Floats
from ...latent.uncertainty import Contrasts
from ..inputs import Inputs
from ..ordinary import least_squares
from ..self_checks import Evidence, self_checks
from ..term_tests import Leftover
from ..terms import Terms, contrast_table
from .impacts import impacts_of
from .likelihood import BOUND, Estimate, maximise
from .result import Autoregression
from .spatial_filter import SpatialFilter


def fit_autoregression(data: Inputs, space: str) -> Autoregression:
    """The model that `space` names: "lag", "durbin" or "error"."""
    y = data.response
    if not isinstance(y, np.ndarray) or not data.is_plain:
        raise InputError(
            f"The {space} model takes a Gaussian response, one row for each site, and straight "
            f"lines. For counts, samples, dates, curves, groups or weights, use "
            f"{option('space', 'auto')}."
        )
    n = len(y)
    spatial_filter = SpatialFilter(data.graph)
    design = data.design.require_independent(spare=3)
    if space == "durbin":
        design = _with_lags(design, spatial_filter).require_independent(spare=3)
    terms, basis = Terms.of(design)
    if not least_squares(y, basis).residuals.any():
        raise InputError(
            f"The covariates give '{data.name}' exactly, so there is no error to model. "
            "Check that it is not among them."
        )

    lag_model = space != "error"
    fit = maximise(y - y.mean(), basis, spatial_filter, lag_model)
    beta, covariance = _restore_mean(fit, y.mean() / basis[0, 0], lag_model)
    k = len(beta)
    freedom = n - k - 1
    rows = terms.contrasts
    contrasts = Contrasts(rows @ beta, rows @ covariance[:k, :k] @ rows.T, np.full(k, freedom))
    coefficients = contrast_table(contrasts, terms.index)

    # What the neighbours pass on: the response itself, or what the covariates leave of it.
    passed_on = y - y.mean() if lag_model else y - y.mean() - basis @ fit.beta
    lag = spatial_filter.w @ passed_on
    rho_error = np.sqrt(covariance[k, k])
    name = "rho" if lag_model else "lambda"
    squares = fit.residuals @ fit.residuals
    parameters = {name: fit.rho, f"{name}_error": rho_error, "noise_sd": np.sqrt(squares / n)}
    regressors = orthonormal_basis(fit.regressors / np.sqrt(np.mean(fit.regressors**2, axis=0)))
    # This takes ρ for known, and so errs toward passing.
    test = residual_moran(fit.residuals[:, None], regressors, data.graph).iloc[0].rename(None)
    leftover = _leftover(fit, regressors, spatial_filter, lag_model)
    evidence = Evidence(
        coefficients,
        leftover.dispersed(squares / freedom),
        fit.residuals,
        y - fit.residuals,
        are_independent=not test["p"] < 0.05,
    )
    return Autoregression(
        name=data.name,
        family="gaussian",
        space=space,
        coefficients=coefficients,
        degrees_of_freedom=pd.Series(freedom, coefficients.index, float),
        parameters=pd.Series(parameters),
        impacts=_impacts(fit, terms, data.design.terms, spatial_filter) if lag_model else None,
        r2=float(1 - squares / np.sum((y - y.mean()) ** 2)),
        deviance=float(squares),
        log_likelihood=float(fit.log_likelihood),
        aic=2 * (k + 2 - fit.log_likelihood),
        residual_test=test,
        notes=_notes(name, fit.rho, data.graph, test["p"]) + _self_checks(data, evidence, space),
        graph=data.graph,
        whole_graph=data.whole,
        sites=data.sites,
        response_values=y.copy(),
        fitted_values=y - fit.residuals,
        scaled_residuals=fit.residuals,
        field_values=fit.rho * lag,
        field_errors=rho_error * np.abs(lag),
        map_values=data.maps,
        coding=design.coding,
        terms=dict(vars(terms)),
        beta=beta,
        covariance=covariance,
        covariate_values=data.design.values,
    )


def _with_lags(design: Design, spatial_filter: SpatialFilter) -> Design:
    """The terms, and then each one's mean over the neighbours."""
    names = pd.Index([f"lag_{term}" for term in design.terms], dtype=str)
    if len(taken := names.intersection(design.terms)):
        raise InputError(
            f"The Durbin model adds each covariate's lag itself, as {listed(taken, quote=True)}. "
            "Leave out or rename the covariate of that name."
        )
    lags = spatial_filter.lag(design.values, design.values.mean(axis=0))
    return replace(
        design, values=np.hstack([design.values, lags]), terms=design.terms.append(names)
    )


def _restore_mean(fit: Estimate, mean: float, lag_model: bool) -> tuple[Floats, Floats]:
    """β, and the covariance of (β, ρ), with the response's mean back in the first coefficient.

    The lag model's intercept holds only 1 − ρ of it.
    """
    beta = fit.beta.copy()
    beta[0] += mean * (1 - fit.rho * lag_model)
    jacobian = np.eye(len(beta) + 1)
    jacobian[0, -1] = -mean * lag_model
    return beta, jacobian @ fit.covariance @ jacobian.T


def _impacts(
    fit: Estimate, terms: Terms, names: pd.Index, spatial_filter: SpatialFilter
) -> pd.DataFrame:
    slopes, lag_slopes = np.vsplit(terms.contrasts[1:], [len(names)])
    if len(lag_slopes) == 0:
        lag_slopes = np.zeros_like(slopes)
    freedom = spatial_filter.n - len(fit.beta) - 1
    table = impacts_of(fit, slopes, lag_slopes, spatial_filter, freedom)
    return table.set_axis(pd.Index(names, dtype=str, name="term"))


def _leftover(
    fit: Estimate, regressors: Floats, spatial_filter: SpatialFilter, lag_model: bool
) -> Leftover:
    """P = Bᵀ M B, where M takes out the regressors. In the lag model a new term is not filtered."""
    rho = 0.0 if lag_model else fit.rho
    w = spatial_filter.w

    def of(columns: Floats) -> Floats:
        left = residualise(regressors, columns - rho * (w @ columns))
        return left - rho * (w.T @ left)

    return Leftover(fit.residuals - rho * (w.T @ fit.residuals), of)


def _self_checks(data: Inputs, evidence: Evidence, space: str) -> tuple[str, ...]:
    """The checks that every fit makes. Their remedies are arguments that these models refuse."""
    notes = self_checks(data, evidence)
    if notes:
        notes[-1] += (
            f" The {space} model takes no curves, samples or weights, so transform a column, or "
            f"use those with {option('space', 'auto')}."
        )
    return tuple(notes)


def _notes(name: str, rho: float, graph: Graph, residual_p: float) -> tuple[str, ...]:
    field = option("space", "auto")
    notes = []
    if abs(rho) > BOUND - 1e-3:
        cause = "the response has a trend that no covariate holds"
        if rho < 0:
            cause = "each site is linked to most of the others, or neighbours are opposites"
        notes.append(
            f"The estimate of {name} is at its bound of {np.sign(rho):.0f}, so the intervals do "
            f"not hold. That happens where {cause}. Try another graph, or {field}."
        )
    if residual_p < 0.05:
        notes.append(
            "The residuals are still autocorrelated, so the intervals are likely to be too narrow. "
            f"Try {field}."
        )
    if len(alone := graph.ids[np.diff(graph.adjacency.indptr) == 0]):
        notes.append(
            f"The mean of the whole map stands in for the neighbours of "
            f"{counted(len(alone), 'site')} with none ({listed(alone)})."
        )
    return tuple(notes)
