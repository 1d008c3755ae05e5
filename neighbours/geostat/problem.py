"""A kriging problem on bare arrays, which either solver takes."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..core.points import Points
from ..core.types import Floats
from .covariance import Covariance

BLOCK_SIDE = 4

SINGULAR = (
    "A kriging system is singular: some samples are too close together for so smooth a model. "
    "Add a nugget."
)


class Problem(NamedTuple):
    """What to krige, and where.

    Attributes
    ----------
    samples : Points
        Distinct places.
    values : array, samples × variables × columns
        NaN where a variable was not sampled. The columns share their weights.
    covariance : Covariance
    targets : Points or None
        None leaves each sample out in turn.
    block : (dx, dy) or None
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


class Solution(NamedTuple):
    """The `estimate`, targets × variables × columns, and its `variance`, targets × variables."""

    estimate: Floats
    variance: Floats

    @classmethod
    def empty(cls, targets: int, values: Floats) -> Self:
        """Room for the results of kriging a problem's `values` at so many targets."""
        _, variables, columns = values.shape
        return cls(np.empty((targets, variables, columns)), np.empty((targets, variables)))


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
