"""What a covariate does to the response, once the effect has spread (LeSage and Pace 2009).

A change of a covariate with the slope β, and θ for its lag, moves y by B⁻¹ (β I + θ W) times that
change. The mean of that matrix's diagonal is the direct impact, and the mean of its rows' sums the
total one. As B⁻¹ = I + ρ G, for G = W B⁻¹::

    direct = β + (ρ β + θ) tr G / n                                         (1)
    total  = β + (ρ β + θ) 1ᵀ G 1 / n                                       (2)

The intervals are quantiles over draws of (β, θ, ρ), since the impacts are skewed in ρ. Both sums of
G grow as 1 / (1 − ρ). What is left of them changes slowly, and is taken as a line in ρ.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ...core.types import Floats
from .likelihood import Estimate
from .spatial_filter import SpatialFilter

DRAWS = 20_000
KINDS = ("direct", "indirect", "total")


def impacts_of(
    fit: Estimate, slopes: Floats, lag_slopes: Floats, spatial_filter: SpatialFilter, freedom: int
) -> pd.DataFrame:
    """The impacts and their 95% intervals, for each row of the contrasts that give β and θ."""
    n = spatial_filter.n
    diagonal = fit.traces.g / n
    diagonal_slope = fit.traces.gg / n
    row_sum = np.mean(spatial_filter.w @ spatial_filter.solve(fit.rho, np.ones((n, 1))))

    def impacts(coefficients: Floats, rho: Floats) -> Floats:
        """Kinds × draws × terms."""
        beta = coefficients @ slopes.T
        spreading = rho * beta + coefficients @ lag_slopes.T
        growth = (1 - fit.rho) / (1 - rho)
        drift = (diagonal_slope - diagonal / (1 - fit.rho)) * (rho - fit.rho)
        direct = beta + spreading * (diagonal + drift) * growth  # (1)
        total = beta + spreading * row_sum * growth  # (2)
        return np.array([direct, total - direct, total])

    estimates = impacts(fit.beta[None], np.array([[fit.rho]]))[:, 0]
    lower, upper = np.quantile(impacts(*_draws(fit, freedom)), [0.025, 0.975], axis=1)
    columns = dict(zip(KINDS, estimates, strict=True))
    for i, kind in enumerate(KINDS):
        columns |= {f"{kind}_lower": lower[i], f"{kind}_upper": upper[i]}
    return pd.DataFrame(columns)


def _draws(fit: Estimate, freedom: int) -> tuple[Floats, Floats]:
    """Fixed draws of the coefficients and of ρ, with Student's tails, and ρ inside (−1, 1)."""
    rho_error = np.sqrt(fit.covariance[-1, -1])
    low, high = stdtr(freedom, (np.array([-1, 1]) - fit.rho) / rho_error)
    levels = low + (high - low) * (np.arange(DRAWS) + 0.5) / DRAWS
    rho = fit.rho + rho_error * stdtrit(freedom, levels)[:, None]

    # The coefficients, given ρ.
    on_rho = fit.covariance[:-1, -1] / rho_error**2
    variances, axes = np.linalg.eigh(
        fit.covariance[:-1, :-1] - np.outer(on_rho, on_rho) * rho_error**2
    )
    rng = np.random.default_rng(0)
    noise = (
        rng.standard_normal((DRAWS, len(fit.beta))) @ (axes * np.sqrt(variances.clip(0))) @ axes.T
    )
    noise /= np.sqrt(rng.chisquare(freedom, (DRAWS, 1)) / freedom)
    return fit.beta + (rho - fit.rho) * on_rho + noise, rho
