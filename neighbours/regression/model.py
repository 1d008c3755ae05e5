"""Regression that allows for space."""

from typing import Any

from ..core.advice import advice
from ..core.checks import one_of, whole_number
from ..core.errors import InputError, warn
from ..core.graph import Graph
from ..core.types import Data, Floats, Missing
from ..latent.families import Distribution
from ..runtime.threads import one_blas_thread
from .assembly import independent_result, mixed_result
from .coordinates import are_coordinates
from .families import FAMILIES, Family
from .inputs import Arguments, Inputs, read_inputs
from .mixed import FieldOptions, fit_mixed
from .ordinary import Ordinary, glm, least_squares
from .result import Regression
from .terms import Terms

FIELDS = ("auto", "graph", "distance")
AUTOREGRESSIONS = ("lag", "durbin", "error")


def regress(
    response: Data,
    covariates: Data,
    graph: Graph | None,
    space: Any = "auto",
    family: Family = "gaussian",
    population: Data = None,
    *,
    missing: Missing = "raise",
    nearest: int | None = None,
    sites: Data = None,
    time: Data = None,
    smooth: Any = (),
    groups: Data = None,
    weights: Data = None,
) -> Regression:
    """The effect of each covariate on a response, once space is allowed for.

    The model is η = X β + Σ Aₖ uₖ + e. Each uₖ is a random term: a smooth field, a curve, or the
    levels of sites, dates or groups. e is independent noise. η is the response itself, the log of a
    rate, or the logit of a binomial probability. The variances and the field's reach are estimated
    by REML (Patterson and Thompson 1971), with Laplace's approximation for counts, and β by
    generalised least squares. Its intervals allow for those being estimates (Harville and Jeske
    1992; Satterthwaite 1946).

    Parameters
    ----------
    response : array, Series or DataArray
        One value per site or, with `sites`, per sample.
    covariates : array, Series, DataFrame, Dataset or None
        Text and categories become indicators of each level but the first.
    graph : Graph or None
        It may be None with ``space=None``, or where `sites` holds coordinates.
    space : {"auto", "graph", "distance", "lag", "durbin", "error"}, None, or eigenmaps
        ``"graph"`` is a field with the precision τ (L + κ I)ᵖ, for p = 1 or 2. ``"distance"`` is a
        Matérn field of the graph's coordinates, of smoothness ½ or 3⁄2, in Vecchia's (1988)
        approximation. ``"auto"`` takes whichever REML prefers. None is no field of any kind, and
        no extra noise for counts: with no other term, least squares or the ordinary GLM. A table
        of maps, `Eigenmaps` or a `Selection` adds the maps to that as fixed columns; its intervals
        are usually too narrow. ``"lag"``, ``"durbin"`` and ``"error"`` are the Gaussian models of
        spatial econometrics, on the row-standardised graph: see `Autoregression`.
    family : {"gaussian", "poisson", "binomial", "negative_binomial", "tweedie"}
        Negative binomial counts have the variance μ + μ² / size, in place of the noise. Tweedie
        amounts, such as catches, have the variance dispersion × μ^power, for an estimated power
        between 1 and 2. They may be exactly 0, and need not be whole.
    population : array, Series or DataArray, optional
        The exposure or effort, or the number of binomial trials. By default 1.
    missing : {"raise", "drop"}
        Refuse missing values, or leave out the sites that have any.
    nearest : int, optional
        How many earlier sites each one is conditioned on, in the field of distance. By default 15,
        or 10 beyond 10,000 sites. With n − 1, the likelihood is exact.
    sites : array, Series, DataFrame or GeoSeries, optional
        Each row's id in the graph, or its coordinates, which makes the rows samples. A site may
        have any number of them. Where some have several, each site gets a lasting level of its own.
        With coordinates, the fields are interpolated from the graph's sites. With no graph, those
        are nodes that are laid out among the samples, and become the result's ``graph``.
    time : array or Series, optional
        Each row's date: a number, a date, or text such as ``1987-03``. Each date gets a level and,
        if there is a field, a field of its own, which is like those of the dates near it.
    smooth : str or list of str
        The covariates whose effects are curves. Each keeps its row in ``coefficients``, for the
        straight line that is closest to its curve.
    groups : array, Series or DataFrame, optional
        Each row's label in one or more groupings, such as its vessel. Each group gets a level.
    weights : array or Series, optional
        The precisions of Gaussian rows, such as the number of people behind each mean.

    Returns
    -------
    Regression
        Its ``coefficients`` have a row for each term, with the ``estimate``, its ``error``, the
        ``lower`` and ``upper`` ends of a 95% interval, and a two-sided ``p``. It also holds the
        field, the fitted values, a test of the residuals and any cautions, and can ``predict``
        and ``total``.

    Examples
    --------
    >>> import neighbours as nb
    >>> columbus = nb.datasets.columbus()
    >>> fit = nb.regress(columbus.data["CRIME"], columbus.data[["INC", "HOVAL"]], columbus.graph)
    >>> fit.coefficients.loc["INC", ["estimate", "lower", "upper"]].round(1).tolist()
    [-0.8, -1.6, -0.1]

    A curve, and a level for each kind of substrate:

    >>> mites = nb.datasets.mites()
    >>> soil = mites.environment
    >>> fit = nb.regress(
    ...     mites.data["LRUG"], soil[["water"]], mites.graph, family="negative_binomial",
    ...     smooth="water", groups=soil["substrate"],
    ... )
    >>> list(fit.curves), list(fit.group_effects)
    (['water'], ['substrate'])
    """
    one_of("family", family, FAMILIES)
    field = space if isinstance(space, str) and space in FIELDS else None
    is_autoregression = isinstance(space, str) and space in AUTOREGRESSIONS
    maps = None if field or is_autoregression else space
    if graph is None and space is not None and not are_coordinates(sites, graph):
        way_out = advice(
            "Pass one, or each row's coordinates as {sites} or, for no spatial term, {space}.",
            space=None,
        )
        raise InputError(f"A spatial term needs a graph. {way_out}")
    arguments = Arguments(response, covariates, population, sites, time, groups, weights)
    data = read_inputs(arguments, graph, maps, family, smooth, missing)
    if is_autoregression:
        from .autoregression.model import fit_autoregression

        return fit_autoregression(data, space)
    if nearest is None:
        nearest = 15 if data.graph.n <= 10_000 else 10
    whole_number("nearest", nearest)
    terms, basis = Terms.of(data.design.require_independent(spare=4 if field else 1))
    is_ordinary = field is None and data.is_plain
    ordinary = _ordinary_fit(data, terms, basis, needs_error=not is_ordinary)
    if is_ordinary:
        return independent_result(data, terms, basis, ordinary)
    with one_blas_thread():
        fit = fit_mixed(data, basis, ordinary, FieldOptions(field, nearest))
        return mixed_result(data, terms, basis, fit, nearest)


def _ordinary_fit(data: Inputs, terms: Terms, basis: Floats, needs_error: bool) -> Ordinary:
    """The GLM or least squares. An exact fit is refused if its error is to be modelled.

    For a family with parameters of its own it is only a start, at their first values.
    """
    y = data.response
    if isinstance(y, Distribution):
        return glm(y.at_start(), basis, terms, data.design, data.sites.index)
    fit = least_squares(y, basis)
    if not fit.residuals.any():
        message = f"The covariates give '{data.name}' exactly, so there is no error to model."
        if needs_error:
            way_out = advice(", or use {space}", space=None) if data.is_plain else ""
            raise InputError(f"{message} Check that it is not among them{way_out}.")
        warn(f"{message} Check that it is not among them.")
    return fit
