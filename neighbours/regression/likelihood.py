"""The restricted likelihood of a regression with a field, with its exact gradient.

The predictor is η = X β + u + e, for a field u of precision Q and independent noise e of variance
σ². β has a flat prior and is integrated out with them, which is REML (Patterson and Thompson
1971). Counts are integrated by Laplace's approximation. At its mode they act as a Gaussian response
z = η + (y − μ) / w whose noise has the variance 1 / w + σ², so one set of formulas serves both.
The parameters θ are the field's x, and the logs of its variance and of σ².
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..algebra.precision.cholesky import Cholesky
from ..algebra.precision.newton import find_mode
from ..core.errors import ConvergenceError
from ..core.types import Floats
from .families import Counts
from .fields import Field, Nodes
from .terms import variances


class System:
    """Henderson's equations for β and u, where each site's noise has the precision d.

    With V the covariance of the response, `covariance` is C = (Xᵀ V⁻¹ X)⁻¹. `smooth` is the part of
    each column of X that the field would take for its own, and `rough` the rest.
    """

    def __init__(self, nodes: Nodes, q: sparse.csr_array, basis: Floats, d: Floats) -> None:
        self.nodes, self.basis, self.d = nodes, basis, d
        self._entries = q.data.copy()
        self._entries[nodes.diagonal] += nodes.gather @ d
        self._factors: Cholesky | None = None
        self.smooth = self.factors.solve(nodes.gather @ (d[:, None] * basis))
        self.rough = basis - self.smooth[nodes.place]
        # As two sums of squares, which do not cancel however small either variance is.
        self.penalty = self.smooth.T @ (q @ self.smooth)
        information = (self.rough.T * d) @ self.rough + self.penalty
        values, vectors = np.linalg.eigh(information)
        if not values[0] > 0:
            raise ConvergenceError("The covariates cannot be told from the field.")
        self.covariance = (vectors / values) @ vectors.T
        self.log_determinant = float(np.log(values).sum())

    @property
    def factors(self) -> Cholesky:
        if self._factors is None:
            self._factors = Cholesky(self.nodes.plan, self._entries)
        return self._factors

    def release(self) -> None:
        """Give back the factors' memory. They are made again if they are asked for."""
        self._factors = None

    def solve(self, of_beta: Floats, of_u: Floats) -> tuple[Floats, Floats]:
        beta = self.covariance @ (of_beta - self.smooth.T @ of_u)
        return beta, self.factors.solve(of_u) - self.smooth @ beta

    def explain(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """β, u and P z = V⁻¹ (z − X β), for one response or for columns of them."""
        weighted = (z.T * self.d).T
        beta = self.covariance @ (self.rough.T @ weighted)
        u = self.factors.solve(self.nodes.gather @ weighted) - self.smooth @ beta
        return beta, u, ((z - self.basis @ beta - u[self.nodes.place]).T * self.d).T


@dataclass(frozen=True, eq=False)
class _Newton:
    """The curvature of the counts' joint density in (β, u, e / σ), with the noise eliminated."""

    system: System
    w: Floats
    sigma: float

    def split(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        n, k = self.system.basis.shape
        return x[:k], x[k:-n], x[-n:]

    def predictor(self, x: Floats) -> Floats:
        beta, u, noise = self.split(x)
        return self.system.basis @ beta + u[self.system.nodes.place] + self.sigma * noise

    def spread(self, pull: Floats) -> Floats:
        """The transpose of `predictor`."""
        system = self.system
        return np.concatenate([pull @ system.basis, system.nodes.gather @ pull, self.sigma * pull])

    def solve(self, right: Floats) -> Floats:
        system, own = self.system, self.split(right)[2]
        of_beta, of_u, _ = self.split(right - self.spread(self.sigma * system.d * own))
        beta, u = system.solve(of_beta, of_u)
        taken = self.sigma * self.w * (system.basis @ beta + u[system.nodes.place])
        return np.concatenate([beta, u, (own - taken) / (1 + self.sigma**2 * self.w)])


class Evaluation(NamedTuple):
    """The likelihood at one θ, and the fit that goes with it."""

    theta: Floats
    value: float
    gradient: Floats
    information: Floats
    """The mean of the observed and the expected information (Gilmour, Thompson and Cullis 1995)."""
    system: System
    beta: Floats
    u: Floats
    variance: Floats
    """Of the field at each site, given β."""
    changes: Floats
    """The derivative of Xᵀ V⁻¹ X in each parameter."""
    drift: Floats
    """The derivative of β in each parameter."""
    pull: Floats
    """P z"""
    eta: Floats
    """At the mode, for the next search to start from."""


def evaluate(
    field: Field, basis: Floats, response: Floats | Counts, theta: Floats, eta: Floats | None = None
) -> Evaluation:
    """The restricted log likelihood, for an orthonormal basis X."""
    (n, k), nodes, noise = basis.shape, field.nodes, np.exp(theta[2])
    prior = field.precision(theta[0], np.exp(theta[1]))
    if isinstance(response, Counts):
        eta = response.start() if eta is None else eta
        x, value, newton = _mode(response, nodes, prior.q, basis, np.sqrt(noise), eta)
        system, (beta, u, _), eta = newton.system, newton.split(x), newton.predictor(x)
        pull, w, skew = response.derivatives(eta)
        value += response.perfect_fit() - np.log1p(noise * w).sum() / 2
    else:
        system, eta = System(nodes, prior.q, basis, np.full(n, 1 / noise)), response
        beta, u, pull = system.explain(response)
        value = -(n * np.log(2 * np.pi * noise) + noise * pull @ pull + u @ (prior.q @ u)) / 2
    value += (prior.log_determinant - system.factors.log_determinant) / 2
    value += (k * np.log(2 * np.pi) - system.log_determinant) / 2

    d, c, inverse = system.d, system.covariance, system.factors.selected_inverse()
    own, of_beta = inverse[nodes.diagonal][nodes.place], variances(system.rough, c)
    taken, scaled = d * (own + of_beta), system.rough * d[:, None]
    changes = np.array(
        [system.smooth.T @ (prior.dq @ system.smooth), -system.penalty, -noise * scaled.T @ scaled]
    )
    # For each parameter, the gradient is (zᵀ P V′ P z − tr P V′) / 2. These are the V′ P z.
    moves = np.array([-prior.relative_change(u)[nodes.place], u[nodes.place], noise * pull]).T
    traces = [
        inverse @ prior.dq.data + np.sum(c * changes[0]) - prior.d_log_determinant,
        taken.sum() - k,
        noise * d @ (1 - taken),
    ]
    gradient, (drift, _, answers) = (pull @ moves - traces) / 2, system.explain(-moves)
    if isinstance(response, Counts):
        # The weights depend on the mode, which moves with θ. The same skewness parts the mean of
        # (β, u) from their mode, and the mode alone would shrink the slopes of small counts.
        kept = 1 / (1 + noise * w)
        given_beta = kept * (kept * own + noise)
        gradient += (skew * (given_beta + kept**2 * of_beta)) @ answers / 2
        beta, u, _ = newton.split(x - newton.solve(newton.spread(skew * w * given_beta)) / 2)
    information = -moves.T @ answers / 2
    fit = (system, beta, u, own, changes, drift, pull, eta)
    return Evaluation(theta, value, gradient, information, *fit)


def _mode(
    counts: Counts, nodes: Nodes, q: sparse.csr_array, basis: Floats, sigma: float, eta: Floats
) -> tuple[Floats, float, _Newton]:
    """The mode of (β, u, e / σ), from the Gaussian model that the counts resemble near η."""

    def curvature(eta: Floats) -> _Newton:
        w = counts.derivatives(eta)[1]
        return _Newton(System(nodes, q, basis, w / (1 + sigma**2 * w)), w, sigma)

    def density(x: Floats) -> tuple[float, Floats]:
        (beta, u, noise), eta = first.split(x), first.predictor(x)
        restoring = np.concatenate([0 * beta, q @ u, noise])
        gradient = first.spread(counts.derivatives(eta)[0]) - restoring
        return counts.log_likelihood(eta) - x @ restoring / 2, gradient

    def anew(x: Floats) -> _Newton:
        first.system.release()
        return curvature(first.predictor(x))

    first = curvature(eta)
    start = first.solve(first.spread(first.w * eta + counts.derivatives(eta)[0]))
    failure = "The field did not settle. Look for extreme counts or covariates."
    return find_mode(start, density, anew, first, failure)
