"""Kriging by one system of all the samples.

With C the covariance of the samples and F their drift, the estimate is fᵀβ + cᵀC⁻¹(z − Fβ), where
β is the generalised least squares fit. Each variable has a mean and a drift of its own.
"""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..core.checks import require_memory
from ..core.errors import InputError, warn
from ..core.points import Points
from ..core.types import Floats, Integers
from ..runtime.threads import run, slices
from .problem import (
    BLOCK_SIDE,
    SINGULAR,
    Problem,
    central_axes,
    correlation,
    supports,
    tangent_basis,
    within_blocks,
)

MAX_SYSTEM = 15_000
MAX_TURN = 10
"""By how many degrees north may turn across the samples, on the globe, without a warning."""

_WAY_OUT = "Use a moving neighbourhood, such as neighbourhood=nb.Neighbourhood(max_points=32)."


def with_all_samples(problem: Problem) -> tuple[Floats, Floats]:
    """The estimates, targets × variables × columns, and the variances, targets × variables."""
    samples, values, (terms, sills, _), targets, block, drift, target_drift = problem
    place, variable = np.nonzero(~np.isnan(values[:, :, 0]))
    n = len(place)
    p = values.shape[1]
    xyz = samples.cartesian[place]
    if n > MAX_SYSTEM:
        raise InputError(
            f"One kriging system takes at most {MAX_SYSTEM:,} samples, not {n:,}. {_WAY_OUT}"
        )
    require_memory(24.0 * n * n, f"One kriging system of {n:,} samples", _WAY_OUT)
    axes = central_axes(samples)
    if any(term.ratio != 1 for term in terms):
        _warn_of_turning(samples, axes)

    c = np.zeros((n, n), order="F")
    for rows in slices(n, 512):
        for term, sill in zip(terms, sills, strict=True):
            rho = correlation(term, xyz, xyz[rows], samples, axes)
            c[:, rows] += sill[:, variable[rows]][variable] * rho
    try:
        factor = linalg.cholesky(c, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        raise InputError(SINGULAR) from None
    f = _design(drift[place], variable, p)
    z = values[place, variable]
    solved = linalg.cho_solve((factor, True), f)
    spread = np.linalg.inv(f.T @ solved)
    beta = spread @ solved.T @ z
    dual = linalg.cho_solve((factor, True), z - f @ beta)
    if targets is None:
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        return _left_out(values, inverse, solved, spread, dual)

    estimate = np.empty((len(targets), *values.shape[1:]))
    variance = np.empty((len(targets), p))

    def of_piece(rows: slice) -> None:
        support = supports(targets.take(np.arange(rows.start, rows.stop)), block)
        points = support.reshape(-1, support.shape[2])
        cross = np.zeros((p, len(support), n))
        own = np.zeros((p, len(support)))
        for term, sill in zip(terms, sills, strict=True):
            if term.kind != "nugget":
                rho = correlation(term, points, xyz, samples, axes)
                cross += sill[:, None, variable] * rho.reshape(len(support), -1, n).mean(axis=1)
            elif block is None:
                cross += sill[:, None, variable] * (cdist(points, xyz) <= samples.rounding)
            inside = 1.0 if block is None else within_blocks(term, support, samples, axes)
            own += np.diag(sill)[:, None] * inside
        for v in range(p):
            wanted = _design(target_drift[rows], np.full(len(support), v), p)
            whitened = linalg.solve_triangular(factor, cross[v].T, lower=True, check_finite=False)
            unmet = wanted - cross[v] @ solved
            estimate[rows, v] = wanted @ beta + cross[v] @ dual
            variance[rows, v] = own[v] - (whitened**2).sum(0) + (unmet @ spread * unmet).sum(1)

    size = max(2**21 // max(n * p, 64) // (1 if block is None else BLOCK_SIDE**2), 32)
    run(of_piece, slices(len(targets), size), "Kriging")
    return estimate, variance


def _design(drift: Floats, variable: Integers, p: int) -> Floats:
    """F: each row has a constant and its covariates, in the columns of its own variable."""
    f = np.zeros((len(drift), p, 1 + drift.shape[1]))
    f[np.arange(len(drift)), variable] = np.column_stack([np.ones(len(drift)), drift])
    return f.reshape(len(drift), -1)


def _left_out(
    values: Floats, inverse: Floats, solved: Floats, spread: Floats, dual: Floats
) -> tuple[Floats, Floats]:
    """Every omission from one inverse (Dubrule 1983). `inverse` is the lower triangle of C⁻¹.

    The errors at a place have the covariance Q⁻¹, where Q is that place's block of the inverse of
    the whole system. Q is singular where the other places cannot settle the drift.
    """
    sampled = ~np.isnan(values[:, :, 0])
    row = (sampled.cumsum() - 1).reshape(sampled.shape)
    i = row[:, :, None]
    j = row[:, None]
    q = inverse[np.maximum(i, j), np.minimum(i, j)]
    q -= solved[row] @ spread @ solved[row].transpose(0, 2, 1)
    q = np.where(sampled[:, :, None] & sampled[:, None], q, np.eye(sampled.shape[1]))
    scale = np.where(sampled, np.diag(inverse)[row], 1.0) ** -0.5
    sizes, vectors = np.linalg.eigh(q * scale[:, :, None] * scale[:, None])
    null = sizes[:, None] < 1e-11
    lost = (vectors**2 * null).sum(axis=2) > 1e-6
    root = scale[:, :, None] * vectors / np.sqrt(np.where(null, np.inf, sizes[:, None]))
    errors = root @ (root.transpose(0, 2, 1) @ dual[row])
    return values - errors, np.where(lost, np.nan, (root**2).sum(axis=2))


def _warn_of_turning(samples: Points, axes: Floats) -> None:
    if (tangent_basis(samples)[:, 1] @ axes[1]).min() < np.cos(np.radians(MAX_TURN)):
        warn(
            f"North turns by over {MAX_TURN}° across these samples, and one system takes the "
            "model's direction as it is at their middle. A moving neighbourhood takes it at each "
            "target: pass neighbourhood=nb.Neighbourhood()."
        )
