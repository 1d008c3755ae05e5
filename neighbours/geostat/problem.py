"""A kriging problem on bare arrays, which either solver takes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..algebra.eigen.dense import NULL_VARIANCE
from ..core.errors import warn
from ..core.names import north_first
from ..core.points import Points
from ..core.types import Floats
from .models import SHAPES, Model, Structure, Term, along_arcs

BLOCK_SIDE = 4

SINGULAR = (
    "A kriging system is singular: some samples are too close together for so smooth a model. "
    "Add a nugget."
)


class Covariance(NamedTuple):
    """C(h) = Σ Bₛ ρₛ(h), for p variables divided by their standard deviations.

    `sills` is structures × p × p, and the terms' own sills are not used.
    """

    terms: list[Term]
    sills: Floats
    deviation: Floats


class Problem(NamedTuple):
    """What to krige, and where.

    Attributes
    ----------
    samples : Points
        Distinct places.
    values : array, samples × variables × columns
        NaN where a variable was not sampled. The columns share their weights.
    targets : Points or None
        None leaves each sample out in turn.
    drift, target_drift : array
        The covariates besides the constant, at the samples and at the targets.
    """

    samples: Points
    values: Floats
    covariance: Covariance
    targets: Points | None
    block: Floats | None
    drift: Floats
    target_drift: Floats


def covariance_of(parts: list[tuple[Model, Floats]], steadying: float) -> Covariance:
    """The covariance of a sum of models, each times a matrix, made safe to factorise.

    A mixture of variables that is purely Gaussian gets the share `steadying` as nugget.
    """
    pairs = [(s, s.sill * b) for model, b in parts for s in model.structures]
    p = len(parts[0][1])
    deviation = np.sqrt(sum((np.diag(b) for _, b in pairs), np.zeros(p)))
    unit = np.where(deviation > 0, deviation, 1.0)
    pairs = [(s, b / np.outer(unit, unit)) for s, b in pairs]
    total = sum((b for _, b in pairs), np.zeros((p, p)))
    nugget = np.diag(1.0 * (deviation == 0))
    if np.linalg.eigvalsh(total + nugget)[0] < 100 * NULL_VARIANCE:  # One is a sum of the others.
        nugget += 1000 * NULL_VARIANCE * np.eye(p)
    rough = sum((b for s, b in pairs if s.kind != "gaussian"), nugget)
    if np.linalg.eigvalsh(rough - 1e-6 * total)[0] < 0:
        warn(
            "A Gaussian model with no nugget makes kriging ill-conditioned, so a nugget of "
            f"{steadying:.0%} of the sill was added. Give the model a nugget of its own."
        )
        nugget = (nugget + steadying * total) / (1 + steadying)
        pairs = [(s, b / (1 + steadying)) for s, b in pairs]
    nugget = sum((b for s, b in pairs if s.kind == "nugget"), nugget)
    pairs = [(Structure("nugget", 1, 0), nugget), *((s, b) for s, b in pairs if s.kind != "nugget")]
    kept = [(s, b) for s, b in pairs if b.any()]
    return Covariance([s for s, _ in kept], np.array([b for _, b in kept]), deviation)


def correlation(term: Term, a: Floats, b: Floats, space: Points, axes: Floats) -> Floats:
    """A term's correlation between two sets of Cartesian points. `axes` are east and north."""
    if term.ratio != 1:
        turn = np.radians(term.direction)
        across = np.sqrt(term.ratio**-2 - 1) * (np.cos(turn) * axes[0] - np.sin(turn) * axes[1])
        origin = a[0]
        a, b = (np.column_stack([x, (x - origin) @ across[: len(origin)]]) for x in (a, b))
    h = cdist(a, b)
    return 1 - SHAPES[term.kind]((space.arc(h) if along_arcs(term) else h) / (term.range or 1))


def supports(targets: Points, block: Floats | None) -> Floats:
    """Targets × points × dimensions: each target, or the points that stand for its block."""
    if block is None:
        return targets.cartesian[:, None]
    steps = (np.arange(BLOCK_SIDE) + 0.5) / BLOCK_SIDE - 0.5
    offsets = np.stack(np.meshgrid(*[steps * side for side in block]), axis=-1).reshape(-1, 2)
    coords = targets.coords[:, None].repeat(len(offsets), axis=1)
    coords[:, :, :2] += offsets
    cartesian = replace(targets, coords=coords.reshape(-1, coords.shape[2])).cartesian
    return cartesian.reshape(len(coords), len(offsets), -1)


def within_blocks(term: Term, support: Floats, space: Points, axes: Floats) -> Floats:
    """A term's mean correlation between two points of each block. A nugget has none."""
    steps = (support[:, :, None] - support[:, None]).reshape(-1, support.shape[2])
    rho = correlation(term, 0 * steps[:1], steps, space, axes) * (term.kind != "nugget")
    return rho.reshape(len(support), -1).mean(axis=1)


def tangent_basis(points: Points) -> Floats:
    """Points × (east, north) × 3."""
    if points.metric == "euclidean":
        return np.tile(np.eye(2, 3)[:: -1 if north_first(points.axes) else 1], (len(points), 1, 1))
    lon, lat = np.radians(points.coords).T
    east = [-np.sin(lon), np.cos(lon), 0 * lon]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.ascontiguousarray(np.transpose([east, north], (2, 0, 1)))


def central_axes(points: Points) -> Floats:
    """East and north, at the point nearest the middle."""
    xyz = points.cartesian
    return tangent_basis(points.take(((xyz - xyz.mean(axis=0)) ** 2).sum(axis=1).argmin()[None]))[0]
