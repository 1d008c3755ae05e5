"""The result of a regression."""

import dataclasses
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from ..core.checks import number
from ..core.design import Coding
from ..core.errors import InputError, counted, listed, warn
from ..core.graph import Graph
from ..core.labels import Axis, label
from ..core.types import Data, Floats, Integers, Labelled, Missing
from ..latent.posterior import Posterior
from . import total_inputs
from .families import Family
from .fitted_model import FittedModel
from .random_terms import RandomTerm
from .risk import COUNTS, RiskPosterior
from .risk_tables import risk_by_site, risk_table
from .totals import total_table

_SCALES = {
    "poisson": "log rate",
    "binomial": "log odds",
    "negative_binomial": "log rate",
    "tweedie": "log mean",
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Regression(FittedModel):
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
    group_effects: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    date_effects: pd.DataFrame | None = None
    row_sites: Integers | None = None
    row_dates: Integers | None = None
    joint: Posterior | None = None
    random_terms: tuple[RandomTerm, ...] = ()
    row_coords: Floats | None = None
    covariate_ranges: pd.DataFrame | None = None
    term_tests: pd.DataFrame | None = None
    curves: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    date_field_values: Floats | None = None
    risk_posterior: RiskPosterior | None = None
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


def _format_p(p: float, sign: str = "") -> str:
    return "< 0.0001" if p < 1e-4 else f"{sign}{p:.4f}"
