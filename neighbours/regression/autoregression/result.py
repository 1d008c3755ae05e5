"""A fitted lag, Durbin or error model, and its predictions.

A prediction is linear in β for a given ρ. So each kind of row gives its mean and that mean's
gradient in (β, ρ), and the error follows by the delta method.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from ...core.advice import option
from ...core.design import coded_like
from ...core.errors import InputError, counted, listed, warn
from ...core.points import Points, as_points
from ...core.types import Data, Floats, Integers, Missing
from ...latent.henderson import variances
from ..prediction_sites import new_rows
from ..result import Regression
from ..terms import Terms

_MODELS = {"lag": "Spatial lag", "durbin": "Spatial Durbin", "error": "Spatial error"}


class _Prediction(NamedTuple):
    """Each row's mean, and its derivatives in β and in ρ."""

    mean: Floats
    by_beta: Floats
    by_rho: Floats


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Autoregression(Regression):
    """The `Regression` that ``space="lag"``, ``"durbin"`` or ``"error"`` gives.

    Its ``parameters`` are ``rho`` (in the error model, ``lambda``), that number's standard error,
    and ``noise_sd``. Its ``field`` is what each site takes from its neighbours, and ``fitted``
    includes that.

    Attributes
    ----------
    impacts : DataFrame or None
        For the lag and Durbin models, a row for each term: the mean change of the response for a
        rise of 1. ``direct`` is for a rise at the site itself, ``indirect`` for a rise at all the
        others, and ``total`` for a rise everywhere. The ends of their 95% intervals are
        ``direct_lower``, ``direct_upper`` and so on. The error model's are its slopes.
    covariate_values : ndarray
        Sites × terms, in the order of the graph.
    """

    impacts: pd.DataFrame | None = None
    covariate_values: Floats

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

        At the fit's sites, the rows are a scenario: the result is ``fitted``, plus the effect of
        all their changes together, as it spreads. Any other site keeps its covariates. A new point
        answers to the nearest sites, and they do not answer to it. With ``field=False``, a row is
        a map that has its covariates everywhere. The arguments are those of `Regression.predict`.

        Returns
        -------
        DataFrame
            A row for each site or point: the expected response, ``mean``, and its standard
            ``error``.
        """
        if population is not None or time is not None:
            raise InputError(
                "This fit is Gaussian and of one date. It takes no population or time."
            )
        fitted = self._fitted_sites
        rows = new_rows(covariates, None, points, self.coding, fitted)
        where = self._where(covariates, rows, sites, field, missing)
        design, known = coded_like(
            rows.covariates, self.coding, where.ids, "the prediction", missing
        )
        x = np.full((len(where.ids), len(design.terms)), np.nan)
        x[known] = design.values

        prediction = self._at_no_place(x)
        unexplained = self.response_values - self._at_no_place(self.covariate_values).mean
        noise_variance = np.full(len(x), np.mean(unexplained**2))

        def fill(which: Any, part: _Prediction) -> None:
            for whole, own in zip(prediction, part, strict=True):
                whole[which] = own
            noise_variance[which] = self.parameters["noise_sd"] ** 2

        if field and where.targets is not None:
            placed = ~where.unplaced
            fill(placed, self._beside(x[placed], self._nearest_sites(where.targets)))
        elif field:
            position = pd.Index(fitted.used).get_indexer(where.sites)
            own = known & (position >= 0)
            dropped = (where.sites >= 0) & (position < 0)
            fill(own, self._in_scenario(x[own], position[own]))
            links = fitted.whole.adjacency[where.sites[dropped]][:, fitted.used]
            fill(dropped, self._beside(x[dropped], links))

        gradient = np.column_stack([prediction.by_beta, prediction.by_rho])
        error = np.sqrt(variances(gradient, self.covariance) + noise * noise_variance)
        table = pd.DataFrame({"mean": prediction.mean, "error": error}, where.ids)
        table.iloc[where.unplaced] = np.nan
        return table

    def total(self, *arguments: Any, **options: Any) -> NoReturn:
        """These models give no total.

        Raises
        ------
        InputError
            Always. Fit a field instead.
        """
        raise InputError(
            f"The {self.space} model gives no total with an interval. Fit a field instead, with "
            f"{option('space', 'auto')}."
        )

    @property
    def _rho(self) -> float:
        return self.parameters["lambda" if self.space == "error" else "rho"]

    def _basis(self, x: Floats, lags: Floats) -> Floats:
        return Terms(**self.terms).basis_at(np.hstack([x, lags]) if self.space == "durbin" else x)

    def _at_no_place(self, x: Floats) -> _Prediction:
        """With the same covariates everywhere, y = ρ y + x β."""
        basis = self._basis(x, lags=x)
        if self.space == "error":
            return _Prediction(basis @ self.beta, basis, np.zeros(len(x)))
        by_beta = basis / (1 - self._rho)
        mean = by_beta @ self.beta
        return _Prediction(mean, by_beta, mean / (1 - self._rho))

    def _beside(self, x: Floats, links: sparse.csr_array) -> _Prediction:
        """The model's own equation, at rows that have these links to the fit's sites."""
        sums = links.sum(axis=1)
        w = sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ links

        def lag(values: Floats) -> Floats:
            return values.mean(axis=0) + w @ (values - values.mean(axis=0))

        basis = self._basis(x, lag(self.covariate_values))
        if self.space != "error":
            wy = lag(self.response_values)
            return _Prediction(basis @ self.beta + self._rho * wy, basis, wy)
        own_basis = Terms(**self.terms).basis_at(self.covariate_values)
        wu = w @ (self.response_values - own_basis @ self.beta)
        by_beta = basis - self._rho * (w @ own_basis)
        return _Prediction(basis @ self.beta + self._rho * wu, by_beta, wu)

    def _in_scenario(self, x: Floats, sites: Integers) -> _Prediction:
        """The fitted values, plus B⁻¹ ΔX β for the change ΔX of the terms at these sites."""
        links = self.graph.adjacency[sites]
        if self.space == "error":
            return self._beside(x, links)
        before = self.covariate_values
        change = np.zeros_like(before)
        change[sites] = x - before[sites]
        as_fitted = self._beside(before[sites], links)
        if not change.any():
            return as_fitted
        if len(twice := self.graph.ids[np.bincount(sites, minlength=len(before)) > 1]):
            raise InputError(
                f"A scenario has one row for a site, and this has several for {listed(twice)}. "
                "Predict each scenario apart."
            )
        from .spatial_filter import SpatialFilter

        spatial_filter = SpatialFilter(self.graph)
        w = spatial_filter.w
        shift = self._basis(before + change, before + w @ change) - self._basis(before, before)
        spread = spatial_filter.solve(self._rho, shift)
        effect = spread @ self.beta
        by_rho = (w @ spatial_filter.solve(self._rho, effect[:, None]))[:, 0]
        return _Prediction(
            as_fitted.mean + effect[sites],
            as_fitted.by_beta + spread[sites],
            as_fitted.by_rho + by_rho[sites],
        )

    def _nearest_sites(self, targets: Points) -> sparse.csr_array:
        """Links to as many sites as a site has on average. A point on a site has that site's."""
        sites = as_points(self.graph)
        k = max(round(self.graph.adjacency.nnz / self.graph.n), 1)
        distance, found = KDTree(sites.cartesian).query(targets.cartesian, range(1, k + 1))
        if (far := distance[:, 0] > np.linalg.norm(np.ptp(sites.cartesian, axis=0))).any():
            warn(
                f"The neighbours are unknown at {counted(far.sum(), 'point')} far outside the map "
                f"({listed(targets.ids[far])}). Check the coordinates' units."
            )
        parts = (np.ones(found.size), found.ravel(), np.arange(0, found.size + 1, k))
        nearest = sparse.csr_array(parts, (len(targets), self.graph.n))
        on_site = sites.arc(distance[:, :1]) <= sites.rounding
        return sparse.csr_array(nearest * ~on_site + self.graph.adjacency[found[:, 0]] * on_site)

    def _headline(self) -> str:
        return f"{_MODELS[str(self.space)]} model of {self.name} at {counted(self.graph.n, 'site')}"

    def _remarks(self) -> list[str]:
        lines = []
        for term, row in () if self.impacts is None else self.impacts.iterrows():
            each = (
                f"{kind} {row[kind]:.4g} ({row[f'{kind}_lower']:.4g} to {row[f'{kind}_upper']:.4g})"
                for kind in ("direct", "indirect", "total")
            )
            lines.append(f"Impacts of {term}: {', '.join(each)}.")
        return [*lines, *super()._remarks()]
