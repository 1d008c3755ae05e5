"""The result of a regression."""

from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd

from ..core.align import keyed
from ..core.design import Coding, coded_like
from ..core.errors import InputError, counted, listed
from ..core.graph import Graph
from ..core.labels import Axis, label
from ..core.points import Points
from ..core.result import Result
from ..core.types import Data, Floats, Integers, Labelled, Missing
from ..eigenmaps.moran import Eigenmaps
from .families import Family, expectation
from .inputs import population_at
from .prediction_sites import place
from .terms import Terms, variances

_SCALES = {"poisson": "log rate", "binomial": "log odds"}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Regression(Result):
    """A fitted regression. Print it for a summary.

    Attributes
    ----------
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
        The restricted log likelihood of each field that was tried. A hopeless one is not refined.
    notes : tuple of str
        Cautions about this fit.
    graph : Graph
        Of the sites that were used.
    whole_graph : Graph or None
        The graph that was given, if sites were dropped from it.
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
    posterior: dict[str, Any] | None = None

    @property
    def fitted(self) -> Labelled:
        """What the covariates and the field lead one to expect: for counts, a count."""
        return label(self.fitted_values, self.sites, name="fitted")

    @property
    def residuals(self) -> Labelled:
        """The response less `fitted`."""
        return label(self.response_values - self.fitted_values, self.sites, name="residual")

    @property
    def standardised_residuals(self) -> Labelled:
        """Residuals of variance about 1: Pearson's, or with a field each site's when left out."""
        scale = self.parameters.get("noise_sd", 1.0) if self.posterior is None else 1.0
        return label(self.scaled_residuals / (scale or 1.0), self.sites, name="residual")

    @property
    def field(self) -> Labelled:
        """The spatial term at each site, on the scale of η: the field, the maps' sum, or 0."""
        return label(self.field_values, self.sites, name="field")

    @property
    def field_error(self) -> Labelled:
        """The standard error of `field`. It includes the doubt about the intercept."""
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
        covariates : array, Series, DataFrame or None
            Columns are found by name, or by position if they have none.
        points : array, DataFrame or GeoDataFrame, optional
            Where the rows are, in the graph's coordinates. Without it they are the graph's sites,
            dropped ones too: any of them by label, or all of them by position.
        population : array, Series or float, optional
            For counts. By default 1, which gives a rate or a probability.
        noise : bool
            Make ``error`` that of a new observation, and not of its mean.
        field : bool
            False gives the covariates' effect at no place in particular, as for a curve.
        missing : {"raise", "drop"}
            Refuse a row that lacks a covariate or its population, or give it NaN.

        Returns
        -------
        DataFrame
            ``mean`` and ``error``, on the response's scale.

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
        whole = self.whole_graph or self.graph
        covariates, population, points = keyed(whole.ids, covariates, population, points)
        spatial = field and self.space is not None
        ids, rows, targets = place(covariates, points, self.graph, whole, self.sites, spatial)
        owner = "the prediction"
        design, known = coded_like(covariates, self.coding, ids, owner, missing)
        values = np.full((len(ids), len(design.terms)), np.nan)
        values[known] = design.values
        size = population_at(population, ids, known, missing, owner)[0]
        if size is not None and (size < 0).any():
            raise InputError(f"The population is negative at {listed(ids[size < 0])}.")
        maps, u, spread, smooth = self._spatial_term(len(ids), rows, targets)
        basis = Terms(**self.terms).basis_at(np.hstack([values, maps]))
        eta = basis @ self.beta + u
        variance = spread + variances(basis - smooth, self.covariance)
        mean, error = self._response(eta, spread, variance, 1.0 if size is None else size, noise)
        return pd.DataFrame({"mean": mean, "error": error}, ids)

    def _spatial_term(
        self, n: int, rows: Integers | None, targets: Points | None
    ) -> tuple[Any, ...]:
        """The maps; and the field's mean, its variance given β, and its share of the basis."""
        posterior = self.posterior
        _, count = self.map_values.shape
        maps = np.zeros((n, count)) if rows is None else self.map_values[rows]
        if posterior is None:
            if targets is not None and count:
                names = Axis.numbered("map", range(count))
                parts: dict[str, Any] = {"map_values": self.map_values, "spectrum": np.ones(count)}
                maps = Eigenmaps(graph=self.graph, weights="uniform", names=names, **parts).extend(
                    targets
                )
            return maps, 0.0, np.zeros(n), 0.0
        if rows is not None:
            return maps, *(posterior[part][rows] for part in ("mean", "variance", "smooth"))
        if targets is None:
            return maps, 0.0, np.full(n, self.parameters["field_sd"] ** 2), 0.0
        from .prediction import field_between

        return maps, *field_between(posterior, self.graph, str(self.space), targets)

    def _response(
        self, eta: Floats, spread: Floats, variance: Floats, size: Any, noise: bool
    ) -> tuple[Floats, Floats]:
        """The mean, where η has the variance `spread` given β, and its first-order error."""
        extra = self.parameters.get("noise_sd", 0.0) ** 2
        rate, slope = expectation(self.family, eta, spread + extra)
        variance = variance + extra * noise
        if self.family == "poisson" and self.posterior is not None:
            variance = np.expm1(variance)
        variance = slope**2 * variance
        if not noise or self.family == "gaussian":
            return size * rate, size * np.sqrt(variance)
        chance = rate if self.family == "poisson" else np.maximum(rate * (1 - rate) - variance, 0)
        return size * rate, np.sqrt(size**2 * variance + size * chance)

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
        return shown.assign(p=self.coefficients["p"].map(_p))

    def _remarks(self) -> list[str]:
        scale = f", for the {_SCALES[self.family]}" if self.family in _SCALES else ""
        test = self.residual_test
        lines = [
            f"Intervals are 95%{scale}. R² {self.r2:.3f}, AIC {self.aic:,.1f}.",
            "Parameters: " + ", ".join(f"{k} {v:.3g}" for k, v in self.parameters.items()) + ".",
            f"Moran's I of the residuals: {test['statistic']:.3f}, against {test['expected']:.3f} "
            f"expected (p {_p(test['p'], '= ')}).",
        ]
        if self.score_tests is not None:
            tests = (f"{name} {_p(p)}" for name, p in self.score_tests["p"].items())
            lines.append(f"Score tests, p: {', '.join(tests)}.")
        return [*lines, *self.notes]

    def __repr__(self) -> str:
        remarks = (fill(line, 100, subsequent_indent="  ") for line in self._remarks())
        return "\n".join([self._headline(), self._overview().to_string(), *remarks])

    def _repr_html_(self) -> str:
        remarks = "<br>".join(map(escape, self._remarks()))
        headline = f"<p><strong>{escape(self._headline())}</strong></p>"
        return f"{headline}{self._overview().to_html()}<p>{remarks}</p>"


def _p(p: float, sign: str = "") -> str:
    return "< 0.0001" if p < 1e-4 else f"{sign}{p:.4f}"
