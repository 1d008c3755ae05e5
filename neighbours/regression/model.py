"""Regression that allows for space."""

from typing import Any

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
    graph = data.graph
    y = data.response
    nearest = (15 if graph.n <= 10_000 else 10) if nearest is None else nearest
    whole_number("nearest", nearest)
    terms, basis = Terms.of(data.design.require_independent(spare=4 if field else 1))
    ordinary = glm(y, basis, terms, graph.ids) if isinstance(y, Counts) else least_squares(y, basis)
    if not isinstance(y, Counts) and not ordinary.residuals.any():
        message = f"The covariates give '{data.name}' exactly, so there is no error to model."
        if field:
            raise InputError(f"{message} Check that it is not among them, or use space=None.")
        warn(f"{message} Check that it is not among them.")
    if field is None:
        return _independent(data, terms, basis, ordinary, maps is not None)
    from .mixed import fit_field

    fit = fit_field(y, basis, terms.contrasts, ordinary, graph, field, nearest)
    posterior = fit.posterior
    eta = basis @ fit.beta + posterior["mean"]
    uncertainty = posterior["variance"] + variances(posterior["smooth"], fit.covariance)
    n_parameters = len(fit.beta) + 3 - (isinstance(y, Counts) and y.binary)
    spread = posterior["variance"] + posterior["noise"]
    return Regression(
        **_common(data, terms, fit, (fit.widened, fit.freedom), eta, spread),
        space=fit.space,
        parameters=pd.Series(fit.parameters, dtype=float),
        aic=2 * (n_parameters - fit.log_likelihood),
        residual_test=fit.residual_test,
        candidates=fit.candidates,
        notes=fit.notes + _scarcity(y),
        field_values=posterior["mean"],
        field_errors=np.sqrt(uncertainty),
        posterior=posterior,
    )


def _independent(
    data: Inputs, terms: Terms, basis: np.ndarray, fit: Ordinary, filtered: bool
) -> Regression:
    """The result of a fit whose errors are taken for independent. Any maps make up its field."""
    n, k = basis.shape
    graph = data.graph
    counts = isinstance(data.response, Counts)
    eta = basis @ fit.beta
    squares = fit.residuals @ fit.residuals
    of_maps = data.maps @ terms.contrasts[k - data.maps.shape[1] :]
    test = residual_moran(fit.residuals[:, None], fit.basis, graph).iloc[0].rename(None)
    scored = not counts and not filtered and squares > 0
    excess = (np.cbrt(squares / (n - k)) - 1) * np.sqrt(4.5 * (n - k))  # Wilson and Hilferty
    notes = {
        "The residuals are autocorrelated, so the intervals are likely to be too narrow. "
        'Use space="auto".': test["p"] < 0.05,
        f"The counts vary {squares / (n - k):.3g} times as much as the model allows, so the "
        'intervals are too narrow. Use space="auto", which adds noise.': (
            counts and normal_p(excess, "positive") < 0.05
        ),
        "Fixed maps seldom take up all of the dependence, even where the residuals pass their "
        'test. For intervals to rely on, use space="auto".': filtered,
    }
    parameters = {"dispersion": squares / (n - k)}
    doubt = (fit.covariance, np.full(k, np.inf if counts else n - k))
    return Regression(
        **_common(data, terms, fit, doubt, eta, np.zeros(n)),
        space="eigenmaps" if filtered else None,
        parameters=pd.Series(parameters if counts else {"noise_sd": np.sqrt(squares / (n - k))}),
        aic=2 * (k + (not counts) - fit.log_likelihood),
        residual_test=test,
        score_tests=score_tests(eta, fit.residuals, basis, graph) if scored else None,
        notes=tuple(note for note, applies in notes.items() if applies) + _scarcity(data.response),
        field_values=of_maps @ fit.beta,
        field_errors=np.sqrt(variances(of_maps, fit.covariance)),
    )


def _scarcity(response: Floats | Counts) -> tuple[str, ...]:
    if not isinstance(response, Counts) or response.informative >= FEW_EVENTS:
        return ()
    sites = counted(response.informative, "site")
    return (f"The rarer outcome occurs at only {sites}, too few for the intervals to be sure.",)


def _common(
    data: Inputs, terms: Terms, fit: Any, doubt: tuple[Floats, Floats], eta: Floats, spread: Floats
) -> dict[str, Any]:
    """What every kind of fit reports in the same way.

    `doubt` is the covariance of β and the degrees of freedom. η has the variance `spread`, given β.
    """
    y = data.response
    shown = len(fit.beta) - data.maps.shape[1]
    if isinstance(y, Counts):
        rate = expectation(y.family, eta, spread)[0]
        values = y.y
        fitted = y.size * rate
        family = y.family
        deviance = y.deviance(rate)
        total = y.deviance(np.full(len(eta), y.y.sum() / y.size.sum()))
    else:
        values = y
        fitted = eta
        family = "gaussian"
        deviance = np.sum((y - eta) ** 2)
        total = np.sum((y - y.mean()) ** 2)
    coefficients = terms.table(fit.beta, *doubt).iloc[:shown]
    return {
        "name": data.name,
        "family": family,
        "graph": data.graph,
        "sites": data.sites,
        "whole_graph": data.whole,
        "coefficients": coefficients,
        "degrees_of_freedom": pd.Series(doubt[1][:shown], coefficients.index, float),
        "r2": float(1 - deviance / total) if total > 1e-9 * (family != "gaussian") else np.nan,
        "deviance": float(deviance),
        "response_values": values.copy(),
        "fitted_values": fitted,
        "scaled_residuals": fit.residuals,
        "map_values": data.maps,
        "coding": data.design.coding,
        "terms": dict(vars(terms)),
        "beta": fit.beta,
        "covariance": fit.covariance,
    }
