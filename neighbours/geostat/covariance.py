"""The covariance that kriging takes from a variogram model.

A model Γ(h) = Σ Bₛ γₛ(h), in which each structure γₛ rises to 1, has the covariance
C(h) = Σ Bₛ ρₛ(h), with the correlations ρₛ = 1 − γₛ. For one variable, Bₛ is the structure's sill.

An anisotropic structure divides the part t of a step that lies across its direction by its ratio
r. The squared length h² becomes h² + (r⁻² − 1) t², so t √(r⁻² − 1) serves as one more coordinate.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..algebra.eigen.dense import NULL_VARIANCE
from ..core.errors import warn
from ..core.names import north_first
from ..core.points import Points
from ..core.types import Floats
from .models import SHAPES, Model, Structure, Term, along_arcs

STEADYING_NUGGET = 0.01
"""The share of the sill that is added as nugget to a purely Gaussian model."""


class Covariance(NamedTuple):
    """C(h) = Σ Bₛ ρₛ(h), for p variables divided by their standard deviations.

    `sills` is structures × p × p, and the terms' own sills are not used.
    """

    terms: list[Term]
    sills: Floats
    deviation: Floats


def covariance_of(parts: list[tuple[Model, Floats]]) -> Covariance:
    """The covariance of a sum of models, each times a matrix, made safe to factorise."""
    terms = [(term, term.sill * b) for model, b in parts for term in model.structures]
    p = len(parts[0][1])
    deviation = np.sqrt(sum((np.diag(b) for _, b in terms), np.zeros(p)))
    unit = np.where(deviation > 0, deviation, 1.0)
    terms = [(term, b / np.outer(unit, unit)) for term, b in terms]
    total_sill = sum((b for _, b in terms), np.zeros((p, p)))

    # A variable that is constant, or a sum of the others, would make every system singular.
    nugget = np.diag(1.0 * (deviation == 0))
    if np.linalg.eigvalsh(total_sill + nugget)[0] < 100 * NULL_VARIANCE:
        nugget += 1000 * NULL_VARIANCE * np.eye(p)

    # So, nearly, would a mixture of variables that is purely Gaussian.
    not_gaussian = sum((b for term, b in terms if term.kind != "gaussian"), nugget)
    if np.linalg.eigvalsh(not_gaussian - 1e-6 * total_sill)[0] < 0:
        warn(
            "A Gaussian model with no nugget makes kriging ill-conditioned, so a nugget of "
            f"{STEADYING_NUGGET:.0%} of the sill was added. Give the model a nugget of its own."
        )
        nugget = (nugget + STEADYING_NUGGET * total_sill) / (1 + STEADYING_NUGGET)
        terms = [(term, b / (1 + STEADYING_NUGGET)) for term, b in terms]

    nugget = sum((b for term, b in terms if term.kind == "nugget"), nugget)
    ranged = [(term, b) for term, b in terms if term.kind != "nugget"]
    kept = [(term, b) for term, b in [(Structure("nugget", 1, 0), nugget), *ranged] if b.any()]
    return Covariance([term for term, _ in kept], np.array([b for _, b in kept]), deviation)


def correlation(term: Term, a: Floats, b: Floats, space: Points, axes: Floats) -> Floats:
    """A term's correlation between two sets of Cartesian points. `axes` are east and north."""
    if term.ratio != 1:
        east, north = axes
        angle = np.radians(term.direction)
        across = np.sqrt(term.ratio**-2 - 1) * (np.cos(angle) * east - np.sin(angle) * north)
        origin = a[0]
        a, b = (np.column_stack([x, (x - origin) @ across[: len(origin)]]) for x in (a, b))
    h = cdist(a, b)
    return 1 - SHAPES[term.kind]((space.arc(h) if along_arcs(term) else h) / (term.range or 1))


def within_blocks(term: Term, support: Floats, space: Points, axes: Floats) -> Floats:
    """A term's mean correlation between two points of each block. A nugget has none."""
    steps = (support[:, :, None] - support[:, None]).reshape(-1, support.shape[2])
    rho = correlation(term, 0 * steps[:1], steps, space, axes) * (term.kind != "nugget")
    return rho.reshape(len(support), -1).mean(axis=1)


def tangent_basis(points: Points) -> Floats:
    """Points × (east, north) × 3."""
    if points.metric == "euclidean":
        axes = np.eye(2, 3)
        return np.tile(axes[::-1] if north_first(points.axes) else axes, (len(points), 1, 1))
    lon, lat = np.radians(points.coords).T
    east = [-np.sin(lon), np.cos(lon), 0 * lon]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.ascontiguousarray(np.transpose([east, north], (2, 0, 1)))


def central_axes(points: Points) -> Floats:
    """East and north, at the point nearest the middle."""
    xyz = points.cartesian
    nearest = ((xyz - xyz.mean(axis=0)) ** 2).sum(axis=1).argmin()
    return tangent_basis(points.take(np.array([nearest])))[0]
