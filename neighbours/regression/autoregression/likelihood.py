"""Maximum likelihood for the lag and error models (Ord 1975).

=====  ==================================================================================
W, B   the row-standardised weights, and the filter I − ρ W. The error model calls ρ "λ".
X      an orthonormal basis of the terms. In the Durbin model, they include their own lags.
G      W B⁻¹
e      independent normal errors, of variance σ²
=====  ==================================================================================

::

    lag:    y = ρ W y + X β + e          so  e = B y − X β                  (1)
    error:  y = X β + u,  u = ρ W u + e  so  e = B y − B X β                (2)

Given ρ, β is least squares, and σ² is eᵀ e / n. That leaves one number to search for::

    ℓ(ρ) = log |B| − n / 2 · (log(2π σ²) + 1)                               (3)

The errors come from the expected information (Anselin 1988). With m = G X β in the lag model and 0
in the error model, M = I − X Xᵀ, and Z the matrix that multiplies β in (1) or (2)::

    1 / var ρ = tr G² + tr Gᵀ G − 2 (tr G)² / n + ‖M m‖² / σ²               (4)
    cov(β, ρ) = −Xᵀ m var ρ                                                 (5)
    cov β     = σ² (Zᵀ Z)⁻¹ + Xᵀ m mᵀ X var ρ                               (6)
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ...algebra.least_squares import residualise
from ...core.types import Floats
from .spatial_filter import SpatialFilter, Traces

BOUND = 0.9999
"""Between −1 and 1, B is invertible for every graph."""


class Estimate(NamedTuple):
    """The maximum of the likelihood. `covariance` is that of (β, ρ), and `regressors` is Z."""

    beta: Floats
    rho: float
    covariance: Floats
    residuals: Floats
    regressors: Floats
    log_likelihood: float
    traces: Traces


def maximise(y: Floats, x: Floats, spatial_filter: SpatialFilter, lag_model: bool) -> Estimate:
    """Fit equation (1), or else (2), to a response of mean 0."""
    n = len(y)
    wy = spatial_filter.w @ y
    wx = np.zeros_like(x) if lag_model else spatial_filter.w @ x
    squares = _residual_squares(np.column_stack([x, y]), np.column_stack([wx, wy]))

    def log_likelihood(rho: float) -> float:  # (3)
        gaussian = -n / 2 * (np.log(2 * np.pi * squares(rho) / n) + 1)
        return spatial_filter.log_determinant(rho) + gaussian

    # The likelihood's rounding grows with n, and hides a finer step.
    tolerance = 1e-8 if n < 1000 else 1e-6
    best = minimize_scalar(
        lambda rho: -log_likelihood(rho), bounds=(-BOUND, BOUND), options={"xatol": tolerance}
    )
    rho = float(best.x)
    z = x - rho * wx
    beta = np.linalg.lstsq(z, y - rho * wy)[0]
    e = y - rho * wy - z @ beta
    sigma2 = e @ e / n

    traces = spatial_filter.traces(rho)
    m = np.zeros(n)
    if lag_model:
        m = spatial_filter.w @ spatial_filter.solve(rho, x @ beta[:, None])[:, 0]
    information = traces.gg + traces.gtg - 2 * traces.g**2 / n
    information += np.sum(residualise(x, m) ** 2) / sigma2  # (4)
    direction = np.append(-x.T @ m, 1.0)
    covariance = np.outer(direction, direction) / information  # (5)
    covariance[:-1, :-1] += sigma2 * np.linalg.inv(z.T @ z)  # (6)
    return Estimate(beta, rho, covariance, e, z, -float(best.fun), traces)


def _residual_squares(columns: Floats, lags: Floats) -> Callable[[float], float]:
    """eᵀ e against ρ, for the last of `columns` − ρ `lags` on the others, at a cost free of n."""
    r = np.linalg.qr(np.hstack([columns, lags]), mode="r")
    own, lagged = np.hsplit(r, 2)

    def squares(rho: float) -> float:
        triangle = np.asarray(np.linalg.qr(own - rho * lagged, mode="r"))
        return max(triangle[-1, -1] ** 2, 1e-300)

    return squares
