"""Regression that allows for space."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..algebra.permutation.p_values import normal_p
from ..autocorrelation.residuals import residual_moran, score_tests
from ..core.checks import one_of, whole_number
from ..core.errors import InputError, counted, warn
from ..core.graph import Graph
from ..core.types import Data, Floats, Missing
from .families import FAMILIES, Counts, Family, expectation
from .inputs import Inputs, read_inputs
from .ordinary import Ordinary, glm, least_squares
from .result import Regression
from .terms import Terms, variances

if TYPE_CHECKING:
    from .mixed import Mixed

FIELDS = ("auto", "graph", "distance")
FEW_EVENTS = 10


def regress(
    response: Data,
    covariates: Data,
    graph: Graph,
    space: Any = "auto",
    family: Family = "gaussian",
    population: Data = None,
    *,
    missing: Missing = "raise",
    nearest: int | None = None,
) -> Regression:
    """The effect of each covariate on a response, once space is allowed for.

    The model is η = X β + u + e, where u is a smooth random field and e is independent noise. η is
    the response itself, the log of a Poisson rate, or the logit of a binomial probability. The
    variances and the field's reach are estimated by REML (Patterson and Thompson 1971), with
    Laplace's approximation for counts, and β by generalised least squares. Its intervals allow
    for those being estimates (Harville and Jeske 1992; Satterthwaite 1946).

    Parameters
    ----------
    response : array, Series or DataArray
        One value per site.
    covariates : array, Series, DataFrame, Dataset or None
        Text and categories become indicators of each level but the first.
    graph : Graph
    space : {"auto", "graph", "distance"}, None, or eigenmaps
        ``"graph"`` is a field with the precision τ (L + κ I)ᵖ, for p = 1 or 2. ``"distance"`` is a
        Matérn field of the graph's coordinates, of smoothness ½ or 3⁄2, in Vecchia's (1988)
        approximation. ``"auto"`` takes whichever REML prefers. None is least squares, or the
        ordinary GLM, with neither u nor extra noise. A table of maps, `Eigenmaps` or a `Selection`
        adds the maps to that as fixed columns; its intervals are usually too narrow.
    family : {"gaussian", "poisson", "binomial"}
    population : array, Series or DataArray, optional
        The exposure of Poisson counts, or the number of binomial trials. By default 1.
    missing : {"raise", "drop"}
        Refuse missing values, or leave out the sites that have any.
    nearest : int, optional
        How many earlier sites each one is conditioned on, in the field of distance. By default 15,
        or 10 beyond 10,000 sites. With n − 1, the likelihood is exact.

    Returns
    -------
    Regression
        Its ``coefficients`` have a row for each term, with the ``estimate``, its ``error``, the
        ``lower`` and ``upper`` ends of a 95% interval, and a two-sided ``p``. It also holds the
        field, the fitted values, a test of the residuals and any cautions, and can ``predict``.

    Examples
    --------
    >>> import neighbours as nb
    >>> columbus = nb.datasets.columbus()
    >>> fit = nb.regress(columbus.data["CRIME"], columbus.data[["INC", "HOVAL"]], columbus.graph)
    >>> fit.coefficients.loc["INC", ["estimate", "lower", "upper"]].round(1).tolist()
    [-0.8, -1.6, -0.1]
    """
    one_of("family", family, FAMILIES)
    field = space if isinstance(space, str) and space in FIELDS else None
    maps = None if field else space
    data = read_inputs(response, covariates, graph, maps, family, population, missing)
    if nearest is None:
        nearest = 15 if data.graph.n <= 10_000 else 10
    whole_number("nearest", nearest)
    terms, basis = Terms.of(data.design.require_independent(spare=4 if field else 1))
    ordinary = _ordinary_fit(data, terms, basis, needs_error=field is not None)
    if field is None:
        return _independent_result(data, terms, basis, ordinary, filtered=maps is not None)
    from .mixed import fit_field

    fit = fit_field(data.response, basis, terms.contrasts, ordinary, data.graph, field, nearest)
    return _field_result(data, terms, basis, fit)


def _ordinary_fit(data: Inputs, terms: Terms, basis: Floats, needs_error: bool) -> Ordinary:
    """The GLM or least squares. An exact fit is refused if a field is to model its error."""
    if isinstance(data.response, Counts):
        return glm(data.response, basis, terms, data.graph.ids)
    fit = least_squares(data.response, basis)
    if not fit.residuals.any():
        message = f"The covariates give '{data.name}' exactly, so there is no error to model."
        if needs_error:
            raise InputError(f"{message} Check that it is not among them, or use space=None.")
        warn(f"{message} Check that it is not among them.")
    return fit


def _field_result(data: Inputs, terms: Terms, basis: Floats, fit: "Mixed") -> Regression:
    """The result of a fit with a random field."""
    y = data.response
    posterior = fit.posterior
    eta = basis @ fit.beta + posterior["mean"]
    eta_variance = posterior["variance"] + posterior["noise"]
    field_variance = posterior["variance"] + variances(posterior["smooth"], fit.covariance)
    # Besides β: the reach and two variances, of which binary outcomes lack that of the noise.
    n_parameters = len(fit.beta) + 3 - (isinstance(y, Counts) and y.binary)
    return Regression(
        **_model_parts(data, terms, fit),
        **_coefficient_parts(data, terms, fit.beta, fit.widened, fit.freedom),
        **_fitted_parts(y, eta, eta_variance),
        space=fit.space,
        parameters=pd.Series(fit.parameters, dtype=float),
        aic=2 * (n_parameters - fit.log_likelihood),
        residual_test=fit.residual_test,
        candidates=fit.candidates,
        notes=fit.notes + _few_events_note(y),
        field_values=posterior["mean"],
        field_errors=np.sqrt(field_variance),
        posterior=posterior,
    )


def _independent_result(
    data: Inputs, terms: Terms, basis: Floats, fit: Ordinary, filtered: bool
) -> Regression:
    """The result of a fit whose errors are taken for independent. Any maps make up its field."""
    n, k = basis.shape
    graph = data.graph
    counts = isinstance(data.response, Counts)
    eta = basis @ fit.beta
    dispersion = fit.residuals @ fit.residuals / (n - k)
    freedom = np.full(k, np.inf if counts else n - k)
    field_rows = data.maps @ terms.contrasts[k - data.maps.shape[1] :]
    test = residual_moran(fit.residuals[:, None], fit.basis, graph).iloc[0].rename(None)
    has_score_tests = not counts and not filtered and dispersion > 0
    overdispersion_z = (np.cbrt(dispersion) - 1) * np.sqrt(4.5 * (n - k))  # Wilson and Hilferty

    notes = []
    if test["p"] < 0.05:
        notes.append(
            "The residuals are autocorrelated, so the intervals are likely to be too narrow. "
            'Use space="auto".'
        )
    if counts and normal_p(overdispersion_z, "positive") < 0.05:
        notes.append(
            f"The counts vary {dispersion:.3g} times as much as the model allows, so the "
            'intervals are too narrow. Use space="auto", which adds noise.'
        )
    if filtered:
        notes.append(
            "Fixed maps seldom take up all of the dependence, even where the residuals pass their "
            'test. For intervals to rely on, use space="auto".'
        )
    parameters = {"dispersion": dispersion} if counts else {"noise_sd": np.sqrt(dispersion)}
    return Regression(
        **_model_parts(data, terms, fit),
        **_coefficient_parts(data, terms, fit.beta, fit.covariance, freedom),
        **_fitted_parts(data.response, eta, np.zeros(n)),
        space="eigenmaps" if filtered else None,
        parameters=pd.Series(parameters),
        aic=2 * (k + (not counts) - fit.log_likelihood),
        residual_test=test,
        score_tests=score_tests(eta, fit.residuals, basis, graph) if has_score_tests else None,
        notes=(*notes, *_few_events_note(data.response)),
        field_values=field_rows @ fit.beta,
        field_errors=np.sqrt(variances(field_rows, fit.covariance)),
    )


def _few_events_note(response: Floats | Counts) -> tuple[str, ...]:
    if not isinstance(response, Counts) or response.informative >= FEW_EVENTS:
        return ()
    sites = counted(response.informative, "site")
    return (f"The rarer outcome occurs at only {sites}, too few for the intervals to be sure.",)


def _model_parts(data: Inputs, terms: Terms, fit: "Ordinary | Mixed") -> dict[str, Any]:
    """The fields of a result that say what was fitted, and that let it predict."""
    return {
        "name": data.name,
        "graph": data.graph,
        "sites": data.sites,
        "whole_graph": data.whole,
        "scaled_residuals": fit.residuals,
        "map_values": data.maps,
        "coding": data.design.coding,
        "terms": dict(vars(terms)),
        "beta": fit.beta,
        "covariance": fit.covariance,
    }


def _coefficient_parts(
    data: Inputs, terms: Terms, beta: Floats, covariance: Floats, freedom: Floats
) -> dict[str, Any]:
    """The coefficients and their degrees of freedom, without those of any fixed maps."""
    shown = len(beta) - data.maps.shape[1]
    coefficients = terms.table(beta, covariance, freedom).iloc[:shown]
    return {
        "coefficients": coefficients,
        "degrees_of_freedom": pd.Series(freedom[:shown], coefficients.index, float),
    }


def _fitted_parts(y: Floats | Counts, eta: Floats, eta_variance: Floats) -> dict[str, Any]:
    """The fitted values and their deviance. `eta_variance` is that of η, given β."""
    if isinstance(y, Counts):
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
        deviance = np.sum((y - eta) ** 2)
        null_deviance = np.sum((y - y.mean()) ** 2)
        varies = null_deviance > 0
    return {
        "family": family,
        "r2": float(1 - deviance / null_deviance) if varies else np.nan,
        "deviance": float(deviance),
        "response_values": observed.copy(),
        "fitted_values": fitted,
    }
