"""The result of a regression."""

import dataclasses
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.checks import number
from ..core.design import Coding, coded_like
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.labels import Axis, label
from ..core.points import Points, as_points, as_targets
from ..core.result import Result
from ..core.types import Booleans, Data, Floats, Integers, Labelled, Missing
from ..eigenmaps.moran import Eigenmaps
from ..latent.henderson import variances
from ..latent.model import indicator
from ..latent.posterior import Posterior
from . import date_levels, total_inputs
from .coordinates import are_coordinates
from .families import DISTRIBUTIONS, Family, credible, expectation, has_log_link
from .inputs import population_at
from .new_terms import Projected, Schedule, beside, own_samples, places_of, project, schedule
from .prediction import as_joint, field_at, field_by_links, maps_by_links
from .prediction_sites import FittedSites, NewRows, PredictionSites, new_rows, prediction_sites
from .random_terms import RandomTerm
from .risk import COUNTS, RiskPosterior
from .risk_tables import risk_by_site, risk_table
from .sampling import as_sites
from .terms import Terms
from .totals import Summands, total_table

_SCALES = {
    "poisson": "log rate",
    "binomial": "log odds",
    "negative_binomial": "log rate",
    "tweedie": "log mean",
}


class _Request(NamedTuple):
    """The arguments of a prediction, checked and lined up.

    Attributes
    ----------
    where : PredictionSites
    values : ndarray
        Rows × the covariates' terms, with NaN in a row that lacks something.
    columns : dict
        Those terms, and any groups, by name.
    size : ndarray or None
        Each row's population.
    lines : Schedule
    """

    where: PredictionSites
    values: Floats
    columns: dict[str, Any]
    size: Floats | None
    lines: Schedule


class _Predictor(NamedTuple):
    """η at the lines of a prediction."""

    mean: Floats
    given_beta: Floats
    """Its variance, if β were known."""
    of_beta: Floats
    """What the doubt about β adds to that."""
    between_groups: Floats | float = 0.0
    """The variance of the groups that a line does not name."""


class _SpatialTerm(NamedTuple):
    """The fixed maps and the random field, at the rows of a prediction."""

    maps: Floats
    mean: Floats
    variance: Floats
    """Of the field, given β."""
    smooth: Floats
    """The part of each column of the basis that the field would take for its own."""

    def take(self, rows: Any) -> "_SpatialTerm":
        return _SpatialTerm(*(part[rows] for part in self))

    def fill(self, rows: Booleans, values: "_SpatialTerm") -> None:
        for part, new in zip(self, values, strict=True):
            part[rows] = new


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Regression(Result):
    """A fitted regression. Print it for a summary.

    Attributes
    ----------
    name : str
        The response's name.
    coefficients : DataFrame
        A row for the ``intercept`` and for each term: ``estimate``, ``error``, the ``lower`` and
        ``upper`` ends of a 95% interval, and a two-sided ``p``. For counts, the exponential of a
        slope is a ratio of rates or of odds.
    degrees_of_freedom : Series
        Of each term's t distribution. With a field they are Satterthwaite's, and few where the
        error itself is uncertain.
    family : {"gaussian", "poisson", "binomial", "negative_binomial", "tweedie"}
    space : {"graph", "distance", "eigenmaps"} or None
        The spatial term that was fitted.
    parameters : Series
        ``field_sd`` and ``noise_sd``, on the scale of η, with ``power``, ``kappa`` and ``tau`` for
        a graph, or ``smoothness`` and ``range`` for distance. Counts with no field have Pearson's
        ``dispersion``, which should be near 1. A negative binomial has its ``size``, and a Tweedie
        its own ``dispersion``, of any size, and its ``tweedie_power``. Each grouping has its
        ``NAME_sd``, and the sites' own levels ``site_sd``. The dates' fields have
        ``date_field_sd``, their own reach, and ``date_correlation`` across the median gap. Random
        levels of the dates have ``date_sd`` and ``date_level_correlation``.
    term_tests : DataFrame
        A ``statistic`` and a ``p`` for each curve (is it bent? a likelihood ratio) and for each
        class covariate (do its levels differ? Wald's F).
    curves : dict of DataFrame
        For each of ``smooth``, by the covariate's value: the effect's ``estimate``, the ``lower``
        and ``upper`` ends of its 95% interval, and its ``error``. Its mean over the rows is 0.
    group_effects : dict of DataFrame
        For each grouping, by level: ``estimate``, ``error``, ``lower`` and ``upper``.
    date_effects : DataFrame or None
        The same for each date's level, measured from the mean of them all.
    deviance, r2 : float
        The deviance of `fitted` (for a Gaussian, the sum of squares), and the share of the
        intercept's deviance that it saves. The field's part counts, so a high R² is no virtue.
    log_likelihood, aic : float
        Of the full likelihood, with any field integrated out, so that they compare between spaces.
    residual_test : Series
        Moran's I of the standardised residuals: ``statistic``, ``expected``, ``variance``, ``z``
        and a one-sided ``p``, by Cliff and Ord's moments for a regression. It takes
        `quantile_residuals`, unless the fit is a Poisson or binomial one with a row for each site
        and no term but the field.
    score_tests : DataFrame or None
        For least squares: the ``statistic`` and ``p`` of the tests for a spatial ``error``, a
        spatial ``lag``, each allowing for the other (``robust_error``, ``robust_lag``), and
        ``both``.
    candidates : DataFrame or None
        ``reml``, the restricted log likelihood of each field that was tried, by its ``space`` and
        its ``shape`` (the power or the smoothness). A hopeless one is not refined.
    notes : tuple of str
        Cautions about this fit.
    graph : Graph
        Of the sites that were used. A fit that was given none has the nodes that it laid out or,
        without coordinates, one with no edges.
    whole_graph : Graph or None
        The graph that was given, if sites were dropped from it.
    sites : Axis
        The rows' labels, in the caller's form.
    row_sites, row_dates : ndarray or None
        Each row's position in `graph`, if the rows are samples; and among the dates, if any.
        For a sample between the sites, it is that of the nearest.
    row_coords : ndarray or None
        Each row's coordinates, if `sites` held those.
    covariate_ranges : DataFrame or None
        The ``least`` and the ``greatest`` value of each covariate that is a number.
    quantile_values : ndarray or None
        The array behind `quantile_residuals`, unless the fit is Gaussian.
    response_values, fitted_values, scaled_residuals, field_values, field_errors : ndarray
        The response, and the arrays behind the labelled properties, in the order of `graph`.
        Where the rows are samples, the first three are in their order.
    date_field_values : ndarray or None
        Sites × dates.
    map_values : ndarray
        Sites × fixed maps, of which there may be none.
    coding, terms, beta, covariance, posterior
        What `predict` works from: how covariates become terms, and terms an orthonormal basis;
        the coefficients of that basis, and their covariance; and a field that is the only term.
    joint, random_terms
        For any other model with random terms: their posterior with β, and what each stands for.
    risk_posterior
        For counts: what `risk` and `exceedance` work from.
    """

    name: str
    family: Family
    space: str | None
    coefficients: pd.DataFrame
    degrees_of_freedom: pd.Series
    parameters: pd.Series
    r2: float
    deviance: float
    aic: float
    residual_test: pd.Series
    score_tests: pd.DataFrame | None = None
    candidates: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    graph: Graph
    whole_graph: Graph | None = None
    sites: Axis
    response_values: Floats
    fitted_values: Floats
    scaled_residuals: Floats
    field_values: Floats
    field_errors: Floats
    map_values: Floats
    coding: Coding
    terms: dict[str, Any]
    beta: Floats
    covariance: Floats
    # Its keys are part of the file format, as is the way from its theta to Q: see latent.fields.
    posterior: dict[str, Any] | None = None
    term_tests: pd.DataFrame | None = None
    curves: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    group_effects: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    date_effects: pd.DataFrame | None = None
    date_field_values: Floats | None = None
    row_sites: Integers | None = None
    row_dates: Integers | None = None
    joint: Posterior | None = None
    random_terms: tuple[RandomTerm, ...] = ()
    risk_posterior: RiskPosterior | None = None
    row_coords: Floats | None = None
    covariate_ranges: pd.DataFrame | None = None
    quantile_values: Floats | None = None
    log_likelihood: float = np.nan

    @property
    def fitted(self) -> Labelled:
        """What the covariates and the random terms lead one to expect: for counts, a count.

        Returns
        -------
        Series or DataArray
            A value for each row, on the response's scale.
        """
        return label(self.fitted_values, self.sites, name="fitted")

    @property
    def residuals(self) -> Labelled:
        """The response less `fitted`.

        Returns
        -------
        Series or DataArray
            A value for each row, on the response's scale.
        """
        return label(self.response_values - self.fitted_values, self.sites, name="residual")

    @property
    def standardised_residuals(self) -> Labelled:
        """Residuals of variance about 1: Pearson's, or with random terms each row's when left out.

        Returns
        -------
        Series or DataArray
            A value for each row, in standard deviations.
        """
        is_ordinary = self.posterior is None and self.joint is None
        scale = self.parameters.get("noise_sd", 1.0) if is_ordinary else 1.0
        return label(self.scaled_residuals / (scale or 1.0), self.sites, name="residual")

    @property
    def quantile_residuals(self) -> Labelled:
        """Residuals that are standard normal where the model is right, whatever its family.

        Each is the normal quantile of the chance of a smaller response (Dunn and Smyth 1996), as
        the other rows predict it. Where the response has a chance of its own, as 0 has, a random
        part of that is added, from a fixed seed. For a Gaussian they are `standardised_residuals`.

        Returns
        -------
        Series or DataArray
            A value for each row, in standard deviations, and at most 7 in size.
        """
        if self.quantile_values is None:
            return self.standardised_residuals
        return label(self.quantile_values, self.sites, name="residual")

    @property
    def field(self) -> Labelled:
        """The spatial term at each site, on the scale of η: the field, the maps' sum, or 0.

        Returns
        -------
        Series or DataArray
            A value for each site. It is high where the response exceeds what the covariates alone
            would give. Its mean need not be 0, since it shares the map's level with the intercept:
            to map it about 0, subtract its mean.
        """
        return label(self.field_values, self._site_axis, name="field")

    @property
    def field_error(self) -> Labelled:
        """The standard error of `field`. It includes the doubt about the intercept.

        Returns
        -------
        Series or DataArray
            A value for each site, on the scale of η.
        """
        return label(self.field_errors, self._site_axis, name="field_error")

    @property
    def date_fields(self) -> Labelled | None:
        """Each date's own field, on the scale of η: what it adds to `field` and to its level.

        Returns
        -------
        DataFrame or None
            Sites × dates, as `eof` and `maf` take it. None without a field, or without dates.
        """
        if self.date_field_values is None or self._dates is None:
            return None
        return label(self.date_field_values, self._site_axis, Axis(self._dates), "date_fields")

    @property
    def risk(self) -> Labelled | None:
        """Each row's own rate, per unit of its population: what a disease map shows.

        It draws on the row's count, its covariates and its neighbours. `fitted` leaves out the
        row's own departure from the last two, and this keeps as much of it as the count supports.
        With expected counts for the population, it is the relative risk.

        Returns
        -------
        DataFrame, or Dataset for a DataArray
            For each row: the posterior mean, ``estimate``; the ``lower`` and ``upper`` ends of its
            95% interval; and ``exceedance``, the probability that it is above the rate of all the
            rows together. It is None unless the response is a count.

        Examples
        --------
        >>> import neighbours as nb
        >>> sids = nb.datasets.north_carolina()
        >>> deaths, births = sids.data["deaths"], sids.data["births"]
        >>> fit = nb.regress(deaths, None, sids.graph, family="poisson", population=births)
        >>> list(fit.risk)
        ['estimate', 'lower', 'upper', 'exceedance']
        """
        return risk_table(self._risks(), self.sites) if self.family in COUNTS else None

    def exceedance(self, threshold: float) -> Labelled:
        """The probability that each row's `risk` is above a threshold.

        Parameters
        ----------
        threshold : float
            A rate per unit of the population. With expected counts, 1.5 is half as many cases
            again as expected.

        Returns
        -------
        Series or DataArray
            A probability for each row.
        """
        risks = self._risks()
        threshold = number("threshold", threshold, least=0, most=1 if risks.is_logit else np.inf)
        return label(risks.exceedance(threshold), self.sites, name="exceedance")

    def _risks(self) -> RiskPosterior:
        if self.family not in COUNTS:
            raise InputError(f"Risks are for counts, and the family of this fit is {self.family}.")
        if self.risk_posterior is None:
            raise InputError(
                "This fit was saved by an earlier version, which did not keep what the risks "
                "need. Fit it again."
            )
        return self.risk_posterior

    def values_by_site(self) -> dict[str, Labelled]:
        """What `export` writes.

        Returns
        -------
        dict
            ``fitted``, ``residuals``, ``field`` and ``field_error``, then any ``date_fields``.
            Where the rows are samples, the first two are means over each site's ``samples``.
            Counts add ``risk``, ``risk_lower``, ``risk_upper`` and ``exceedance``, for each date
            if there are dates, unless rows share a site and a date, or lie at coordinates.
        """
        values = {"fitted": self.fitted, "residuals": self.residuals}
        counts = {}
        if self.row_sites is not None:
            for name, of_rows in values.items():
                means = of_rows.groupby(self.row_sites).mean().reindex(range(self.graph.n))
                values[name] = means.set_axis(self.graph.ids)
            samples = np.bincount(self.row_sites, minlength=self.graph.n)
            counts["samples"] = pd.Series(samples, self.graph.ids)
        values |= {"field": self.field, "field_error": self.field_error} | counts
        if self.date_fields is not None:
            values["date_fields"] = self.date_fields
        if self.risk_posterior is not None and self.row_coords is None:
            values |= risk_by_site(
                self.risk_posterior, self._site_axis, self.row_sites, self.row_dates, self._dates
            )
        return values

    def predict(
        self,
        covariates: Data,
        points: Any = None,
        *,
        population: Data = None,
        noise: bool = False,
        field: bool = True,
        missing: Missing = "raise",
        time: Data = None,
        sites: Data = None,
    ) -> pd.DataFrame:
        """The expected response and its standard error, at the fit's own sites or at new ones.

        Parameters
        ----------
        covariates : array, Series, DataFrame, dict or None
            Columns are found by name, or by position if they have none. A dict of values, or one
            row of a table, gives one prediction. A column that is named as one of the fit's
            groupings gives each row its group's level; without it, the groups are averaged over.
        points : array, DataFrame or GeoDataFrame, optional
            Where the rows are, in the graph's coordinates. Without it they are the graph's sites,
            dropped ones too: any of them by their ids, in the index or in a column, or all of them
            by position. A table with the labels of the fit's own samples is at their sites.
        population : array, Series or float, optional
            For counts. By default 1, which gives a rate or a probability.
        noise : bool
            Make ``error`` that of a new observation, and not of its mean.
        field : bool
            False gives the covariates' effect at no place in particular, as for a curve.
        missing : {"raise", "drop"}
            Refuse a row that lacks a covariate, a coordinate or its population, or give it NaN.
        time : date, array or Series, optional
            One of the fit's dates, or one for each row. By default, each row is predicted at every
            date, and the result's index gains a level for it.
        sites : id, array or Series, optional
            Each row's id in the graph, or its coordinates, in place of `points`.

        Returns
        -------
        DataFrame
            A row for each site or point: the expected response, ``mean``, and its standard
            ``error``, both on the response's scale.

        Examples
        --------
        >>> import neighbours as nb
        >>> mites = nb.datasets.mites()
        >>> fit = nb.regress(mites.data.sum(axis=1), None, mites.graph, family="poisson")
        >>> fit.predict(None, [(1.0, 2.5), (2.0, 7.5)]).shape
        (2, 2)
        """
        if population is not None and self.family == "gaussian":
            raise InputError("A population goes with counts, and this fit is Gaussian.")
        request = self._request(covariates, points, population, field, missing, time, sites)
        lines = request.lines
        exposure = 1.0 if request.size is None else request.size[lines.rows]
        mean, error = self._on_response_scale(self._predictor(request), exposure, noise)
        prediction = pd.DataFrame({"mean": mean, "error": error}, lines.labels)
        prediction.iloc[request.where.unplaced[lines.rows]] = np.nan
        return prediction

    def total(
        self,
        covariates: Data,
        points: Any = None,
        area: Data = 1,
        time: Data = None,
        by: Data = None,
        *,
        missing: Missing = "raise",
    ) -> pd.DataFrame:
        """The sum of area × mean over some points, such as a survey's index of abundance.

        The mean is that of `predict`, for a unit of effort. The error allows for all that the
        points share: the slopes, the curves, the date's level and the fields. Under a log link it
        is that of a sum of correlated lognormals, and the interval is even on the log scale.

        Parameters
        ----------
        covariates, points
            As in `predict`: usually the cells of a grid over the whole region.
        area : float, array, Series or str
            Of every point or of each, in the unit that the response is per. A name is that of a
            column of `covariates` or `points`.
        time : date, list, array or Series, optional
            One or a few of the fit's dates, or one for each point. By default, every date.
        by : array, Series or str, optional
            Each point's stratum, for a subtotal of each.
        missing : {"raise", "drop"}
            Refuse a point that lacks a covariate or a coordinate, or leave it out with a warning.

        Returns
        -------
        DataFrame
            A row for each date and each level of `by`: the ``estimate``, its ``error``, the
            ``lower`` and ``upper`` ends of a 95% interval, the centre of gravity ``x``, ``y`` with
            ``x_error``, ``y_error``, and the share of the estimate that lies ``beyond`` the sampled
            places or the sampled values of a covariate.

        Examples
        --------
        >>> import neighbours as nb
        >>> mites = nb.datasets.mites()
        >>> counts = mites.data.sum(axis=1)
        >>> fit = nb.regress(counts, None, None, family="tweedie", sites=mites.points)
        >>> cells = [(x / 4, y / 4) for x in range(1, 10) for y in range(1, 40)]
        >>> total = fit.total(None, cells, area=1 / len(cells)).loc["total"]
        >>> bool(total["lower"] < counts.mean() < total["upper"])
        True
        """
        request = self._request(covariates, points, None, True, missing, None, None)
        where = request.where
        ids = where.ids
        located = self._points_of(where)
        tables = (covariates, points)
        areas = total_inputs.as_areas(total_inputs.of_each_point(area, tables, ids, "area"), ids)
        strata = None if by is None else total_inputs.of_each_point(by, tables, ids, "by")
        if (gaps := np.isnan(request.values).any(axis=1) | where.unplaced).any():
            warn(f"The total omits {counted(gaps.sum(), 'point')} with gaps ({listed(ids[gaps])}).")
            areas = areas * ~gaps
        unsampled = self._unsampled(request, located)

        lines = total_inputs.dates_of(time, covariates, ids, self._dates)
        members, index = total_inputs.group_lines(lines, self._dates, strata)
        summands = self._summands(request._replace(lines=lines), areas, located, unsampled.either)
        table = total_table(summands, members, index)
        total_inputs.warn_of_extrapolation(table, unsampled, areas)
        if self.row_dates is not None and self._dates is not None:
            responses = pd.Series(self.response_values, self._dates[self.row_dates])
            total_inputs.warn_of_thin_dates(responses[np.isin(self.row_dates, lines.dates)])
        return table

    def _request(
        self,
        covariates: Data,
        points: Any,
        population: Data,
        field: bool,
        missing: Missing,
        time: Data,
        sites: Data,
    ) -> _Request:
        if sites is not None and points is not None:
            raise InputError("Give the rows' sites or their points, not both.")
        if are_coordinates(sites, self.graph):
            points = sites
            sites = None
        if covariates is None and np.ndim(sites) == 1:
            covariates = pd.DataFrame(index=pd.Series(sites).index)
        rows = new_rows(covariates, population, points, self.coding, self._fitted_sites)
        where = self._where(covariates, rows, sites, field, missing)
        ids = where.ids
        owner = "the prediction"
        design, known = coded_like(rows.covariates, self.coding, ids, owner, missing)
        values = np.full((len(ids), len(design.terms)), np.nan)
        values[known] = design.values
        values[where.unplaced] = np.nan
        size = population_at(rows.population, ids, known, missing, owner)[0]
        if size is not None and (size < 0).any():
            raise InputError(f"The population is negative at {listed(ids[size < 0])}.")

        time = None if time is None else beside(time, covariates, len(ids), "time")
        columns = dict(zip(design.terms, values.T, strict=True)) | self._groups_in(rows)
        return _Request(where, values, columns, size, schedule(time, ids, self._dates))

    @property
    def _dates(self) -> pd.Index | None:
        return None if self.date_effects is None else self.date_effects.index

    @property
    def _site_axis(self) -> Axis:
        return self.sites if self.row_sites is None else Axis(self.graph.ids)

    @property
    def _fitted_sites(self) -> FittedSites:
        return FittedSites(self.graph, self.whole_graph or self.graph, self._site_axis)

    def _where(
        self, covariates: Data, rows: NewRows, sites: Data, field: bool, missing: Missing
    ) -> PredictionSites:
        """Where the rows of a prediction are. `covariates` are as the caller gave them."""
        fitted = self._fitted_sites
        has_levels = any(term.kind == "sites" for term in self.random_terms)
        finds_levels = has_levels and (rows.points is None or self.row_coords is not None)
        spatial = field and (self.space is not None or finds_levels)
        if sites is None and (self.row_sites is None or rows.points is not None or not spatial):
            return prediction_sites(rows, fitted, spatial, missing)
        where = prediction_sites(rows, fitted, False, missing)
        if sites is not None:
            named = as_sites(beside(sites, covariates, len(where.ids), "sites"), fitted.whole)
            return where._replace(sites=named.codes) if spatial else where
        assert self.row_sites is not None
        own = own_samples(covariates, self.sites.index, self.graph.ids)
        if own is None or len(own) != len(where.ids):
            return prediction_sites(rows, fitted, spatial, missing)
        if self.row_coords is not None:
            points = self._sampled_points.take(own)
            return where._replace(targets=points, points=points)
        return where._replace(sites=self.row_sites[own])

    @property
    def _sampled_points(self) -> Points:
        """Each row's point, in a fit whose graph has coordinates."""
        sites = as_points(self.graph)
        if self.row_coords is not None:
            return dataclasses.replace(sites, coords=self.row_coords, ids=self.sites.index)
        return sites if self.row_sites is None else sites.take(self.row_sites)

    def _points_of(self, where: PredictionSites) -> Points | None:
        """The points of a total's rows, if they have any. A spatial term must know their places."""
        whole = self._fitted_sites.whole
        if where.points is not None:
            has_coords = whole.coords is not None
            return as_targets(where.points, as_points(whole)) if has_coords else where.points
        unknown = where.sites < 0
        if self.space is not None and unknown.any():
            raise InputError(
                f"A total needs each row's place, and {counted(unknown.sum(), 'row')} "
                f"({listed(where.ids[unknown])}) name no site of the fit. Give their coordinates."
            )
        return None if whole.coords is None or unknown.any() else as_points(whole).take(where.sites)

    def _unsampled(self, request: _Request, points: Points | None) -> total_inputs.Unsampled:
        places = np.zeros(len(request.values), bool)
        if points is not None and self.graph.coords is not None:
            places = total_inputs.beyond_places(self._sampled_points, points)
        covariates = total_inputs.beyond_covariates(self.covariate_ranges, request.columns)
        return total_inputs.Unsampled(places, covariates)

    def _summands(
        self, request: _Request, areas: Floats, points: Points | None, beyond: Booleans
    ) -> Summands:
        joint, terms = self._as_joint()
        basis, projected = self._linear_form(terms, request)
        if self.joint is None:
            predictor = self._predictor(request)
        else:
            predictor = _joint_predictor(joint, basis, projected)
        mean, slope = self._expectation(predictor)
        rows = request.lines.rows
        is_least_squares = self.family == "gaussian" and not terms
        return Summands(
            family=self.family,
            area=areas[rows],
            mean=mean,
            slope=slope,
            points=None if points is None else points.take(rows),
            beyond=beyond[rows],
            posterior=joint,
            basis=basis,
            projected=projected,
            freedom=self.degrees_of_freedom.iloc[0] if is_least_squares else np.inf,
        )

    def _as_joint(self) -> tuple[Posterior, tuple[RandomTerm, ...]]:
        """`joint` and `random_terms`, also for a fit that keeps its one field in another form."""
        if self.joint is not None:
            return self.joint, self.random_terms
        if self.posterior is None:
            smooth = np.empty((0, len(self.beta)))
            nothing = sparse.csr_array((0, 0))
            return Posterior(self.beta, self.covariance, np.empty(0), smooth, nothing), ()
        joint, place = as_joint(
            self.posterior, self.graph, str(self.space), self.beta, self.covariance
        )
        field = RandomTerm(
            kind="field",
            name="field",
            size=len(joint.u),
            to_sites=indicator(place, len(joint.u)),
            variance=self.parameters["field_sd"] ** 2,
            between=self.posterior["between"],
        )
        return joint, (field,)

    def _groups_in(self, rows: NewRows) -> dict[str, Any]:
        """The columns of the new covariates that are named as the fit's groupings."""
        if not isinstance(rows.covariates, pd.Series | pd.DataFrame):
            return {}
        columns = pd.DataFrame(rows.covariates).items()
        return {str(name): column for name, column in columns if str(name) in self.group_effects}

    def _predictor(self, request: _Request) -> _Predictor:
        if self.joint is not None:
            return _joint_predictor(self.joint, *self._linear_form(self.random_terms, request))
        term = self._spatial_term(request.where)
        basis = Terms(**self.terms).basis_at(np.hstack([request.values, term.maps]))
        of_beta = variances(basis - term.smooth, self.covariance)
        return _Predictor(basis @ self.beta + term.mean, term.variance, of_beta)

    def _linear_form(
        self, random_terms: tuple[RandomTerm, ...], request: _Request
    ) -> tuple[Floats, Projected]:
        """The X and the A of η = X β + A u, at the lines of a prediction."""
        where, fixed, columns, _, lines = request
        terms = Terms(**self.terms)
        if self.map_values.shape[1]:
            fixed = np.hstack([fixed, self._spatial_term(where).maps])
        fixed = fixed[lines.rows]
        if free_levels := len(terms.names) - fixed.shape[1]:
            fixed = np.hstack([fixed, date_levels.coding(free_levels + 1)[lines.dates]])
        places = places_of(where, self._fitted_sites)
        return terms.basis_at(fixed), project(random_terms, self.graph, places, columns, lines)

    def _spatial_term(self, where: PredictionSites) -> _SpatialTerm:
        term = self._term_at_no_place(len(where.ids))
        if where.targets is not None:
            term.fill(~where.unplaced, self._term_at_points(where.targets))
            return term

        _, whole, _ = self._fitted_sites
        row_in_fit = np.full(whole.n + 1, -1)  # The spare last entry keeps −1 at −1.
        row_in_fit[self._fitted_sites.used] = np.arange(self.graph.n)
        rows = row_in_fit[where.sites]
        known = where.sites >= 0
        dropped = known & (rows < 0)
        if dropped.any() and whole.coords is not None:
            term.fill(known, self._term_at_points(as_points(whole).take(where.sites[known])))
            return term
        term.fill(rows >= 0, self._term_as_fitted().take(rows[rows >= 0]))
        if dropped.any():
            term.fill(dropped, self._term_by_links().take(where.sites[dropped]))
        return term

    def _term_at_no_place(self, n: int) -> _SpatialTerm:
        """Maps of 0, and the field's prior."""
        return _SpatialTerm(
            maps=np.zeros((n, self.map_values.shape[1])),
            mean=np.zeros(n),
            variance=np.full(n, self.parameters.get("field_sd", 0.0) ** 2),
            smooth=np.zeros((n, len(self.beta))),
        )

    def _term_as_fitted(self) -> _SpatialTerm:
        if self.posterior is None:
            return self._term_at_no_place(self.graph.n)._replace(maps=self.map_values)
        parts = (self.posterior[part] for part in ("mean", "variance", "smooth"))
        return _SpatialTerm(self.map_values, *parts)

    def _term_at_points(self, targets: Points) -> _SpatialTerm:
        term = self._term_at_no_place(len(targets))
        if self.posterior is not None:
            field = field_at(self.posterior, self.graph, str(self.space), targets)
            return _SpatialTerm(term.maps, *field)
        _, count = self.map_values.shape
        if count == 0:
            return term
        maps = Eigenmaps(
            graph=self.graph,
            weights="uniform",
            names=Axis.numbered("map", range(count)),
            map_values=self.map_values,
            spectrum=np.ones(count),
        )
        return term._replace(maps=maps.extend(targets))

    def _term_by_links(self) -> _SpatialTerm:
        """At each site of the whole graph, where that has no coordinates."""
        whole = self._fitted_sites.whole
        used = self._fitted_sites.used
        term = self._term_at_no_place(whole.n)
        if self.posterior is not None:
            field = field_by_links(self.posterior, self.parameters, whole, used)
            return _SpatialTerm(term.maps, *field)
        if self.map_values.shape[1] == 0:
            return term
        return term._replace(maps=maps_by_links(self.map_values, whole, used))

    def _scatter(self, predictor: _Predictor) -> Floats | float:
        """The variance of what a mean is averaged over: the noise, and any unnamed groups."""
        return self.parameters.get("noise_sd", 0.0) ** 2 + predictor.between_groups

    def _credible(self, doubt: Floats) -> Floats:
        return credible(doubt) if self.random_terms and has_log_link(self.family) else doubt

    def _expectation(self, predictor: _Predictor) -> tuple[Floats, Floats]:
        """The mean for a unit of effort, and its slope in η."""
        variance = self._credible(predictor.given_beta) + self._scatter(predictor)
        return expectation(self.family, predictor.mean, variance)

    def _on_response_scale(
        self, predictor: _Predictor, size: Any, noise: bool
    ) -> tuple[Floats, Floats]:
        """The mean, and its error by the delta method."""
        rate, slope = self._expectation(predictor)
        variance = self._credible(predictor.given_beta + predictor.of_beta)
        variance = variance + self._scatter(predictor) * noise
        if has_log_link(self.family) and (self.posterior is not None or self.random_terms):
            variance = np.expm1(variance)  # A lognormal's, in units of its squared mean.
        rate_variance = slope**2 * variance
        if not noise or self.family == "gaussian":
            return size * rate, size * np.sqrt(rate_variance)
        family = DISTRIBUTIONS[self.family]
        sampling = family.sampling_variance(size, rate, rate_variance, self.parameters)
        return size * rate, np.sqrt(size**2 * rate_variance + sampling)

    def _headline(self) -> str:
        spatial = {
            None: "no spatial term",
            "eigenmaps": counted(self.map_values.shape[1], "eigenmap"),
            "graph": "a field on the graph",
            "distance": "a field of distance",
        }
        extent = f"at {counted(self.graph.n, 'site')}"
        if self.row_sites is not None:
            rows = f"in {counted(len(self.row_sites), 'row')}"
            sampled = len(np.unique(self.row_sites))
            has_sites = self.graph.n_edges or sampled < len(self.row_sites)
            extent = f"{rows} at {counted(sampled, 'site')}" if has_sites else rows
        if self.row_coords is not None:
            places = len(self._sampled_points.places()[1])
            extent = f"{rows} at {counted(places, 'place')}"
        if self._dates is not None:
            extent += f" on {counted(len(self._dates), 'date')}"
        family = self.family.replace("_", " ").capitalize()
        return f"{family} regression of {self.name} {extent}, with {spatial[self.space]}"

    def _overview(self) -> pd.DataFrame:
        shown = self.coefficients.map("{:.4g}".format).rename_axis(None)
        return shown.assign(p=self.coefficients["p"].map(_format_p))

    def _remarks(self) -> list[str]:
        scale = f", for the {_SCALES[self.family]}" if self.family in _SCALES else ""
        test = self.residual_test
        lines = [
            f"Intervals are 95%{scale}. R² {self.r2:.3f}, AIC {self.aic:,.1f}.",
        ]
        if len(self.parameters):
            shown = ", ".join(f"{name} {value:.3g}" for name, value in self.parameters.items())
            lines.append(f"Parameters: {shown}.")
        if self.graph.n_edges:
            lines.append(
                f"Moran's I of the residuals: {test['statistic']:.3f}, against "
                f"{test['expected']:.3f} expected (p {_format_p(test['p'], '= ')})."
            )
        if self.curves and self.term_tests is not None:
            bends = (f"{name} {_format_p(self.term_tests.loc[name, 'p'])}" for name in self.curves)
            lines.append(
                f"A curve's row is only its straight part. Tests of a bend, p: {', '.join(bends)}."
            )
        if self.score_tests is not None:
            tests = (f"{name} {_format_p(p)}" for name, p in self.score_tests["p"].items())
            lines.append(f"Score tests, p: {', '.join(tests)}.")
        return [*lines, *self.notes]

    def __repr__(self) -> str:
        remarks = (fill(line, 100, subsequent_indent="  ") for line in self._remarks())
        return "\n".join([self._headline(), self._overview().to_string(), *remarks])

    def _repr_html_(self) -> str:
        remarks = "<br>".join(map(escape, self._remarks()))
        headline = f"<p><strong>{escape(self._headline())}</strong></p>"
        return f"{headline}{self._overview().to_html()}<p>{remarks}</p>"


def _joint_predictor(joint: Posterior, basis: Floats, projected: Projected) -> _Predictor:
    projection = projected.projection
    return _Predictor(
        mean=joint.mean(basis, projection),
        given_beta=joint.variance_given_beta(projection) + projected.local,
        of_beta=joint.variance_of_beta(basis, projection),
        between_groups=projected.between_groups,
    )


def _format_p(p: float, sign: str = "") -> str:
    return "< 0.0001" if p < 1e-4 else f"{sign}{p:.4f}"
