"""The restricted likelihood of a latent Gaussian model, with its exact gradient.

β has a flat prior, and is integrated out with the terms and the noise, which is REML (Patterson and
Thompson 1971). With f and its mode as in `laplace`, the other symbols as in `henderson`, and k
columns in X:

    L = f(x̂) + ½ log |Q| − ½ log |−f″| + ½ k log 2π                        (1)

That is exact for a Gaussian, and Laplace's approximation otherwise. At the mode, any response acts
as a Gaussian z with the covariance V, so one set of formulas serves all. A prime is the derivative
in one element of θ. Each element has a *move* m = V′ P z, and while the weights w stay as they are,

    L′ = ½ (mᵀ P z − tr P V′)                                              (2)

=====================  ==============  ===================================================
Parameter              m               tr P V′
=====================  ==============  ===================================================
A prior's own          −Aₖ Qₖ⁻¹Qₖ′ uₖ  tr H⁻¹ Q′ + tr C Sᵀ Q′ S − (log |Q|)′           (3)
A term's log variance  Aₖ uₖ           tr (H⁻¹ Aᵀ D A)ₖₖ − tr C Sₖᵀ Qₖ Sₖ              (4)
log σ²                 N P z           Σ Nᵢ dᵢ (1 − dᵢ (gᵢ + bᵢ))                      (5)
=====================  ==============  ===================================================

N holds the variances of the rows' noise, g = diag(A H⁻¹ Aᵀ) and b = diag(R C Rᵀ). Equation (4) is
(3) for Q′ = −Q, in a form that does not cancel as the variance vanishes. The traces need H⁻¹ only
on the pattern of H.

Unless the family is Gaussian, the weights move with the mode, by η̂′ = P m / w. With κ = 1 / (1 +
σ² w), η has the posterior variance h = κ² (g + b) + κ σ², and (2) gains

    −½ Σ h (∂w/∂η) η̂′                                                      (6)

A parameter φ of the family shifts z by −m = (∂ℓ′/∂φ) / w. So η̂′ = P m / w − m in (6), and in place
of (2) it has

    Σ ∂ℓ/∂φ − ½ Σ h ∂w/∂φ                                                  (7)

The search's curvature is the mean of the observed and the expected information (Gilmour, Thompson
and Cullis 1995), which costs one solve:

    Iᵢⱼ = ½ mᵢᵀ P mⱼ                                                       (8)

The skewness that gives (6) also parts the mean of x from its mode, and the mode alone would shrink
the slopes of small counts. With h₀ = κ² g + κ σ², the variance of η given β, the estimates are

    x̂ − ½ (−f″)⁻¹ [X, A, σ I]ᵀ (h₀ ∂w/∂η)                                  (9)
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..core.types import Floats
from .families import Distribution, Gaussian, Sensitivity
from .henderson import System, variances
from .laplace import joint_mode
from .model import Model
from .priors import Precision


class Change(NamedTuple):
    """How M changes with a parameter: by `sign` × `q` among some `nodes`, or by `d` at the rows."""

    nodes: slice | None = None
    q: sparse.csr_array | None = None
    sign: int = 1
    d: Floats | None = None


class Evaluation(NamedTuple):
    """The likelihood at one θ, and the fit that goes with it.

    Attributes
    ----------
    theta, value, gradient, information
        θ, and equations (1), (2) and (8).
    system : System
    beta, u : ndarray
        Their posterior means.
    row_variance, node_variance : ndarray
        Of A u and of u, given β.
    changes : list of Change
        M′, for each parameter.
    beta_drift, u_drift : ndarray
        The derivatives of β and of u, with a column for each parameter.
    pull : ndarray
        P z
    eta : ndarray
        At the mode, with the rows' noise. The next search starts from it.
    """

    theta: Floats
    value: float
    gradient: Floats
    information: Floats
    system: System
    beta: Floats
    u: Floats
    row_variance: Floats
    node_variance: Floats
    changes: list[Change]
    beta_drift: Floats
    u_drift: Floats
    pull: Floats
    eta: Floats


def evaluate(model: Model, theta: Floats, eta: Floats | None = None) -> Evaluation:
    """The restricted log likelihood at θ. The search for the mode starts from `eta`."""
    priors = model.precisions(theta)
    noise = model.noise_variance(theta)
    if isinstance(model.family, Gaussian):
        return _of_gaussian(model, model.family, theta, priors, noise / model.family.weights)
    family = model.family.at(theta[model.of_family])
    return _by_laplace(model, family, theta, priors, family.start() if eta is None else eta)


def _of_gaussian(
    model: Model, family: Gaussian, theta: Floats, priors: list[Precision], noise: Floats
) -> Evaluation:
    system = System(model, [prior.q for prior in priors], 1 / noise)
    beta, u, pull = system.explain(family.y)
    density = -(np.log(2 * np.pi * noise).sum() + noise @ pull**2 + u @ system.q_times(u)) / 2
    linear = _linearise(system, priors, u, pull, noise)
    beta_drift, u_drift, answers = system.explain(-linear.moves)
    return Evaluation(
        theta=theta,
        value=density + _volume(system, priors),
        gradient=linear.gradient,
        information=-linear.moves.T @ answers / 2,
        system=system,
        beta=beta,
        u=u,
        row_variance=linear.row_variance,
        node_variance=linear.node_variance,
        changes=linear.changes,
        beta_drift=beta_drift,
        u_drift=u_drift + linear.node_moves,
        pull=pull,
        eta=family.y,
    )


def _by_laplace(
    model: Model, family: Distribution, theta: Floats, priors: list[Precision], eta: Floats
) -> Evaluation:
    noise = model.noise_variance(theta)
    q = [prior.q for prior in priors]
    mode, density, curvature = joint_mode(model, family, q, np.sqrt(noise), eta)
    system = curvature.system
    eta = curvature.predictor(mode)
    pull, w, skew = family.derivatives(eta)
    density += family.perfect_fit() - np.log1p(noise * w).sum() / 2
    linear = _linearise(system, priors, curvature.split(mode)[1], pull, noise)

    kept = 1 / (1 + noise * w)
    given_beta = kept * (kept * linear.row_variance + noise)
    h = given_beta + kept**2 * linear.of_beta
    own = family.sensitivity(eta)
    own_moves = -own.score / w[:, None]
    own_gradient = own.log_likelihood.sum(axis=0) - h @ own.weight / 2  # (7)
    own_gradient += (h * skew * w) @ own_moves / 2
    moves = np.hstack([linear.moves, own_moves])
    beta_drift, u_drift, answers = system.explain(-moves)
    u_drift[:, : model.of_family.start] += linear.node_moves
    information = -moves.T @ answers / 2
    information[model.of_family, model.of_family] += _beyond_the_moves(own, w)

    mean = mode - curvature.solve(curvature.spread(skew * w * given_beta)) / 2  # (9)
    beta, u, _ = curvature.split(mean)
    return Evaluation(
        theta=theta,
        value=density + _volume(system, priors),
        gradient=np.r_[linear.gradient, own_gradient] + (h * skew) @ answers / 2,  # (6)
        information=information,
        system=system,
        beta=beta,
        u=u,
        row_variance=linear.row_variance,
        node_variance=linear.node_variance,
        changes=linear.changes + [Change(d=kept**2 * column) for column in own.weight.T],
        beta_drift=beta_drift,
        u_drift=u_drift,
        pull=pull,
        eta=eta,
    )


def _volume(system: System, priors: list[Precision]) -> float:
    """½ (log |Q| − log |M| + k log 2π)"""
    of_priors = sum(prior.log_determinant for prior in priors)
    of_posterior = system.factors.log_determinant + system.log_determinant
    return (of_priors - of_posterior + len(system.covariance) * np.log(2 * np.pi)) / 2


class _Linearised(NamedTuple):
    """Equations (2) to (5), for every parameter but the family's."""

    gradient: Floats
    moves: Floats
    node_moves: Floats
    changes: list[Change]
    row_variance: Floats
    node_variance: Floats
    of_beta: Floats


def _linearise(
    system: System, priors: list[Precision], u: Floats, pull: Floats, noise: Floats | float
) -> _Linearised:
    model = system.model
    c = system.covariance
    d = system.d
    inverse = system.factors.selected_inverse()
    row_variance = model.pairs @ inverse
    of_beta = variances(system.rough, c)
    informed = inverse * (model.pairs_transposed @ d)

    node_moves = np.zeros((len(u), model.of_family.start))
    traces: list[float] = []
    changes = []
    each_term = zip(priors, model.nodes, model.places, system.penalties, strict=True)
    for prior, nodes, places, penalty in each_term:
        smooth = system.smooth[nodes]
        for derivative in prior.derivatives:  # (3)
            node_moves[nodes, len(traces)] = -derivative.relative_change(u[nodes])
            through_u = inverse[places] @ derivative.q.data
            through_beta = np.sum(c * (smooth.T @ (derivative.q @ smooth)))
            traces.append(through_u + through_beta - derivative.log_determinant)
            changes.append(Change(nodes, derivative.q))
        node_moves[nodes, len(traces)] = u[nodes]  # (4)
        entries = slice(model.pattern.indptr[nodes.start], model.pattern.indptr[nodes.stop])
        traces.append(informed[entries].sum() - np.sum(c * penalty))
        changes.append(Change(nodes, prior.q, sign=-1))

    moves = model.projection @ node_moves
    if model.noise is not None:  # (5)
        moves[:, -1] = noise * pull
        traces.append((noise * d) @ (1 - d * (row_variance + of_beta)))
        changes.append(Change(d=-noise * d**2))
    gradient = (pull @ moves - np.array(traces)) / 2
    node_variance = inverse[model.pattern.diagonal]
    return _Linearised(gradient, moves, node_moves, changes, row_variance, node_variance, of_beta)


def _beyond_the_moves(own: Sensitivity, w: Floats) -> Floats:
    """The information on a family's parameters that lies in its shape, and that (8) misses.

    Given η, their information is about the sum of the squares of the rows' ∂ℓ/∂φ, and (8) would be
    ½ Σ w m mᵀ. This is the positive part of the difference.
    """
    whole = own.log_likelihood.T @ own.log_likelihood
    values, vectors = np.linalg.eigh(whole - (own.score.T / w) @ own.score / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.T
