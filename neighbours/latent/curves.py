"""A curve: a field on a path through a covariate's values, with second differences penalised.

The curve is straight between its knots t₁ < … < tₖ, which are h apart. At each inner knot its slope
changes by δ, and the penalty stands for ∫ f″² (Lindgren and Rue 2008):

    δᵢ = (uᵢ₊₁ − uᵢ) / hᵢ − (uᵢ − uᵢ₋₁) / hᵢ₋₁                  (1)
    uᵀ R u = Σ 2 δᵢ² / (hᵢ₋₁ + hᵢ)                              (2)

A straight line has no penalty, so it belongs to X. The term is only the *bend*: the curve less the
chord between its ends. Its nodes are the inner knots, where R is positive definite. The restricted
likelihood is the same whichever line is taken out. R is scaled so that v is the bend's mean
variance at those knots.
"""

import numpy as np
from scipy import sparse

from ..core.types import Floats
from .pattern import Pattern
from .priors import KnownStructure

MOST_KNOTS = 41

_CLOSEST = 1e-3
"""Knots are at least this share of the range apart. The condition of R goes as its inverse cube."""


def knots_for(values: Floats, most: int = MOST_KNOTS) -> Floats:
    """The distinct values or, if they are too many, knots halfway between quantiles and even."""
    knots = np.unique(values)
    span = knots[-1] - knots[0]
    if len(knots) > most:
        progress = (np.linspace(0, 1, len(knots)) + (knots - knots[0]) / span) / 2
        knots = np.interp(np.linspace(0, 1, most), progress, knots)
    kept = [knots[0]]
    for knot in knots[1:-1]:
        if min(knot - kept[-1], knots[-1] - knot) >= _CLOSEST * span:
            kept.append(knot)
    return np.array([*kept, knots[-1]])


def bend_at(knots: Floats, values: Floats) -> sparse.csr_array:
    """Values × inner knots: linear interpolation. Beyond its ends, the curve goes straight on."""
    left = np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)
    share = (values - knots[left]) / np.diff(knots)[left]
    weights = np.column_stack([1 - share, share]).ravel()
    nodes = np.column_stack([left, left + 1]).ravel()
    starts = np.arange(0, len(nodes) + 1, 2)
    return sparse.csr_array((weights, nodes, starts), (len(values), len(knots)))[:, 1:-1]


def bend_structure(knots: Floats) -> Floats:
    """R, as a dense matrix, for three knots or more."""
    h = np.diff(knots) / (knots[-1] - knots[0])
    slopes = np.diff(np.eye(len(knots)), axis=0) / h[:, None]
    changes = np.diff(slopes, axis=0)[:, 1:-1]
    structure = (changes.T * (2 / (h[:-1] + h[1:]))) @ changes
    return structure * np.diag(np.linalg.inv(structure)).mean()


def bend_root(knots: Floats, values: Floats) -> Floats:
    """Values × inner knots: the bends that independent changes of slope give.

    It is a root of the covariance A R⁻¹ Aᵀ, up to a factor, for values within the knots.
    """
    knots, values = ((each - knots[0]) / (knots[-1] - knots[0]) for each in (knots, values))
    inner = knots[1:-1]
    hinges = np.maximum(values[:, None] - inner, 0) - np.outer(values, 1 - inner)
    return hinges * np.sqrt(knots[2:] - knots[:-2])


def bend_prior(knots: Floats) -> KnownStructure:
    """The prior of the bend at the inner knots."""
    structure = bend_structure(knots)
    pattern = Pattern(sparse.csr_array(structure))
    entries = structure[pattern.row, pattern.column]
    return KnownStructure(pattern, entries, np.linalg.slogdet(structure)[1])
