"""The marginal likelihood of the model by Laplace's approximation, with its exact gradient.

=======  ======================================================================================
u, Q     The latent fields, nodes × (1 + k): ω, then each ε; and their precision
A        The projection, samples × nodes
c        (1, λ) at a sample's date
η        A sample's predictor, β + c · (A u), or β + J u for short
z, p     Whether it is positive, and the probability of that, logistic(a + b η)
p′, p″   p (1 − p) and p (1 − p) (1 − 2 p)
y, σ     Its log catch, which is N(η, σ²). Log catches are standardised before they come here.
=======  ======================================================================================

A sample's log likelihood ℓ has the score g and the curvature w in η. At the mode of u::

    (1)  g = b (z − p) + z (y − η) / σ²,   w = b² p′ + z / σ²
    (2)  H = Q + Jᵀ diag(w) J
    (3)  log L = Σ ℓ − uᵀ Q u / 2 + (log |Q| − log |H|) / 2 + the log prior of a and b

The mode moves with the parameters, and log |H| with it. One solve, for the adjoint s, carries that
into every derivative::

    (4)  v = diag(J H⁻¹ Jᵀ)                the variance of η
    (5)  t = −b³ p″ v / 2                  the derivative of −log |H| / 2 in η
    (6)  s = H⁻¹ Jᵀ t,   r = J s

The derivatives of log L are then these, each but (9) summed over the samples that it bears on::

    (7)  in β        e = g + t − w r
    (8)  in c        e (A u) + g (A s) − w cov(A u, η)
    (9)  in Q's own  (d log |Q| − tr(dQ (H⁻¹ + (u + 2 s) uᵀ))) / 2
    (10) in log σ    z ((y − η)² + v − 2 r (y − η)) / σ² − z
    (11) in a        z − p − v b² p″ / 2 − r b p′
    (12) in b        η · (11) − v b p′ + r (z − p)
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
from .fields import MaternFields

MAX_ITERATIONS = 400

# Wide normal priors on a and b, which keep them finite where presence is certain.
_LINK_MEAN = np.array([0.0, 1.0])
_LINK_SD = np.array([10.0, 5.0])


class Parameters(NamedTuple):
    """All but the latent fields. The optimiser sees them flattened, in this order."""

    beta: Floats
    loadings: Floats
    """λ, dates × k. Each ε has σ = 1, so these carry its variance; their means go to ω."""
    log_kappa2: Floats
    """log κ² of each field."""
    log_sd: Floats
    """Of ω, and of the log catches."""
    link: Floats
    """a and b."""

    def flat(self) -> Floats:
        return np.concatenate([np.ravel(part) for part in self])

    def like(self, flat: Floats) -> "Parameters":
        parts = np.split(flat, np.cumsum([part.size for part in self])[:-1])
        return Parameters(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))


class _Adjoint(NamedTuple):
    """Equations (4) to (6), and each sample's cov(A u, η)."""

    v: Floats
    t: Floats
    s: Floats
    r: Floats
    covariance_with_eta: Floats


class Laplace:
    """The likelihood of one data set under k factors. It keeps the last mode as its next start."""

    def __init__(
        self, fields: MaternFields, log_catch: Floats, caught: Booleans, date: Integers, k: int
    ):
        self.fields = fields
        self.log_catch = log_catch
        self.caught = caught
        self.date = date
        self.by_date = sparse.csr_array((np.ones(len(date)), (date, np.arange(len(date)))))
        self.plan = symbolic_factorisation(fields.pattern, 1 + k)
        self.u = np.zeros((fields.n, 1 + k))
        self.cholesky: Cholesky | None = None

    def fit(self, start: Parameters) -> tuple[Parameters, bool, int]:
        """The parameters of greatest likelihood, whether they converged, and the iterations."""
        # Steps of about one standard error in each parameter make the problem well conditioned.
        errors = self._rough_errors(start).flat()
        limits = [limit.flat() / errors for limit in self._limits(start)]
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
        projected_gradient = np.clip(found.x - found.jac, *limits) - found.x
        best = start.like(found.x * errors)
        best = best._replace(loadings=best.loadings - best.loadings.mean(axis=0))
        return best, bool(np.abs(projected_gradient).max() < 0.1), int(found.nit)

    def _rough_errors(self, like: Parameters) -> Parameters:
        """Each parameter's standard error, as far as the numbers of samples tell it."""
        per_date = self.by_date @ (0.3 + self.caught)
        return Parameters(
            beta=1 / np.sqrt(per_date),
            loadings=np.ones_like(like.loadings) / np.sqrt(per_date)[:, None],
            log_kappa2=np.full_like(like.log_kappa2, 0.25),
            log_sd=np.array([0.1, 1 / np.sqrt(self.caught.sum())]),
            link=np.array([3.0, 6.0]) / np.sqrt(len(self.date)),
        )

    def _limits(self, like: Parameters) -> list[Parameters]:
        """The lower bounds, and the upper."""
        return [
            Parameters(
                beta=np.full_like(like.beta, side * 30),
                loadings=np.full_like(like.loadings, side * 30),
                log_kappa2=np.full_like(like.log_kappa2, bound),
                log_sd=np.full(2, side * 5.0),
                link=np.full(2, side * 50.0),
            )
            for side, bound in zip((-1, 1), self.fields.bounds, strict=True)
        ]

    def evaluate(self, theta: Parameters) -> tuple[float, Parameters]:
        """The log marginal likelihood (3), and its gradient. It sets `u` and `covariance`, H⁻¹."""
        fields = self.fields
        log_sd = np.r_[theta.log_sd[0], np.zeros(len(theta.log_kappa2) - 1)]
        q, dq = fields.precision(theta.log_kappa2, log_sd)
        log_det_q, d_log_det_q = fields.log_determinant(theta.log_kappa2, log_sd)
        centred_loadings = theta.loadings - theta.loadings.mean(axis=0)
        c = np.insert(centred_loadings, 0, 1.0, axis=1)[self.date]

        joint, eta, cholesky = self._find_mode(theta, q, c)
        prior_z = (theta.link - _LINK_MEAN) / _LINK_SD
        value = joint + 0.5 * (log_det_q - cholesky.log_determinant - prior_z @ prior_z)  # (3)

        self.covariance = cholesky.selected_inverse()
        adjoint = self._adjoint(theta, eta, c, cholesky)
        d_beta, d_loadings = self._predictor_gradient(theta, eta, adjoint)
        moved = (self.u + 2 * adjoint.s)[fields.row] * self.u[fields.column]
        second_moment = np.einsum("eff->ef", self.covariance) + moved
        d_log_kappa2 = 0.5 * (d_log_det_q - np.sum(dq * second_moment, axis=0))  # (9)
        d_log_sd_omega = q[:, 0] @ second_moment[:, 0] - fields.n  # (9), with dQ = −2 Q
        return value, Parameters(
            beta=d_beta,
            loadings=d_loadings,
            log_kappa2=d_log_kappa2,
            log_sd=np.array([d_log_sd_omega, self._noise_gradient(theta, eta, adjoint)]),
            link=self._link_gradient(theta, eta, adjoint) - prior_z / _LINK_SD,
        )

    def _adjoint(self, theta: Parameters, eta: Floats, c: Floats, cholesky: Cholesky) -> _Adjoint:
        projection = self.fields.projection
        samples, width = c.shape
        b = theta.link[1]
        _, _, p2 = _presence(theta, eta)
        at_samples = self.fields.pairs @ self.covariance.reshape(len(self.covariance), -1)
        with_eta = np.einsum("sfg,sg->sf", at_samples.reshape(samples, width, -1), c)
        v = np.sum(with_eta * c, axis=1)  # (4)
        t = -0.5 * b**3 * p2 * v  # (5)
        s = cholesky.solve(projection.T @ (t[:, None] * c))  # (6)
        r = np.sum((projection @ s) * c, axis=1)
        return _Adjoint(v, t, s, r, with_eta)

    def _predictor_gradient(
        self, theta: Parameters, eta: Floats, adjoint: _Adjoint
    ) -> tuple[Floats, Floats]:
        """The derivatives in β, and in λ, which is centred over the dates."""
        projection = self.fields.projection
        g, w = self._derivatives(theta, eta)
        e = g + adjoint.t - w * adjoint.r  # (7)
        d_c = (  # (8)
            e[:, None] * (projection @ self.u)
            + g[:, None] * (projection @ adjoint.s)
            - w[:, None] * adjoint.covariance_with_eta
        )
        d_loadings = self.by_date @ d_c[:, 1:]
        return self.by_date @ e, d_loadings - d_loadings.mean(axis=0)

    def _noise_gradient(self, theta: Parameters, eta: Floats, adjoint: _Adjoint) -> float:
        """The derivative in log σ, (10)."""
        residual = self.log_catch - eta
        squares = residual**2 + adjoint.v - 2 * adjoint.r * residual
        return np.sum(self._catch_precision(theta) * squares) - self.caught.sum()

    def _link_gradient(self, theta: Parameters, eta: Floats, adjoint: _Adjoint) -> Floats:
        """The derivatives in a and b, without their prior's."""
        b = theta.link[1]
        p, p1, p2 = _presence(theta, eta)
        residual: Floats = self.caught - p
        d_a = residual - 0.5 * adjoint.v * b**2 * p2 - adjoint.r * b * p1  # (11)
        d_b = d_a * eta - adjoint.v * b * p1 + adjoint.r * residual  # (12)
        return np.array([d_a.sum(), d_b.sum()])

    def _catch_precision(self, theta: Parameters) -> Floats:
        """z / σ²."""
        return np.exp(-2 * theta.log_sd[1]) * self.caught

    def first_loadings(self, theta: Parameters, k: int) -> Floats:
        """A start for λ, from the fit of ω alone: the EOFs of each date's smoothed residuals."""
        eta = theta.beta[self.date] + self.fields.projection @ self.u[:, 0]
        score = self._derivatives(theta, eta)[0]
        residuals = (self.fields.projection.T @ self.by_date.multiply(score).T).toarray()
        kappa2 = 8 / max(self.fields.extent / 5, 2) ** 2
        smoother = splu(
            sparse.csc_array(self.fields.laplacian + kappa2 * sparse.eye_array(len(self.u)))
        )
        smooth = smoother.solve(residuals)
        series = np.linalg.svd(smooth - smooth.mean(axis=1, keepdims=True), full_matrices=False)[2]
        return 0.3 * np.sqrt(len(theta.beta)) * series[:k].T

    def _derivatives(self, theta: Parameters, eta: Floats) -> tuple[Floats, Floats]:
        """Each sample's score g and curvature w, by (1)."""
        a, b = theta.link
        precision = self._catch_precision(theta)
        p = expit(a + b * eta)
        score = b * (self.caught - p) + precision * (self.log_catch - eta)
        curvature = b**2 * p * (1 - p) + precision
        return score, curvature

    def _find_mode(self, theta: Parameters, q: Floats, c: Floats) -> tuple[float, Floats, Cholesky]:
        """Newton's method on the joint log density, which is concave in u."""
        fields = self.fields
        a, b = theta.link
        width = c.shape[1]
        sign = np.where(self.caught, 1.0, -1.0)
        log_noise = theta.log_sd[1]

        def predictor(u: Floats) -> Floats:
            return theta.beta[self.date] + np.sum((fields.projection @ u) * c, axis=1)

        def density(u: Floats) -> tuple[float, Floats]:
            eta = predictor(u)
            qu = fields.times(q, u)
            misfit = 0.5 * ((self.log_catch - eta) * np.exp(-log_noise)) ** 2 + log_noise
            of_presence = log_expit(sign * (a + b * eta)).sum()
            value = of_presence - misfit @ self.caught - np.sum(u * qu) / 2
            score = self._derivatives(theta, eta)[0]
            return float(value), fields.projection.T @ (score[:, None] * c) - qu

        def factorise(u: Floats) -> Cholesky:
            """H, by (2)."""
            curvature = self._derivatives(theta, predictor(u))[1]
            outer = (curvature[:, None] * c)[:, :, None] * c[:, None]
            blocks = fields.pairs.T @ outer.reshape(len(c), -1)
            blocks[:, :: width + 1] += q
            return Cholesky(self.plan, blocks.reshape(-1, width, width))

        failure = "The latent fields did not settle. Try a smaller k, or fewer nodes."
        self.u, value, self.cholesky = find_mode(self.u, density, factorise, self.cholesky, failure)
        return value, predictor(self.u), self.cholesky


def _presence(theta: Parameters, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """p, p′ and p″."""
    a, b = theta.link
    p = expit(a + b * eta)
    p1 = p * (1 - p)
    return p, p1, p1 * (1 - 2 * p)
