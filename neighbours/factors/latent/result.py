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
from ..result import Factors
from ..scaling import Terms
from .projection import projection_matrix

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
    iterations : int
    log_likelihood : float
        Of presence and of the log catches, by Laplace's approximation.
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
        """ω, the lasting map, centred."""
        return label(self.omega_values, self.sites, name="omega")

    @property
    def beta(self) -> pd.Series:
        """β, each date's mean of log S over the nodes."""
        return label(self.beta_values, self.columns, name="beta")

    @property
    def standard_errors(self) -> pd.DataFrame:
        """Nodes × k: the standard errors of `maps`."""
        return label(self.error_values[:, 1:], self.sites, self.names)

    @property
    def omega_error(self) -> pd.Series:
        """The standard error of `omega`."""
        return label(self.error_values[:, 0], self.sites, name="omega_error")

    def terms(self, k: int | None = None) -> Terms:
        maps, names, loadings, _ = super().terms(k)
        loadings = np.column_stack([loadings, np.ones(len(loadings))])
        fields = np.column_stack([maps, self.omega_values])
        return Terms(fields, [*names, "omega"], loadings, self.beta_values)

    def transform(self, data: Data) -> Labelled:
        """Not defined for samples: use `predict`."""
        raise InputError("A sparse EOF has no table to project. Use predict(samples).")

    def predict(self, samples: pd.DataFrame) -> pd.DataFrame:
        """What a sample would catch at each row's place and date, for the dates that were fitted.

        The columns are ``presence`` (a probability), ``positive`` (the median catch where there
        is one), ``mean``, and ``log_error`` (the standard error of log S).
        """
        rows = self._read(samples, None)
        eta, sd = self._latent(rows)
        noise = self.parameters["sigma"]
        chances = expit(self._logits(eta, sd))
        presence = chances @ _MASSES
        # That there is a catch is itself evidence that log S is above its mean.
        positive = np.exp(eta + sd * (chances @ (_MASSES * _NODES)) / np.maximum(presence, 1e-300))
        # E[p S] is E[S] times E[p] with log S moved up by its variance.
        mean = (expit(self._logits(eta + sd**2, sd)) @ _MASSES) * np.exp(
            eta + (sd**2 + noise**2) / 2
        )
        columns = {"presence": presence, "positive": positive, "mean": mean, "log_error": sd}
        return pd.DataFrame(columns, samples.index)

    def score(self, samples: pd.DataFrame) -> pd.Series:
        """Each sample's log predictive density, for presence and the log catch together."""
        rows = self._read(samples, self.sample_columns["value"])
        eta, sd = self._latent(rows)
        caught = rows.values > 0
        miss = np.log(np.where(caught, rows.values, 1)) - eta
        total = sd**2 + self.parameters["sigma"] ** 2
        gain = caught * sd**2 / total
        logits = self._logits(eta + gain * miss, sd * np.sqrt(1 - gain))
        presence = logsumexp(log_expit(np.where(caught[:, None], logits, -logits)), 1, _MASSES)
        size = -0.5 * (miss**2 / total + np.log(2 * np.pi * total))
        return pd.Series(presence + caught * size, samples.index, name="log_density")

    def _read(self, samples: pd.DataFrame, value: Any) -> Samples:
        date, xy = self.sample_columns["date"], self.sample_columns["xy"]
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
        tie = projection_matrix(self.graph, rows.points)
        c = np.insert(self.amplitude_values, 0, 1.0, axis=1)[date]
        u = tie @ np.column_stack([self.omega_values, self.map_values])
        blocks = (tie @ self.covariance.reshape(self.graph.n, -1)).reshape(*c.shape, -1)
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
