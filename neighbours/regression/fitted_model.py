"""What a regression keeps of its model, and the steps from new rows to η, a mean or a total."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..core.design import Coding, coded_like
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.labels import Axis
from ..core.points import Points, as_points, as_targets
from ..core.result import Result
from ..core.types import Booleans, Data, Floats, Integers, Missing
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
from .sampling import as_sites
from .terms import Terms
from .totals import Summands, effective_samples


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


class FittedModel(Result):
    """The part of a `Regression` that predicts. It reads these of its fields.

    A prediction goes through `_request`, `_predictor` and `_on_response_scale`.
    """

    family: Family
    space: str | None
    degrees_of_freedom: pd.Series
    parameters: pd.Series
    graph: Graph
    whole_graph: Graph | None
    sites: Axis
    response_values: Floats
    map_values: Floats
    coding: Coding
    terms: dict[str, Any]
    beta: Floats
    covariance: Floats
    posterior: dict[str, Any] | None
    group_effects: dict[str, pd.DataFrame]
    date_effects: pd.DataFrame | None
    row_sites: Integers | None
    row_dates: Integers | None
    joint: Posterior | None
    random_terms: tuple[RandomTerm, ...]
    row_coords: Floats | None
    covariate_ranges: pd.DataFrame | None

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
            if whole.coords is None:
                return where.points
            # With no spatial term, they were read without the graph's metric.
            return as_targets(
                dataclasses.replace(where.points, metric=whole.metric), as_points(whole)
            )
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
            freedom=self._freedom_of_totals(request.lines.dates),
        )

    def _freedom_of_totals(self, dates: Integers) -> Floats:
        if self.family in ("tweedie", "negative_binomial"):
            y = self.response_values
            of_rows = np.zeros(len(y), int) if self.row_dates is None else self.row_dates
            return effective_samples(y, of_rows)[dates]
        is_ordinary = self.posterior is None and not self.random_terms
        return np.full(len(dates), self.degrees_of_freedom.iloc[0] if is_ordinary else np.inf)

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


def _joint_predictor(joint: Posterior, basis: Floats, projected: Projected) -> _Predictor:
    projection = projected.projection
    return _Predictor(
        mean=joint.mean(basis, projection),
        given_beta=joint.variance_given_beta(projection) + projected.local,
        of_beta=joint.variance_of_beta(basis, projection),
        between_groups=projected.between_groups,
    )
