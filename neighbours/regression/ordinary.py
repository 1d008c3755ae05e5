"""Regression with independent errors: least squares, and the generalised linear model.

X is the orthonormal `basis` of n sites and k terms, so least squares is

    β = Xᵀ y,  cov β = s² I,  s² = ‖y − X β‖² / (n − k)

For counts, with the score ℓ′ and the weights W of `latent.families` at η = X β, Newton's step is

    β ← β + (Xᵀ W X)⁻¹ Xᵀ ℓ′

At the maximum, cov β = (Xᵀ W X)⁻¹, and Pearson's residuals are ℓ′ / √w.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algebra.precision.newton import find_mode
from ..core.design import Design
from ..core.errors import InputError, counted, listed
from ..core.types import Booleans, Floats
from ..latent.families import Distribution
from .terms import Terms


class Ordinary(NamedTuple):
    """A fit on an orthonormal basis.

    Attributes
    ----------
    beta, covariance : ndarray
        The coefficients of the basis, and their covariance.
    log_likelihood : float
    residuals : ndarray
        Pearson's, for counts.
    basis : ndarray
        Orthonormal columns that the residuals are orthogonal to.
    """

    beta: Floats
    covariance: Floats
    log_likelihood: float
    residuals: Floats
    basis: Floats


def least_squares(y: Floats, basis: Floats) -> Ordinary:
    """Ordinary least squares.

    Returns
    -------
    Ordinary
        Residuals that are only rounding become 0.
    """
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


class _FisherInformation:
    """Xᵀ W X, through the QR factors of √W X, which bear weights of very different sizes."""

    def __init__(self, basis: Floats, weights: Floats) -> None:
        self.basis, r = np.linalg.qr(basis * np.sqrt(weights)[:, None])
        self.root = np.linalg.pinv(r)

    def solve(self, right: Floats) -> Floats:
        return self.root @ (right @ self.root)


def glm(
    counts: Distribution, basis: Floats, terms: Terms, design: Design, ids: pd.Index
) -> Ordinary:
    """Maximum likelihood, by Newton's method (Nelder and Wedderburn 1972).

    Returns
    -------
    Ordinary
        With Pearson's residuals, and the orthonormal basis of √W X.
    """

    def density(beta: Floats) -> tuple[float, Floats]:
        eta = basis @ beta
        return counts.log_likelihood(eta), counts.derivatives(eta)[0] @ basis

    def factorise(beta: Floats) -> _FisherInformation:
        return _FisherInformation(basis, counts.derivatives(basis @ beta)[1])

    eta = counts.start()
    weights = counts.derivatives(eta)[1]
    start = _FisherInformation(basis, weights).solve((weights * eta) @ basis)
    failure = "The fit did not converge. Look for extreme covariates or counts, or use fewer terms."
    beta, value, information = find_mode(start, density, factorise, None, failure)
    step = information.solve(density(beta)[1])
    _refuse_separation(step, basis, terms, design, ids)

    beta = beta + step
    information = factorise(beta)
    covariance = information.root @ information.root.T
    score, weights, _ = counts.derivatives(basis @ beta)
    pearson = score / np.sqrt(weights)
    pearson *= np.abs(pearson).max() > 1e-7  # Those of a perfect fit are only rounding.
    return Ordinary(beta, covariance, value + counts.perfect_fit(), pearson, information.basis)


def _refuse_separation(
    step: Floats, basis: Floats, terms: Terms, design: Design, ids: pd.Index
) -> None:
    """At a true maximum Newton's steps vanish. Where there is none, they stay long for no gain."""
    eta_step = np.abs(basis @ step)
    if eta_step.max() > 0.05:
        certain = eta_step > 0.01 * eta_step.min(where=eta_step > 0.05, initial=np.inf)
        slope_step = np.abs(terms.rotation @ step)[1:]
        moving = list(terms.names[slope_step > 0.01 * slope_step.max()])
        names = _classes_covering(np.sign(basis @ step) * certain, design) or moving
        sites = ids[certain]
        raise InputError(
            f"Separation: {listed(names, quote=True)} can predict "
            f"the outcome with certainty at {counted(len(sites), 'site')} ({listed(sites)}), so "
            "the effect has no finite estimate. Leave out such a covariate, or merge a level "
            "that has only one outcome with another."
        )


def _classes_covering(outcome: Floats, design: Design) -> list[str]:
    """The classes that have one certain outcome, if together they hold every site that has one.

    `outcome` is ±1 at those sites, and 0 elsewhere. A covariate's first class has no term, so its
    separation would show in all the others' slopes.
    """
    inside: dict[str, Booleans] = {}
    for covariate, levels in design.coding.items():
        names = [f"{covariate}[{level}]" for level in levels]
        columns = design.terms.get_indexer(pd.Index(names[1:]))
        if len(levels) < 2 or (columns < 0).any():
            continue
        others = design.values[:, columns] > 0
        members = np.column_stack([~others.any(axis=1), others]).T
        for name, rows in zip(names, members, strict=True):
            if abs(outcome[rows].sum()) == rows.sum():
                inside[name] = rows
    covered = np.any(list(inside.values()), axis=0)
    return list(inside) if np.array_equal(covered, outcome != 0) else []
