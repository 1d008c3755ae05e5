"""From a fit on an orthonormal basis to the result that a user reads."""

from typing import Any

import numpy as np
import pandas as pd

from ..autocorrelation.residuals import residual_moran, score_tests
from ..core.advice import option
from ..core.types import Floats, Integers
from ..latent.families import Distribution
from ..latent.henderson import variances
from ..latent.uncertainty import Contrasts
from . import effects, quantile_residuals
from .families import credible, expectation, has_log_link
from .inputs import Inputs
from .mixed import Mixed
from .ordinary import Ordinary
from .residuals import left_out, residual_test
from .result import Regression
from .risk import mixed_risk, ordinary_risk
from .self_checks import Evidence, overdispersion, self_checks
from .term_tests import Leftover, as_table, class_tests
from .terms import Terms, contrast_table


def independent_result(data: Inputs, terms: Terms, basis: Floats, fit: Ordinary) -> Regression:
    """The result of a fit whose errors are taken for independent. Any maps make up its field."""
    n, k = basis.shape
    counts = isinstance(data.response, Distribution)
    eta = basis @ fit.beta
    dispersion = fit.residuals @ fit.residuals / (n - k)
    test = residual_moran(fit.residuals[:, None], fit.basis, data.graph).iloc[0].rename(None)
    has_score_tests = not counts and not data.filtered and dispersion > 0

    def estimator(rows: Floats) -> Contrasts:
        freedom = np.full(len(rows), np.inf if counts else n - k)
        return Contrasts(rows @ fit.beta, rows @ fit.covariance @ rows.T, freedom)

    coefficients = _coefficient_parts(terms, estimator(terms.contrasts[: 1 + data.shown]))
    fitted = _fitted_parts(data.response, eta, np.zeros(n))
    evidence = Evidence(
        coefficients["coefficients"],
        _ordinary_leftover(data, fit, eta, dispersion),
        fit.residuals,
        fitted["fitted_values"],
        are_independent=not test["p"] < 0.05,
    )
    notes = _no_field_notes(data, test, dispersion if counts else None, n - k)
    notes += self_checks(data, evidence)
    quantiles = None
    if isinstance(data.response, Distribution):
        quantiles = quantile_residuals.at_predictor(data.response, eta, _order_of_draws(data))
    coding = data.design.coding
    return Regression(
        **_model_parts(data, terms, fit.beta, fit.covariance),
        **coefficients,
        **_maps_as_field(data, terms, fit.beta, fit.covariance),
        **fitted,
        parameters=pd.Series(
            {"dispersion": dispersion} if counts else {"noise_sd": np.sqrt(dispersion)}
        ),
        log_likelihood=float(fit.log_likelihood),
        aic=2 * (k + (not counts) - fit.log_likelihood),
        scaled_residuals=fit.residuals,
        quantile_values=quantiles,
        residual_test=test,
        score_tests=score_tests(eta, fit.residuals, basis, data.graph) if has_score_tests else None,
        term_tests=as_table(class_tests(coding, terms.contrasts, estimator), coding),
        risk_posterior=ordinary_risk(data.response, basis, fit),
        notes=tuple(notes),
    )


def mixed_result(data: Inputs, terms: Terms, basis: Floats, fit: Mixed, nearest: int) -> Regression:
    """The result of a fit by the restricted likelihood."""
    model = fit.search.model
    best = fit.search.best
    posterior = fit.posterior
    response = data.response
    if isinstance(response, Distribution):
        response = response.at(best.theta[model.of_family])
    eta = posterior.mean(basis, model.projection)
    doubt = best.row_variance
    if isinstance(response, Distribution) and has_log_link(response.family) and not data.is_plain:
        doubt = credible(doubt)
    eta_variance = doubt + model.noise_variance(best.theta)
    fitted = _fitted_parts(response, eta, eta_variance, data.sampling.weights)
    left = left_out(best)
    quantiles = None
    if isinstance(response, Distribution):
        order = _order_of_draws(data)
        quantiles = quantile_residuals.when_left_out(response, best, left.deviation, order)
    tested = None if data.is_plain else quantiles
    test = residual_test(best, left, data.graph, data.sampling, tested)

    parameters = dict(fit.parameters)
    notes = list(fit.notes)
    leftover = effects.leftover_of(best.system, best.pull)
    if fit.field is None:
        spatial = _maps_as_field(data, terms, posterior.beta, posterior.covariance)
        freedom = np.sum(left.deviation**2 / best.system.d, where=np.isfinite(left.deviation))
        dispersion = None
        if isinstance(response, Distribution) and response.takes_noise:
            dispersion = parameters["dispersion"] = np.sum(best.pull**2 / best.system.d) / freedom
            leftover = leftover.dispersed(max(dispersion, 1))
        notes += _no_field_notes(data, test, dispersion, freedom)
    else:
        spatial = _random_field(fit)
    coefficients = _coefficient_parts(terms, effects.coefficients(data, terms, fit))
    evidence = Evidence(
        coefficients["coefficients"],
        leftover,
        left.residuals,
        fitted["fitted_values"],
        are_independent=fit.field is not None or not test["p"] < 0.05,
    )
    notes += self_checks(data, evidence)

    coding = data.design.coding
    tests = class_tests(coding, terms.contrasts, fit.contrasts) | effects.curve_tests(data, fit)
    return Regression(
        **_model_parts(data, terms, posterior.beta, posterior.covariance),
        **coefficients,
        **_posterior_parts(data, fit, nearest),
        **spatial,
        **fitted,
        parameters=pd.Series(parameters, dtype=float),
        log_likelihood=float(fit.log_likelihood),
        aic=2 * (len(best.beta) + len(best.theta) - fit.log_likelihood),
        scaled_residuals=left.residuals,
        quantile_values=quantiles,
        residual_test=test,
        candidates=fit.candidates,
        notes=tuple(notes),
        term_tests=as_table(tests, coding),
        curves=effects.curves(data, terms, fit),
        group_effects=effects.group_effects(fit),
        date_effects=effects.date_effects(data, terms, fit),
        date_field_values=effects.date_field_values(fit),
        risk_posterior=mixed_risk(response, fit, left.deviation),
    )


def _order_of_draws(data: Inputs) -> Integers:
    """The rows by date, place and response, so that shuffling them changes no residual."""
    sampling = data.sampling
    assert isinstance(data.response, Distribution)
    if (places := sampling.places) is None:
        return np.arange(data.graph.n)
    dates = [] if sampling.dates is None else [sampling.dates.codes]
    return np.lexsort([data.response.y, places, *dates])


def _ordinary_leftover(data: Inputs, fit: Ordinary, eta: Floats, dispersion: float) -> Leftover:
    """P = √W (I − B Bᵀ) √W, for the orthonormal B of √W X, and in units of the dispersion."""
    root = np.ones(len(eta))
    if isinstance(data.response, Distribution):
        root = np.sqrt(data.response.derivatives(eta)[1])
        dispersion = max(dispersion, 1)

    def of(columns: Floats) -> Floats:
        weighted = root[:, None] * columns
        return root[:, None] * (weighted - fit.basis @ (fit.basis.T @ weighted))

    return Leftover(root * fit.residuals, of).dispersed(dispersion or 1)


def _no_field_notes(
    data: Inputs, test: pd.Series, dispersion: float | None, freedom: float
) -> list[str]:
    """The cautions for a fit with no random field. Only counts have a `dispersion`."""
    field = option("space", "auto")
    notes = []
    if test["p"] < 0.05:
        notes.append(
            "The residuals are autocorrelated, so the intervals are likely to be too narrow. "
            f"Use {field}."
        )
    if dispersion is not None:
        notes += overdispersion(data, dispersion, freedom)
    if data.filtered:
        notes.append(
            "Fixed maps seldom take up all of the dependence, even where the residuals pass their "
            f"test. For intervals to rely on, use {field}."
        )
    return notes


def _maps_as_field(data: Inputs, terms: Terms, beta: Floats, covariance: Floats) -> dict[str, Any]:
    """The spatial term of a fit with no random field: the sum of its maps, or 0."""
    rows = data.maps @ terms.contrasts[1 + data.shown :][: data.maps.shape[1]]
    return {
        "space": "eigenmaps" if data.filtered else None,
        "field_values": rows @ beta,
        "field_errors": np.sqrt(variances(rows, covariance)),
    }


def _random_field(fit: Mixed) -> dict[str, Any]:
    """The lasting field at the sites. Its nodes are the model's first."""
    assert fit.field is not None
    best = fit.search.best
    place = fit.field.place
    of_beta = variances(best.system.smooth[place], best.system.covariance)
    return {
        "space": fit.field.space,
        "field_values": best.u[place],
        "field_errors": np.sqrt(best.node_variance[place] + of_beta),
    }


def _posterior_parts(data: Inputs, fit: Mixed, nearest: int) -> dict[str, Any]:
    """What a prediction needs of the random terms.

    One field with a row at each site is kept as the recipe for its precision, which is far smaller.
    """
    field = fit.field
    best = fit.search.best
    model = fit.search.model
    if field is None or len(fit.terms) > 1 or not data.sampling.is_plain or model.family.parameters:
        return {"joint": fit.posterior, "random_terms": fit.terms}
    posterior = {
        "mean": best.u[field.place],
        "variance": best.row_variance,
        "smooth": best.system.smooth[field.place],
        "weights": best.system.d,
        "noise": model.noise_variance(best.theta),
        "theta": best.theta if model.noise else np.r_[best.theta, model.terms[0].variance.low],
        "shape": field.shape,
        "nearest": nearest,
        "between": fit.terms[0].between,
    }
    return {"posterior": posterior}


def _model_parts(data: Inputs, terms: Terms, beta: Floats, covariance: Floats) -> dict[str, Any]:
    """The fields of a result that say what was fitted, and that let it predict."""
    dates = data.sampling.dates
    located = data.sampling.located
    ranges = [(data.covariate(name).min(), data.covariate(name).max()) for name in data.numeric]
    return {
        "name": data.name,
        "graph": data.graph,
        "sites": data.sites,
        "whole_graph": data.whole,
        "map_values": data.maps,
        "coding": data.design.coding,
        "terms": dict(vars(terms)),
        "beta": beta,
        "covariance": covariance,
        "row_sites": data.sampling.sites,
        "row_dates": None if dates is None else dates.codes,
        "row_coords": None if located is None else located.points.coords,
        "covariate_ranges": pd.DataFrame(ranges, data.numeric, ["least", "greatest"], float),
    }


def _coefficient_parts(terms: Terms, contrasts: Contrasts) -> dict[str, Any]:
    """The coefficients of the intercept and the covariates, and their degrees of freedom."""
    index = terms.index[: len(contrasts.estimate)]
    return {
        "coefficients": contrast_table(contrasts, index),
        "degrees_of_freedom": pd.Series(contrasts.freedom, index, float),
    }


def _fitted_parts(
    y: Floats | Distribution, eta: Floats, eta_variance: Floats, weights: Floats | None = None
) -> dict[str, Any]:
    """The fitted values and their deviance. `eta_variance` is that of η, given β."""
    if isinstance(y, Distribution):
        family = y.family
        observed = y.y
        rate = expectation(family, eta, eta_variance)[0]
        fitted = y.size * rate
        deviance = y.deviance(rate)
        null_deviance = y.deviance(np.full(len(eta), y.y.sum() / y.size.sum()))
        varies = null_deviance > 1e-9
    else:
        family = "gaussian"
        observed = y
        fitted = eta
        weights = np.ones(len(y)) if weights is None else weights
        deviance = weights @ (y - eta) ** 2
        null_deviance = weights @ (y - np.average(y, weights=weights)) ** 2
        varies = null_deviance > 0
    return {
        "family": family,
        "r2": float(1 - deviance / null_deviance) if varies else np.nan,
        "deviance": float(deviance),
        "response_values": observed.copy(),
        "fitted_values": fitted,
    }
