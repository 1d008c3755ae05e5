"""The marginal likelihood of the model by Laplace's approximation, with its exact gradient.

The latent u is nodes × (1 + k): ω, then each ε. A sample has η = β(t) + c(t) · u(x), with
c = (1, λ). It is positive with the probability logistic(a + b η), and then log y ~ N(η, σ²).
Log catches are standardised before they come here.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu
from scipy.special import expit, log_expit

from ...algebra.precision.cholesky import Cholesky
from ...algebra.precision.newton import find_mode
from ...algebra.precision.symbolic import symbolic_factorisation
from ...core.types import Booleans, Floats, Integers
from ...runtime.progress import track
from .fields import Fields

MAX_ITERATIONS = 400

# Wide normal priors on a and b, which keep them finite where presence is certain.
_LINK_MEAN = np.array([0.0, 1.0])
_LINK_SD = np.array([10.0, 5.0])


class Parameters(NamedTuple):
    """All but the latent fields. The optimiser sees them flattened, in this order."""

    beta: Floats
    loadings: Floats
    """λ, dates × k. Each ε has σ = 1, so these carry its variance; their means go to ω."""
    x: Floats
    """log κ² of each field."""
    log_sd: Floats
    """Of ω, and of the log catches."""
    link: Floats

    def flat(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in self])

    def like(self, flat: Floats) -> "Parameters":
        parts = np.split(flat, np.cumsum([part.size for part in self])[:-1])
        return Parameters(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))


class Laplace:
    """The likelihood of one data set under k factors. It keeps the last mode as its next start."""

    def __init__(self, fields: Fields, logs: Floats, caught: Booleans, date: Integers, k: int):
        self.fields = fields
        self.logs = logs
        self.caught = caught
        self.date = date
        self.by_date = sparse.csr_array((np.ones(len(date)), (date, np.arange(len(date)))))
        self.plan = symbolic_factorisation(fields.pattern, 1 + k)
        self.u = np.zeros((fields.n, 1 + k))
        self.factors: Cholesky | None = None

    def fit(self, start: Parameters) -> tuple[Parameters, bool, int]:
        """The parameters of greatest likelihood, whether they converged, and the iterations."""
        # Steps of about one standard error in each parameter make the problem well conditioned.
        per_date = self.by_date @ (0.3 + self.caught)
        errors = Parameters(
            1 / np.sqrt(per_date),
            np.ones_like(start.loadings) / np.sqrt(per_date)[:, None],
            np.full_like(start.x, 0.25),
            np.array([0.1, 1 / np.sqrt(self.caught.sum())]),
            np.array([3.0, 6.0]) / np.sqrt(len(self.date)),
        ).flat()
        limits = [
            start._replace(
                beta=np.full_like(start.beta, side * 30),
                loadings=np.full_like(start.loadings, side * 30),
                x=np.full_like(start.x, self.fields.bounds[side > 0]),
                log_sd=np.full(2, side * 5.0),
                link=np.full(2, side * 50.0),
            ).flat()
            / errors
            for side in (-1, 1)
        ]
        ticks = track(iter(range(10**9)), "Fitting the sparse EOF")

        def objective(scaled: Floats) -> tuple[float, Floats]:
            next(ticks)
            value, gradient = self.evaluate(start.like(scaled * errors))
            return -value, -gradient.flat() * errors

        options = {"maxiter": MAX_ITERATIONS, "maxcor": 40, "gtol": 0.01, "ftol": 1e-10}
        try:
            found = minimize(
                objective,
                start.flat() / errors,
                jac=True,
                method="L-BFGS-B",
                bounds=np.transpose(limits),
                options=options,
            )
        finally:
            ticks.close()  # type: ignore[attr-defined]
        # The verdict is the gradient's, whatever made the optimiser stop.
        pull = np.clip(found.x - found.jac, *limits) - found.x
        best = start.like(found.x * errors)
        best = best._replace(loadings=best.loadings - best.loadings.mean(axis=0))
        return best, bool(np.abs(pull).max() < 0.1), int(found.nit)

    def evaluate(self, theta: Parameters) -> tuple[float, Parameters]:
        """The log marginal likelihood, and its gradient."""
        fields = self.fields
        a, b = theta.link
        noise = np.exp(-2 * theta.log_sd[1]) * self.caught
        log_sd = np.r_[theta.log_sd[0], np.zeros(len(theta.x) - 1)]
        q, dq = fields.precision(theta.x, log_sd)
        c = np.insert(theta.loadings - theta.loadings.mean(axis=0), 0, 1.0, axis=1)[self.date]
        joint, eta, factors = self._find_mode(theta, q, c)
        u = self.u
        p = expit(a + b * eta)
        slope, curvature = self._derivatives(theta, eta)
        spread = p * (1 - p)
        skew = p * (1 - p) * (1 - 2 * p)

        self.covariance = factors.selected_inverse()
        at_samples = fields.pairs @ self.covariance.reshape(len(q), -1)
        lever = np.einsum("sfg,sg->sf", at_samples.reshape(len(c), c.shape[1], -1), c)
        v = np.sum(lever * c, axis=1)
        # log |H| depends on the mode, which moves with θ: s carries that into every derivative.
        third = -0.5 * b**3 * skew * v
        s = factors.solve(fields.tie.T @ (third[:, None] * c))
        r = np.sum((fields.tie @ s) * c, axis=1)
        through_eta = slope + third - curvature * r
        d_loadings = (
            self.by_date
            @ (
                through_eta[:, None] * (fields.tie @ u)
                + slope[:, None] * (fields.tie @ s)
                - curvature[:, None] * lever
            )[:, 1:]
        )

        second = np.einsum("eff->ef", self.covariance) + (u + 2 * s)[fields.row] * u[fields.column]
        log_determinant, d_log_determinant = fields.log_determinant(theta.x, log_sd)
        miss = self.logs - eta
        surprise = self.caught - p
        d_noise = np.sum(noise * (miss**2 + v - 2 * r * miss)) - self.caught.sum()
        d_a = surprise - 0.5 * v * b**2 * skew - r * b * spread
        d_b = d_a * eta - v * b * spread + r * surprise
        strain = (theta.link - _LINK_MEAN) / _LINK_SD
        gradient = Parameters(
            self.by_date @ through_eta,
            d_loadings - d_loadings.mean(axis=0),
            0.5 * (d_log_determinant - np.sum(dq * second, axis=0)),
            np.array([q[:, 0] @ second[:, 0] - fields.n, d_noise]),
            np.array([d_a.sum(), d_b.sum()]) - strain / _LINK_SD,
        )
        return joint + 0.5 * (log_determinant - factors.log_determinant - strain @ strain), gradient

    def first_loadings(self, theta: Parameters, k: int) -> Floats:
        """A start for λ, from the fit of ω alone: the EOFs of each date's smoothed residuals."""
        eta = theta.beta[self.date] + self.fields.tie @ self.u[:, 0]
        slope = self._derivatives(theta, eta)[0]
        residuals = (self.fields.tie.T @ self.by_date.multiply(slope).T).toarray()
        kappa2 = 8 / max(self.fields.extent / 5, 2) ** 2
        smoother = splu(
            sparse.csc_array(self.fields.laplacian + kappa2 * sparse.eye_array(len(self.u)))
        )
        smooth = smoother.solve(residuals)
        series = np.linalg.svd(smooth - smooth.mean(axis=1, keepdims=True), full_matrices=False)[2]
        return 0.3 * np.sqrt(len(theta.beta)) * series[:k].T

    def _derivatives(self, theta: Parameters, eta: Floats) -> tuple[Floats, Floats]:
        """Each sample's first derivative of the log likelihood in η, and minus its second."""
        a, b = theta.link
        noise = np.exp(-2 * theta.log_sd[1]) * self.caught
        p = expit(a + b * eta)
        return b * (self.caught - p) + noise * (self.logs - eta), b**2 * p * (1 - p) + noise

    def _find_mode(self, theta: Parameters, q: Floats, c: Floats) -> tuple[float, Floats, Cholesky]:
        """Newton's method on the joint log density, which is concave in u."""
        fields = self.fields
        a, b = theta.link
        width = c.shape[1]
        sign = np.where(self.caught, 1.0, -1.0)
        log_noise = theta.log_sd[1]

        def predictor(u: Floats) -> Floats:
            return theta.beta[self.date] + np.sum((fields.tie @ u) * c, axis=1)

        def density(u: Floats) -> tuple[float, Floats]:
            eta = predictor(u)
            qu = fields.times(q, u)
            misfit = 0.5 * ((self.logs - eta) * np.exp(-log_noise)) ** 2 + log_noise
            value = (
                log_expit(sign * (a + b * eta)).sum() - misfit @ self.caught - np.sum(u * qu) / 2
            )
            return float(value), fields.tie.T @ (self._derivatives(theta, eta)[0][:, None] * c) - qu

        def factorise(u: Floats) -> Cholesky:
            curvature = self._derivatives(theta, predictor(u))[1]
            outer = (curvature[:, None] * c)[:, :, None] * c[:, None]
            blocks = fields.pairs.T @ outer.reshape(len(c), -1)
            blocks[:, :: width + 1] += q
            return Cholesky(self.plan, blocks.reshape(-1, width, width))

        failure = "The latent fields did not settle. Try a smaller k, or fewer nodes."
        self.u, value, self.factors = find_mode(self.u, density, factorise, self.factors, failure)
        return value, predictor(self.u), self.factors
