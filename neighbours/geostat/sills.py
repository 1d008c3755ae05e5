"""Least squares for matrices of sills that must be positive semi-definite.

======  ==========================================================================
Symbol  Meaning
======  ==========================================================================
Γ̂ₖ      The p × p semivariances of class k, with each variable scaled to reach 1
wₖ      Their weights, as in `ranges`. With gaps in the data, each entry has its own.
gₖₛ     Structure s in class k, for a sill of 1 and the ranges θ
Bₛ      Its p × p sills
======  ==========================================================================

    minimise Σₖ Σᵢⱼ wₖᵢⱼ (Γ̂ₖᵢⱼ − Σₛ gₖₛ Bₛᵢⱼ)²  over θ and positive semi-definite Bₛ    (1)

For a given θ, each entry ij has the normal equations G b = r, with Gₛₜ = Σₖ wₖ gₖₛ gₖₜ and
rₛ = Σₖ wₖ gₖₛ Γ̂ₖ. If their solution is not positive semi-definite, the alternating direction method
of multipliers (ADMM) repeats these steps, with the penalty ρ and the scaled dual variable U:

    X = (G + ρ I)⁻¹ (r + ρ (B − U))       for each entry                                (2)
    S = B + 1.6 (X − B) + U               over-relaxed                                  (3)
    B = S less its negative eigenvalues   for each structure                            (4)
    U = S − B                                                                           (5)
"""

import numpy as np
from scipy.optimize import minimize

from ..core.types import Floats
from .models import Term
from .ranges import Classes, RangeSearch

MAX_STEPS = 2000
WITH_GAPS = 0.99
"""What cross-sills are multiplied by where the columns were not all sampled together.

A fit that ends on a correlation of 1 would let one column stand in for another without error.
"""


def fit_terms(classes: Classes, kinds: list[str]) -> tuple[list[Term], Floats]:
    """The structures, and their sills (structures × p × p), that fit all the variograms at once."""
    ranges = RangeSearch(kinds, classes, classes.distance)
    deviation = np.sqrt(np.einsum("cii->ci", classes.gamma).max(axis=0).clip(0))
    scale = np.outer(deviation, deviation)
    target = (classes.gamma / np.where(scale > 0, scale, 1)).round(12)
    u = ranges.scaled(classes.distance)
    weights = classes.pairs / classes.pairs.sum(axis=0) / u**2

    def misfit(theta: Floats, sills: Floats) -> float:
        fitted = (ranges.design(theta, u) * sills.transpose(1, 2, 0)).sum(axis=-1)
        return float(np.sum(weights * (target - fitted) ** 2))

    def sills_at(theta: Floats) -> Floats:
        return definite_least_squares(ranges.design(theta, u), target, weights)

    def objective(theta: Floats) -> tuple[float, Floats]:
        # The sills are at their best, so the gradient is the same as with the sills held still.
        sills = sills_at(theta)
        steps = 1e-6 * np.eye(len(theta))
        gradient = [misfit(theta + step, sills) - misfit(theta - step, sills) for step in steps]
        return misfit(theta, sills) / first_misfit, np.array(gradient) / 2e-6 / first_misfit

    # The simple variograms alone give the start.
    fitters = [ranges.sill_fitter(j) for j in range(len(deviation))]
    theta = ranges.search(lambda theta: np.concatenate([fit(theta).residuals for fit in fitters]))
    if len(theta) and (first_misfit := misfit(theta, sills_at(theta))) > 1e-20:
        options = {"maxfun": 60, "ftol": 1e-10}
        theta = minimize(objective, theta, jac=True, bounds=ranges.bounds, options=options).x
    if classes.pairs.shape[1] > 1:
        scale = scale * np.where(np.eye(len(scale)), 1, WITH_GAPS)
    return ranges.terms(theta, ranges.unit), sills_at(theta) * scale


def definite_least_squares(design: Floats, target: Floats, weights: Floats) -> Floats:
    """Minimise Σ weights (target − Σₛ designₛ Bₛ)² over positive semi-definite matrices Bₛ.

    `target` is classes × p × p, and `design` has one more axis, for the structures. The problem is
    convex. ADMM takes turns at each entry's least squares and at dropping negative eigenvalues, so
    that, unlike Goulard and Voltz's method, it lets each entry have weights of its own.
    """
    gram = np.einsum("c...,c...s,c...t->...st", weights, design, design)
    size = np.sqrt(np.diag(gram.mean(axis=(0, 1))))
    gram = gram / np.outer(size, size)
    identity = np.eye(len(size))
    right = np.einsum("c...,c...s->s...", weights * target, design) / size[:, None, None]

    def ridge_inverse(penalty: float) -> Floats:
        return np.linalg.inv(gram + penalty * identity).transpose(2, 3, 0, 1)

    unconstrained = (ridge_inverse(1e-13) * right).sum(axis=1)
    sills = _nearest_semidefinite(unconstrained)
    tolerance = 1e-10 * np.abs(right).max()
    if np.abs(sills - unconstrained).max() > tolerance:
        low, high = np.linalg.eigvalsh(gram.mean(axis=(0, 1)))[[0, -1]]
        penalty = np.sqrt(max(low, 1e-4) * high)
        inverse = ridge_inverse(penalty)
        dual = np.zeros_like(unconstrained)
        sills = np.zeros_like(unconstrained)
        for _ in range(MAX_STEPS):
            unconstrained = (inverse * (right + penalty * (sills - dual))).sum(axis=1)  # (2)
            step = 1.6 * (unconstrained - sills) + sills + dual  # (3)
            before = sills
            sills = _nearest_semidefinite(step)  # (4)
            dual = step - sills  # (5)
            change = np.abs(sills - before).max()
            if max(change, np.abs(sills - unconstrained).max()) <= tolerance:
                break
    return sills / size[:, None, None]


def _nearest_semidefinite(matrices: Floats) -> Floats:
    """The nearest positive semi-definite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    root = vectors * np.sqrt(values.clip(0))[:, None]
    return root @ root.transpose(0, 2, 1)
