"""The permutation tests of a redundancy analysis: the whole, each axis and each covariate.

======  ==================================================================================
W, N    orthonormal bases of the conditions, and of what the covariates add; Q = [W, N]
E       the residuals of the response Y on Q
U, B    the axes' scores at unit length, and Uᵀ Y
Rⱼ      E + Σ_{i ≥ j} Uᵢ Bᵢ: what the conditions and the axes before j leave
Aₜ      an orthonormal basis of what covariate t adds to all the others
P       a shuffle of the rows
======  ==================================================================================

Every statistic is a gain over the residual sum of squares, and needs only Qᵀ P [E, U]. So one set
of shuffles serves all the tests::

    the whole    ‖Nᵀ P R₁‖²                                                     (1)
    axis j       the largest eigenvalue of what N adds to the earlier axes in P Rⱼ   (2)
    covariate t  ‖Aₜᵀ P R₁‖², and ‖Aₜᵀ P E‖²                                    (3)

(2) is the forward test of Legendre, Oksanen and ter Braak (2011). The first of (3) is vegan's. It
leaves the other covariates' effects in what is shuffled, and is too liberal if those are spread
over more dimensions than the noise is. The second (ter Braak 1992) is not, so the larger p is kept.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ..algebra.least_squares import (
    NOTHING_LEFT,
    adjusted_r2,
    explained,
    orthonormal_basis,
    partial_f_test,
    qr_reduce,
    residual_basis,
    residualise,
)
from ..algebra.permutation.p_values import over_shuffles, p_values
from ..core.errors import warn
from ..core.types import Floats
from ..eigenmaps.environment import Environment

HOPELESS = 0.5
"""The axes after one whose p is above this are not tested, and have a p of 1."""


class Tests(NamedTuple):
    """`Factors.test`, the axes' p-values, and `Factors.term_tests`."""

    whole: pd.Series
    axes: Floats
    terms: pd.DataFrame


class Fit:
    """A centred response, as the conditions, k axes and the residuals divide it."""

    def __init__(self, z: Floats, conditioned: Floats, added: Floats, k: int) -> None:
        self.y = qr_reduce(z) / np.linalg.norm(z)
        self.k = k
        self.conditioned = conditioned
        self.held = conditioned.shape[1]
        # N is turned so that it starts with U.
        self.added = added @ np.linalg.svd(added.T @ self.y)[0]
        self.basis = np.hstack([conditioned, self.added])
        self.coefficients = self.added.T @ self.y
        self.residual = residualise(self.basis, self.y)
        self.unexplained = float(np.sum(self.residual**2))
        self.residual_df = len(z) - 1 - self.basis.shape[1]

    def share(self, gains: Floats, products: Floats, first_axis: int) -> Floats:
        """Gains over the residual sum of squares of shuffles of Rⱼ, given their Qᵀ P Rⱼ."""
        total = self.unexplained + np.sum(self.coefficients[first_axis : self.k] ** 2)
        left = total - np.sum(products**2, axis=(1, 2))
        return gains / np.maximum(left, 1e-14)[:, None]

    def with_axes(self, products: Floats, first_axis: int) -> Floats:
        """Qᵀ P Rⱼ, from shuffles × terms × columns of Qᵀ P [E, U]."""
        q = self.y.shape[1]
        from_axes = products[..., q + first_axis :] @ self.coefficients[first_axis : self.k]
        return products[..., :q] + from_axes

    def axis_statistic(self, products: Floats, j: int) -> Floats:
        """Equation (2), for each shuffle."""
        of_rest = self.with_axes(products, j)
        free = of_rest[:, self.held + j :]
        if free.shape[1] > free.shape[2]:
            free = free.swapaxes(1, 2)
        largest = np.linalg.eigvalsh(free @ free.swapaxes(1, 2))[:, -1:]
        return self.share(largest, of_rest, j)[:, 0]


def rda_tests(
    fit: Fit, environment: Environment, permutations: int, rng: np.random.Generator
) -> Tests:
    """All the tests. Their p-values are NaN without permutations."""
    whole = _whole(fit)
    straight = [name for name in environment.names if name not in environment.smooth]
    directions = _own_directions(fit, environment, straight)
    axes_p = np.full(fit.k, np.nan)
    terms_p = np.full(len(straight), np.nan)
    if permutations:
        whole["p"], axes_p, terms_p = _shuffle(fit, directions, permutations, rng)

    rows = {
        name: _row(
            own.shape[1], explained(own, fit.coefficients), fit.unexplained, fit.residual_df, p
        )
        for name, own, p in zip(straight, directions, terms_p, strict=True)
    }
    for name in environment.smooth:
        rows[name] = _smooth_row(fit, environment, name, permutations, rng)
    terms = pd.DataFrame(
        [rows[name] for name in environment.names],
        pd.Index(environment.names, name="term"),
        ["df", "explained", "statistic", "p"],
    )
    return Tests(pd.Series(whole, name="test"), axes_p, terms)


def warn_of_replicates(fit: Fit, environment: Environment) -> None:
    """Warn if rows with the same measured covariates have like residuals, by the F of lack of fit.

    An RDA is given no places, so this is its only sign of several rows from each station. Classes
    and numbers with few values are shared by separate sites too, and are no such sign.
    """
    n = len(fit.y)
    _, group, sizes = np.unique(environment.lines, axis=0, return_inverse=True, return_counts=True)
    between_df = len(sizes) - 1 - fit.basis.shape[1]
    within_df = n - len(sizes)
    if between_df < 1 or within_df < n / 4 or fit.unexplained <= NOTHING_LEFT:
        return
    if max(map(environment.distinct_values, environment.names)) < max(len(sizes) / 2, 6):
        return
    sums = pd.DataFrame(fit.residual).groupby(group.ravel()).sum().to_numpy()
    between = np.sum(sums**2 / sizes[:, None])
    within = max(fit.unexplained - between, NOTHING_LEFT)
    if fdtrc(between_df, within_df, between / between_df / (within / within_df)) < 0.05:
        warn(
            f"The {n:,} rows have only {len(sizes):,} different sets of covariates, and those of "
            "one set are more alike than the covariates explain, as rows that share a place would "
            "be. The RDA's tests count each as a separate site, so their p-values may be far too "
            "small. If they do share a place, average the rows of each place first."
        )


def _whole(fit: Fit) -> dict[str, float]:
    """What the covariates add to the conditions."""
    n, terms = fit.basis.shape
    r2_before = explained(fit.conditioned, fit.y)
    r2 = float(np.sum(fit.coefficients**2))
    adjusted = adjusted_r2(r2_before + r2, n, terms) - adjusted_r2(r2_before, n, fit.held)
    f = _row(fit.added.shape[1], r2, fit.unexplained, fit.residual_df, np.nan)[2]
    return {"r2": r2, "adjusted_r2": adjusted, "f": f, "p": np.nan}


def _row(
    df: int, gain: float, unexplained: float, residual_df: int, p: float
) -> tuple[int, float, float, float]:
    """A term's df, share, F and p. One that adds nothing to the others has no test."""
    if df == 0 or residual_df < 1:
        return df, gain, np.nan, np.nan
    f = gain / df / (unexplained / residual_df) if unexplained > NOTHING_LEFT else np.inf
    return df, gain, f, p


def _own_directions(fit: Fit, environment: Environment, names: list[str]) -> list[Floats]:
    """Each Aₜ, in the coordinates of N: the directions in which no other term has any part."""
    terms = fit.added.T @ environment.terms / np.sqrt(len(fit.y))
    no_bends = np.zeros(environment.bends.shape[1], bool)
    masks = [np.r_[environment.columns_of(name), no_bends] for name in names]
    if terms.shape[0] == terms.shape[1]:  # Nothing is collinear, so one inverse serves all.
        dual = np.linalg.inv(terms).T
        return [np.linalg.qr(dual[:, own]).Q for own in masks]
    directions = []
    for own in masks:
        axes, lengths, _ = np.linalg.svd(terms[:, ~own])
        directions.append(axes[:, np.count_nonzero(lengths > 1e-8) :])
    return directions


def _shuffle(
    fit: Fit, directions: list[Floats], permutations: int, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """The p-values of the whole, of the axes and of the terms with these directions."""
    if explained(fit.conditioned, fit.y) >= 1 - NOTHING_LEFT:
        return 1.0, np.ones(fit.k), np.ones(len(directions))
    stacked = np.hstack([fit.coefficients[:, :0], *directions])
    widths = [own.shape[1] for own in directions]
    sum_by_term = np.repeat(np.eye(len(directions)), widths, axis=0)

    def project(batch: Floats) -> Floats:
        return np.tensordot(fit.basis, batch, (0, 0)).swapaxes(0, 1)

    def statistics(products: Floats, first_axis: int) -> Floats:
        """Shuffles × [(1), and (3) for each term]."""
        of_rest = fit.with_axes(products, first_axis)
        added = of_rest[:, fit.held :]
        by_term = np.sum((stacked.T @ added) ** 2, axis=2) @ sum_by_term
        gains = np.column_stack([np.sum(added**2, axis=(1, 2)), by_term])
        return fit.share(gains, of_rest, first_axis)

    shuffled = np.hstack([fit.residual, fit.added[:, : fit.k]])
    unshuffled = project(shuffled[:, None])
    axes = _AxisTests(fit, unshuffled)
    with_effects = []
    noise_alone = []
    for products in over_shuffles(project, shuffled, permutations, rng):
        with_effects.append(statistics(products, 0))
        noise_alone.append(statistics(products, fit.k))
        axes.add(products, may_stop=sum(map(len, with_effects)) >= min(permutations, 100))
    observed = statistics(unshuffled, 0)[0]
    p = p_values(observed, np.vstack(with_effects))
    terms_p = np.maximum(p, p_values(observed, np.vstack(noise_alone)))[1:]
    return float(p[0]), axes.p_values(), terms_p


class _AxisTests:
    """The shuffles' statistics (2), for the axes up to the first that is `HOPELESS`."""

    def __init__(self, fit: Fit, unshuffled: Floats) -> None:
        self.fit = fit
        self.observed = [fit.axis_statistic(unshuffled, j)[0] for j in range(fit.k)]
        self.null = [np.empty(0) for _ in range(fit.k)]

    def add(self, products: Floats, may_stop: bool) -> None:
        for j in range(len(self.null)):
            self.null[j] = np.append(self.null[j], self.fit.axis_statistic(products, j))
            if may_stop and np.mean(self.null[j] > self.observed[j]) > HOPELESS:
                del self.null[j + 1 :]
                return

    def p_values(self) -> Floats:
        """An axis counts only if those before it do, so p never falls."""
        p = np.ones(self.fit.k)
        for j, null in enumerate(self.null):
            p[j] = p_values(self.observed[j], null)
        return np.maximum.accumulate(p)


def _smooth_row(
    fit: Fit, environment: Environment, name: str, permutations: int, rng: np.random.Generator
) -> tuple[int, float, float, float]:
    """What the whole surface adds to a surface in the other covariates, which it does not hold."""
    others = residual_basis(fit.conditioned, environment.without(name))
    given = np.hstack([fit.conditioned, others])
    own = orthonormal_basis(residualise(given, environment.terms))
    gain = explained(own, fit.y)
    unexplained = 1 - explained(given, fit.y) - gain
    residual_df = len(fit.y) - 1 - given.shape[1] - own.shape[1]
    p = partial_f_test(fit.y, given, own, permutations, rng)
    return _row(own.shape[1], gain, unexplained, residual_df, p)
