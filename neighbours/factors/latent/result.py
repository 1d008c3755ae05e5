"""The fitted sparse EOF, and its predictions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logsumexp

from ...core.errors import InputError, counted, listed
from ...core.graph import Graph
from ...core.ids import find
from ...core.labels import label
from ...core.samples import Samples, as_samples
from ...core.types import Data, Floats, Labelled
from ...graphs.nodes import projection_matrix
from ..result import Factors
from ..scaling import Terms

# Gauss–Hermite quadrature, for means over the normal error of log S.
_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(40)
_MASSES /= _MASSES.sum()


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SparseEOFs(Factors):
    """`Factors` of log S(x, t) = β(t) + ω(x) + maps · amplitudesᵀ, on the nodes.

    The maps are centred, orthogonal and of mean square 1, and the amplitudes are centred and
    uncorrelated. `explained` is a share of the part that changes from date to date, and
    `reconstruct` gives log S.

    Attributes
    ----------
    parameters : Series
        ``sigma`` of the log catches; ``link_intercept`` and ``link_slope``, with
        logit p = intercept + slope · log S; and the ``range`` and ``sd`` of ω and of each ε as it
        was fitted, before the rotation.
    converged : bool
        Whether the likelihood's gradient vanished.
    iterations : int
        Those of the optimiser, in its last fit.
    log_likelihood : float
        Of presence and of the log catches, by Laplace's approximation.
    omega_values, beta_values, error_values : array
        `omega`, `beta` and the standard errors (of ω, then of the maps), without labels.
    covariance : array
        Nodes × (1 + k) × (1 + k): that of ω and the maps at each node, for `predict`.
    sample_columns : dict
        The ``value``, ``date`` and ``xy`` that name the samples' columns.
    """

    graph: Graph
    omega_values: Floats
    beta_values: Floats
    error_values: Floats
    covariance: Floats
    parameters: pd.Series
    converged: bool
    iterations: int
    log_likelihood: float
    sample_columns: dict[str, Any]

    @property
    def omega(self) -> pd.Series:
        """ω, the lasting map, centred.

        Returns
        -------
        Series
            By node, on the scale of log S.
        """
        return label(self.omega_values, self.sites, name="omega")

    @property
    def beta(self) -> pd.Series:
        """β, each date's mean of log S over the nodes.

        Returns
        -------
        Series
            By date.
        """
        return label(self.beta_values, self.columns, name="beta")

    @property
    def standard_errors(self) -> pd.DataFrame:
        """Nodes × k: the standard errors of `maps`.

        Returns
        -------
        DataFrame
            A row for each node, and a column for each factor.
        """
        return label(self.error_values[:, 1:], self.sites, self.names)

    @property
    def omega_error(self) -> pd.Series:
        """The standard error of `omega`.

        Returns
        -------
        Series
            By node.
        """
        return label(self.error_values[:, 0], self.sites, name="omega_error")

    def terms(self, k: int | None = None) -> Terms:
        """As `Factors.terms`, for log S: ω is a further field, and β the offset.

        Returns
        -------
        Terms
        """
        maps, names, loadings, _ = super().terms(k)
        loadings = np.column_stack([loadings, np.ones(len(loadings))])
        fields = np.column_stack([maps, self.omega_values])
        return Terms(fields, [*names, "omega"], loadings, self.beta_values)

    def transform(self, data: Data) -> Labelled:
        """Not defined for samples: use `predict`.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError("A sparse EOF has no table to project. Use predict(samples).")

    def predict(self, samples: pd.DataFrame) -> pd.DataFrame:
        """What a sample would catch at each row's place and date, for the dates that were fitted.

        Returns
        -------
        DataFrame
            With the samples' index: ``presence`` (a probability), ``positive`` (the median catch
            where there is one), ``mean``, and ``log_error`` (the standard error of log S).
        """
        rows = self._read(samples, None)
        eta, sd = self._latent(rows)
        sigma = self.parameters["sigma"]
        chances = expit(self._logits(eta, sd))
        presence = chances @ _MASSES
        # That there is a catch is itself evidence that log S is above its mean.
        shift = sd * (chances @ (_MASSES * _NODES)) / np.maximum(presence, 1e-300)
        positive = np.exp(eta + shift)
        # E[p S] is E[S] times E[p] with log S moved up by its variance.
        tilted_presence = expit(self._logits(eta + sd**2, sd)) @ _MASSES
        mean = tilted_presence * np.exp(eta + (sd**2 + sigma**2) / 2)
        columns = {"presence": presence, "positive": positive, "mean": mean, "log_error": sd}
        return pd.DataFrame(columns, samples.index)

    def score(self, samples: pd.DataFrame) -> pd.Series:
        """Each sample's log predictive density, for presence and the log catch together.

        Returns
        -------
        Series
            ``log_density``, with the samples' index. Higher is better.
        """
        rows = self._read(samples, self.sample_columns["value"])
        eta, sd = self._latent(rows)
        caught = rows.values > 0
        residual = np.log(np.where(caught, rows.values, 1)) - eta
        total = sd**2 + self.parameters["sigma"] ** 2
        gain = caught * sd**2 / total
        logits = self._logits(eta + gain * residual, sd * np.sqrt(1 - gain))
        presence = logsumexp(log_expit(np.where(caught[:, None], logits, -logits)), 1, _MASSES)
        size = -0.5 * (residual**2 / total + np.log(2 * np.pi * total))
        return pd.Series(presence + caught * size, samples.index, name="log_density")

    def _read(self, samples: pd.DataFrame, value: Any) -> Samples:
        date = self.sample_columns["date"]
        xy = self.sample_columns["xy"]
        return as_samples(samples, value, date, xy, self.graph.metric)

    def _latent(self, rows: Samples) -> tuple[Floats, Floats]:
        """The mean and standard deviation of log S."""
        known = find(self.columns.index, rows.dates)
        if (known < 0).any():
            raise InputError(
                f"The model has no β or amplitudes for {listed(rows.dates[known < 0])}. "
                f"It was fitted to the dates {listed(self.columns.index)}."
            )
        date = known[rows.date]
        projection = projection_matrix(self.graph, rows.points)
        c = np.insert(self.amplitude_values, 0, 1.0, axis=1)[date]
        u = projection @ np.column_stack([self.omega_values, self.map_values])
        blocks = (projection @ self.covariance.reshape(self.graph.n, -1)).reshape(*c.shape, -1)
        variance = np.einsum("sf,sfg,sg->s", c, blocks, c)
        return self.beta_values[date] + np.sum(u * c, axis=1), np.sqrt(variance.clip(0))

    def _logits(self, eta: Floats, sd: Floats) -> Floats:
        a, b = self.parameters[["link_intercept", "link_slope"]]
        return a + b * (eta[:, None] + sd[:, None] * _NODES)

    def _headline(self) -> str:
        verdict = "converged" if self.converged else "did NOT converge"
        return (
            f"sparse_eof: {counted(self.k, 'factor')} on {counted(len(self.sites), 'node')} × "
            f"{counted(len(self.columns), 'date')}; {verdict} in {self.iterations} iterations"
        )
