"""The result of a regression."""

from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.design import Coding, coded_like
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.labels import Axis, label
from ..core.points import Points, as_points
from ..core.result import Result
from ..core.types import Booleans, Data, Floats, Labelled, Missing
from ..eigenmaps.moran import Eigenmaps
from .families import Family, expectation
from .inputs import population_at
from .prediction_sites import FittedSites, PredictionSites, new_rows, prediction_sites
from .terms import Terms, variances

_SCALES = {"poisson": "log rate", "binomial": "log odds"}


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
    family : {"gaussian", "poisson", "binomial"}
    space : {"graph", "distance", "eigenmaps"} or None
        The spatial term that was fitted.
    parameters : Series
        ``field_sd`` and ``noise_sd``, on the scale of η, with ``power``, ``kappa`` and ``tau`` for
        a graph, or ``smoothness`` and ``range`` for distance. Counts with no field have Pearson's
        ``dispersion``, which should be near 1.
    deviance, r2 : float
        The deviance of `fitted` (for a Gaussian, the sum of squares), and the share of the
        intercept's deviance that it saves. The field's part counts, so a high R² is no virtue.
    aic : float
        From the full likelihood, with any field integrated out, so that it compares between spaces.
    residual_test : Series
        Moran's I of the standardised residuals: ``statistic``, ``expected``, ``variance``, ``z``
        and a one-sided ``p``, by Cliff and Ord's moments for a regression.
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
        Of the sites that were used.
    whole_graph : Graph or None
        The graph that was given, if sites were dropped from it.
    sites : Axis
        The sites' labels, in the caller's form.
    response_values, fitted_values, scaled_residuals, field_values, field_errors : ndarray
        The response, and the arrays behind the labelled properties, in the order of `graph`.
    map_values : ndarray
        Sites × fixed maps, of which there may be none.
    coding, terms, beta, covariance, posterior
        What `predict` works from: how covariates become terms, and terms an orthonormal basis;
        the coefficients of that basis, and their covariance; and the field, if there is one.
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
    # Its keys are part of the file format, and so is the way from its theta to Q: see fields.py.
    posterior: dict[str, Any] | None = None

    @property
    def fitted(self) -> Labelled:
        """What the covariates and the field lead one to expect: for counts, a count.

        Returns
        -------
        Series or DataArray
            A value for each site, on the response's scale.
        """
        return label(self.fitted_values, self.sites, name="fitted")

    @property
    def residuals(self) -> Labelled:
        """The response less `fitted`.

        Returns
        -------
        Series or DataArray
            A value for each site, on the response's scale.
        """
        return label(self.response_values - self.fitted_values, self.sites, name="residual")

    @property
    def standardised_residuals(self) -> Labelled:
        """Residuals of variance about 1: Pearson's, or with a field each site's when left out.

        Returns
        -------
        Series or DataArray
            A value for each site, in standard deviations.
        """
        scale = self.parameters.get("noise_sd", 1.0) if self.posterior is None else 1.0
        return label(self.scaled_residuals / (scale or 1.0), self.sites, name="residual")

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
        return label(self.field_values, self.sites, name="field")

    @property
    def field_error(self) -> Labelled:
        """The standard error of `field`. It includes the doubt about the intercept.

        Returns
        -------
        Series or DataArray
            A value for each site, on the scale of η.
        """
        return label(self.field_errors, self.sites, name="field_error")

    def predict(
        self,
        covariates: Data,
        points: Any = None,
        *,
        population: Data = None,
        noise: bool = False,
        field: bool = True,
        missing: Missing = "raise",
    ) -> pd.DataFrame:
        """The expected response and its standard error, at the fit's own sites or at new ones.

        Parameters
        ----------
        covariates : array, Series, DataFrame, dict or None
            Columns are found by name, or by position if they have none. A dict of values, or one
            row of a table, gives one prediction.
        points : array, DataFrame or GeoDataFrame, optional
            Where the rows are, in the graph's coordinates. Without it they are the graph's sites,
            dropped ones too: any of them by their ids, in the index or in a column, or all of them
            by position.
        population : array, Series or float, optional
            For counts. By default 1, which gives a rate or a probability.
        noise : bool
            Make ``error`` that of a new observation, and not of its mean.
        field : bool
            False gives the covariates' effect at no place in particular, as for a curve.
        missing : {"raise", "drop"}
            Refuse a row that lacks a covariate, a coordinate or its population, or give it NaN.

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
        rows = new_rows(covariates, population, points, self.coding, self._fitted_sites)
        spatial = field and self.space is not None
        where = prediction_sites(rows, self._fitted_sites, spatial, missing)
        ids = where.ids
        owner = "the prediction"
        design, known = coded_like(rows.covariates, self.coding, ids, owner, missing)
        values = np.full((len(ids), len(design.terms)), np.nan)
        values[known] = design.values
        size = population_at(rows.population, ids, known, missing, owner)[0]
        if size is not None and (size < 0).any():
            raise InputError(f"The population is negative at {listed(ids[size < 0])}.")

        term = self._spatial_term(where)
        basis = Terms(**self.terms).basis_at(np.hstack([values, term.maps]))
        eta = basis @ self.beta + term.mean
        variance = term.variance + variances(basis - term.smooth, self.covariance)
        exposure = 1.0 if size is None else size
        mean, error = self._on_response_scale(eta, term.variance, variance, exposure, noise)
        prediction = pd.DataFrame({"mean": mean, "error": error}, ids)
        prediction.iloc[where.unplaced] = np.nan
        return prediction

    @property
    def _fitted_sites(self) -> FittedSites:
        return FittedSites(self.graph, self.whole_graph or self.graph, self.sites)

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
        from .prediction import field_at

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
        from .prediction import field_by_links, maps_by_links

        whole = self._fitted_sites.whole
        used = self._fitted_sites.used
        term = self._term_at_no_place(whole.n)
        if self.posterior is not None:
            field = field_by_links(self.posterior, self.parameters, whole, used)
            return _SpatialTerm(term.maps, *field)
        if self.map_values.shape[1] == 0:
            return term
        return term._replace(maps=maps_by_links(self.map_values, whole, used))

    def _on_response_scale(
        self, eta: Floats, field_variance: Floats, variance: Floats, size: Any, noise: bool
    ) -> tuple[Floats, Floats]:
        """The mean, and its error by the delta method.

        η has the variance `field_variance` given β, and `variance` in all.
        """
        noise_variance = self.parameters.get("noise_sd", 0.0) ** 2
        rate, slope = expectation(self.family, eta, field_variance + noise_variance)
        variance = variance + noise_variance * noise
        if self.family == "poisson" and self.posterior is not None:
            variance = np.expm1(variance)  # A lognormal's, in units of its squared mean.
        rate_variance = slope**2 * variance
        if not noise or self.family == "gaussian":
            return size * rate, size * np.sqrt(rate_variance)
        if self.family == "poisson":
            sampling_variance = rate
        else:
            sampling_variance = np.maximum(rate * (1 - rate) - rate_variance, 0)
        return size * rate, np.sqrt(size**2 * rate_variance + size * sampling_variance)

    def _headline(self) -> str:
        spatial = {
            None: "no spatial term",
            "eigenmaps": counted(self.map_values.shape[1], "eigenmap"),
            "graph": "a field on the graph",
            "distance": "a field of distance",
        }
        return (
            f"{self.family.capitalize()} regression of {self.name} at "
            f"{counted(self.graph.n, 'site')}, with {spatial[self.space]}"
        )

    def _overview(self) -> pd.DataFrame:
        shown = self.coefficients.map("{:.4g}".format).rename_axis(None)
        return shown.assign(p=self.coefficients["p"].map(_format_p))

    def _remarks(self) -> list[str]:
        scale = f", for the {_SCALES[self.family]}" if self.family in _SCALES else ""
        test = self.residual_test
        lines = [
            f"Intervals are 95%{scale}. R² {self.r2:.3f}, AIC {self.aic:,.1f}.",
            "Parameters: " + ", ".join(f"{k} {v:.3g}" for k, v in self.parameters.items()) + ".",
            f"Moran's I of the residuals: {test['statistic']:.3f}, against {test['expected']:.3f} "
            f"expected (p {_format_p(test['p'], '= ')}).",
        ]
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
