"""Regression with independent errors: least squares, and the generalised linear model."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algebra.precision.newton import find_mode
from ..core.errors import InputError, counted, listed
from ..core.types import Floats
from .families import Counts
from .terms import Terms


class Ordinary(NamedTuple):
    """A fit on an orthonormal basis."""

    beta: Floats
    covariance: Floats
    log_likelihood: float
    residuals: Floats
    """Pearson's, for counts."""
    basis: Floats
    """Orthonormal columns that the residuals are orthogonal to."""


def least_squares(y: Floats, basis: Floats) -> Ordinary:
    """β = Xᵀ y. Residuals that are only rounding become 0."""
    n, k = basis.shape
    mean = y.mean()
    beta = basis.T @ (y - mean)
    residuals = (y - mean) - basis @ beta
    if np.abs(residuals).max() <= 1e-13 * np.ptp(y) + 2 * np.spacing(np.abs(y).max()):
        residuals[:] = 0
    beta[0] += mean / basis[0, 0]
    squares = residuals @ residuals
    log_likelihood = -n / 2 * (np.log(2 * np.pi * squares / n) + 1) if squares else np.inf
    return Ordinary(beta, np.eye(k) * squares / (n - k), log_likelihood, residuals, basis)


class _Curvature:
    """Xᵀ W X, through the QR factors of √W X, which bear weights of very different sizes."""

    def __init__(self, basis: Floats, weights: Floats) -> None:
        self.basis, r = np.linalg.qr(basis * np.sqrt(weights)[:, None])
        self.root = np.linalg.pinv(r)

    def solve(self, right: Floats) -> Floats:
        return self.root @ (right @ self.root)


def glm(counts: Counts, basis: Floats, terms: Terms, ids: pd.Index) -> Ordinary:
    """Maximum likelihood, by Newton's method (Nelder and Wedderburn 1972)."""

    def density(beta: Floats) -> tuple[float, Floats]:
        eta = basis @ beta
        return counts.log_likelihood(eta), counts.derivatives(eta)[0] @ basis

    def factorise(beta: Floats) -> _Curvature:
        return _Curvature(basis, counts.derivatives(basis @ beta)[1])

    w = counts.derivatives(eta := counts.start())[1]
    start = _Curvature(basis, w).solve((w * eta) @ basis)
    failure = "The fit did not converge. Look for extreme covariates or counts, or use fewer terms."
    beta, value, curvature = find_mode(start, density, factorise, None, failure)
    step = curvature.solve(density(beta)[1])
    # At a true maximum the steps vanish. Where there is none, they keep their length for no gain.
    if (reach := np.abs(basis @ step)).max() > 0.05:
        pull = np.abs(terms.rotation @ step)[1:]
        sites = ids[reach > 0.01 * reach.min(where=reach > 0.05, initial=np.inf)]
        raise InputError(
            f"Separation: {listed(terms.names[pull > 0.01 * pull.max()], quote=True)} can predict "
            f"the outcome with certainty at {counted(len(sites), 'site')} ({listed(sites)}), so "
            "the effect has no finite estimate. Leave out such a covariate, or merge a level "
            "that has only one outcome with another."
        )
    beta = beta + step
    curvature = factorise(beta)
    slope, w, _ = counts.derivatives(basis @ beta)
    covariance = curvature.root @ curvature.root.T
    value += counts.perfect_fit()
    pearson = slope / np.sqrt(w)
    pearson *= np.abs(pearson).max() > 1e-7  # Those of a perfect fit are only rounding.
    return Ordinary(beta, covariance, value, pearson, curvature.basis)
