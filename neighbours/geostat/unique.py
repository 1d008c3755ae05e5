"""Kriging in a unique neighbourhood: one system of all the samples serves every target.

======  ======  ==========================================================================
Symbol  Shape   Meaning
======  ======  ==========================================================================
z       n       The observations: one for each variable at each place where it was sampled
C       n × n   Their covariance
F       n × d   Their drift: for each variable, a constant and the covariates
c       n       The covariance of the observations with the target
f       d       The drift at the target
c₀              The target's own variance
======  ======  ==========================================================================

The weights λ of least error variance among those with Fᵀλ = f solve the kriging system

    ⎡ C   F ⎤ ⎡ λ ⎤   ⎡ c ⎤
    ⎣ Fᵀ  0 ⎦ ⎣ μ ⎦ = ⎣ f ⎦                                                          (1)

The estimate is λᵀz, and its variance is c₀ − λᵀc − μᵀf. Eliminating λ and μ gives the dual form, in
which (2) and (3) do not depend on the target:

    β = V FᵀC⁻¹z,  V = (FᵀC⁻¹F)⁻¹     the drift, by generalised least squares        (2)
    α = C⁻¹(z − Fβ)                   the dual weights                               (3)
    estimate = fᵀβ + cᵀα                                                             (4)
    variance = c₀ − cᵀC⁻¹c + uᵀVu,  u = f − FᵀC⁻¹c                                   (5)

Leaving one place out needs no new system (Dubrule 1983). The upper left block of the inverse of
the matrix in (1) is Q. For the observations I at that place,

    Q = C⁻¹ − C⁻¹F V FᵀC⁻¹                                                           (6)
    z[I] − estimate = Q[I, I]⁻¹ α[I],  with the covariance Q[I, I]⁻¹                 (7)
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from ..core.checks import require_memory
from ..core.errors import InputError, warn
from ..core.points import Points
from ..core.types import Floats, Integers
from ..runtime.threads import run, slices
from .covariance import central_axes, correlation, tangent_basis, within_blocks
from .problem import BLOCK_SIDE, SINGULAR, Problem, Solution, supports

MAX_SYSTEM = 15_000
MAX_TURN = 10
"""By how many degrees north may turn across the samples, on the globe, without a warning."""

_WAY_OUT = "Use a moving neighbourhood, such as neighbourhood=nb.Neighbourhood(max_points=32)."


class Observations(NamedTuple):
    """The n rows of the system, and the east and north that an anisotropy is measured from."""

    z: Floats
    variable: Integers
    xyz: Floats
    covariates: Floats
    axes: Floats


def krige_unique(problem: Problem) -> Solution:
    """Solve the kriging system of all the samples. The numbers are the module's equations."""
    observed = _observations(problem)
    p = problem.values.shape[1]
    z = observed.z
    F = _drift_matrix(observed.covariates, observed.variable, p)
    L = _cholesky(_sample_covariance(problem, observed))  # C = L Lᵀ

    Cinv_F = linalg.cho_solve((L, True), F)
    V = np.linalg.inv(F.T @ Cinv_F)
    beta = V @ Cinv_F.T @ z  # (2)
    alpha = linalg.cho_solve((L, True), z - F @ beta)  # (3)
    if problem.targets is None:
        return _leave_one_out(problem.values, L, Cinv_F, V, alpha)

    estimate, variance = solution = Solution.empty(len(problem.targets), problem.values)

    def krige_targets(rows: slice) -> None:
        covariances, own_variances = _target_covariance(problem, observed, rows)
        for v in range(p):
            c = covariances[v]  # A row for each target, as in f and u.
            c0 = own_variances[v]
            f = _drift_matrix(problem.target_drift[rows], np.full(len(c), v), p)
            Linv_c = linalg.solve_triangular(L, c.T, lower=True, check_finite=False)
            u = f - c @ Cinv_F
            estimate[rows, v] = f @ beta + c @ alpha  # (4)
            variance[rows, v] = c0 - (Linv_c**2).sum(axis=0) + (u @ V * u).sum(axis=1)  # (5)

    run(krige_targets, slices(len(estimate), _targets_at_once(problem, len(z))), "Kriging")
    return solution


def _observations(problem: Problem) -> Observations:
    """The values that were sampled, place by place. Too many for one system are refused."""
    samples = problem.samples
    place, variable = np.nonzero(~np.isnan(problem.values[:, :, 0]))
    n = len(place)
    if n > MAX_SYSTEM:
        raise InputError(
            f"One kriging system takes at most {MAX_SYSTEM:,} samples, not {n:,}. {_WAY_OUT}"
        )
    require_memory(24.0 * n * n, f"One kriging system of {n:,} samples", _WAY_OUT)
    axes = central_axes(samples)
    if any(term.ratio != 1 for term in problem.covariance.terms):
        _warn_of_turning(samples, axes)
    return Observations(
        z=problem.values[place, variable],
        variable=variable,
        xyz=samples.cartesian[place],
        covariates=problem.drift[place],
        axes=axes,
    )


def _sample_covariance(problem: Problem, observed: Observations) -> Floats:
    """C, in the order that lets LAPACK factorise it in place."""
    model = problem.covariance
    xyz = observed.xyz
    variable = observed.variable
    C = np.zeros((len(xyz), len(xyz)), order="F")
    for columns in slices(len(xyz), 512):
        for term, sill in zip(model.terms, model.sills, strict=True):
            rho = correlation(term, xyz, xyz[columns], problem.samples, observed.axes)
            C[:, columns] += sill[:, variable[columns]][variable] * rho
    return C


def _target_covariance(
    problem: Problem, observed: Observations, rows: slice
) -> tuple[Floats, Floats]:
    """c, as variables × targets × n, and c₀, as variables × targets. A block's are means."""
    assert problem.targets is not None
    model = problem.covariance
    samples = problem.samples
    block = problem.block
    support = supports(problem.targets.take(np.arange(rows.start, rows.stop)), block)
    points = support.reshape(-1, support.shape[2])
    n = len(observed.z)
    p = problem.values.shape[1]
    c = np.zeros((p, len(support), n))
    c0 = np.zeros((p, len(support)))
    for term, sill in zip(model.terms, model.sills, strict=True):
        cross_sill = sill[:, None, observed.variable]
        if term.kind != "nugget":
            rho = correlation(term, points, observed.xyz, samples, observed.axes)
            c += cross_sill * rho.reshape(len(support), -1, n).mean(axis=1)
        elif block is None:  # A nugget is shared at one place only, and averages out over a block.
            c += cross_sill * (cdist(points, observed.xyz) <= samples.rounding)
        within = 1.0 if block is None else within_blocks(term, support, samples, observed.axes)
        c0 += np.diag(sill)[:, None] * within
    return c, c0


def _drift_matrix(covariates: Floats, variable: Integers, p: int) -> Floats:
    """F or f: each row has a constant and its covariates, in the columns of its own variable."""
    n = len(covariates)
    F = np.zeros((n, p, 1 + covariates.shape[1]))
    F[np.arange(n), variable] = np.column_stack([np.ones(n), covariates])
    return F.reshape(n, -1)


def _cholesky(C: Floats) -> Floats:
    try:
        return linalg.cholesky(C, lower=True, overwrite_a=True, check_finite=False)
    except linalg.LinAlgError:
        raise InputError(SINGULAR) from None


def _leave_one_out(values: Floats, L: Floats, Cinv_F: Floats, V: Floats, alpha: Floats) -> Solution:
    """Equations (6) and (7), for all places at once. Q holds each place's Q[I, I]."""
    sampled = ~np.isnan(values[:, :, 0])
    row = (sampled.cumsum() - 1).reshape(sampled.shape)  # Of the system, by place and variable.
    i = row[:, :, None]
    j = row[:, None]
    Cinv = linalg.lapack.dpotri(L, lower=True)[0]  # Only its lower triangle.
    Q = Cinv[np.maximum(i, j), np.minimum(i, j)]
    Q -= Cinv_F[row] @ V @ Cinv_F[row].transpose(0, 2, 1)  # (6)
    Q = np.where(sampled[:, :, None] & sampled[:, None], Q, np.eye(sampled.shape[1]))

    # Q⁻¹ = root · rootᵀ. Q is singular where the other places cannot settle the drift.
    scale = np.where(sampled, np.diag(Cinv)[row], 1.0) ** -0.5
    eigenvalues, vectors = np.linalg.eigh(Q * scale[:, :, None] * scale[:, None])
    null = eigenvalues[:, None] < 1e-11
    inestimable = (vectors**2 * null).sum(axis=2) > 1e-6
    root = scale[:, :, None] * vectors / np.sqrt(np.where(null, np.inf, eigenvalues[:, None]))

    errors = root @ (root.transpose(0, 2, 1) @ alpha[row])  # (7)
    variance = (root**2).sum(axis=2)
    return Solution(values - errors, np.where(inestimable, np.nan, variance))


def _targets_at_once(problem: Problem, n: int) -> int:
    """As many as have about two million covariances with the n observations."""
    per_point = max(n * problem.values.shape[1], 64)
    points = 1 if problem.block is None else BLOCK_SIDE**2
    return max(2**21 // per_point // points, 32)


def _warn_of_turning(samples: Points, axes: Floats) -> None:
    cosines = tangent_basis(samples)[:, 1] @ axes[1]
    if cosines.min() < np.cos(np.radians(MAX_TURN)):
        warn(
            f"North turns by over {MAX_TURN}° across these samples, and one system takes the "
            "model's direction as it is at their middle. A moving neighbourhood takes it at each "
            "target: pass neighbourhood=nb.Neighbourhood()."
        )
