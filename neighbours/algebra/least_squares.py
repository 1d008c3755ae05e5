"""Least squares through orthonormal bases.

For an orthonormal basis Q, the fit of y is Q Qᵀ y, and explains the sum of squares ‖Qᵀ y‖². The
test of new predictors N, at right angles to the old Q, shuffles the residuals e = y − Q Qᵀ y and
compares::

    ‖Nᵀ e‖² / (‖e‖² − ‖Qᵀ e‖²)

That is the new predictors' share of what the old leave, which rises with the partial F. Qᵀ e is 0
until e is shuffled.
"""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from ..core.errors import InputError, counted
from ..core.types import Floats
from .permutation.p_values import over_shuffles, p_values

NOTHING_LEFT = 1e-16
"""Residuals with less than this share of the sum of squares are rounding."""


def orthonormal_basis(x: Floats) -> Floats:
    """An orthonormal basis of the span of standardised columns, however collinear they are."""
    if x.shape[1] == 0:
        return x
    u, singular_values, _ = np.linalg.svd(x, full_matrices=False)
    return u[:, singular_values > 1e-8 * np.sqrt(len(x))]


def residualise(basis: Floats, x: Floats) -> Floats:
    """The residuals of x on an orthonormal basis."""
    return x - basis @ (basis.T @ x)


def residual_basis(basis: Floats, x: Floats) -> Floats:
    """An orthonormal basis of what standardised columns add to another."""
    return orthonormal_basis(residualise(basis, x))


def explained(basis: Floats, y: Floats) -> float:
    """The sum of squares of y that lies in the span of an orthonormal basis."""
    return float(np.sum((basis.T @ y) ** 2))


def qr_reduce(y: Floats) -> Floats:
    """A table no wider than it is long, which every model of the rows explains as it does y."""
    return y if y.shape[1] <= len(y) else np.transpose(np.linalg.qr(y.T, mode="r"))


def adjusted_r2(r2: Any, n: int, terms: Any) -> Any:
    """Ezekiel's 1 − (1 − R²)(n − 1) / (n − 1 − terms)."""
    if np.any(terms >= n - 1):
        raise InputError(
            f"{counted(np.max(terms), 'predictor')} would fit {counted(n, 'site')} exactly. "
            "Use fewer maps or covariates."
        )
    return 1 - (1 - r2) * (n - 1) / (n - 1 - terms)


def freedman_lane(
    y: Floats,
    old: Floats,
    gain: Callable[[Floats], Floats],
    *,
    permutations: int,
    rng: np.random.Generator,
    alpha: float = 1.0,
) -> float:
    """The p-value of what new predictors explain of a centred y, beyond the orthonormal `old`.

    The residuals on `old` are shuffled and fitted again (Freedman and Lane 1983). `gain` takes
    sites × shuffles × columns, and gives the sum of squares that the new predictors add in each.
    Once p is sure to be above `alpha`, the shuffles end, and it is given as 1.
    """
    residual = qr_reduce(residualise(old, y))
    total = np.sum(residual**2)
    if total <= NOTHING_LEFT * np.sum(y**2):
        return 1.0

    def share(batch: Floats) -> Floats:
        left_by_old = total - explained_squares(old, batch).sum(axis=0)
        return gain(batch) / np.maximum(left_by_old, 1e-14 * total)

    observed = share(residual[:, None])[0]
    null = np.empty(0)
    with closing(over_shuffles(share, residual, permutations, rng)) as batches:
        for batch in batches:
            null = np.append(null, batch)
            if np.sum(null > observed) > alpha * (1 + permutations):
                return 1.0
    return float(p_values(observed, null))


def partial_f_test(
    y: Floats, old: Floats, new: Floats, permutations: int, rng: np.random.Generator
) -> float:
    """`freedman_lane` for orthonormal columns at right angles to `old`: a test of the partial F.

    It is NaN where there is nothing to test, or nothing to test it against.
    """
    if not (permutations and 0 < new.shape[1] < len(y) - 1 - old.shape[1]):
        return np.nan

    def gain(batch: Floats) -> Floats:
        return explained_squares(new, batch).sum(axis=0)

    return freedman_lane(y, old, gain, permutations=permutations, rng=rng)


def explained_squares(units: Floats, batch: Floats) -> Floats:
    """Units × shuffles: the sum of squares that each unit vector explains in each shuffle."""
    return np.sum(np.tensordot(units, batch, (0, 0)) ** 2, axis=2)
