"""Compact blocks of sites, to be held out in turn."""

import numpy as np

from ..core.advice import python_only
from ..core.errors import InputError, counted
from ..core.points import Points
from ..core.types import Floats, Integers


def compact_blocks(points: Points, count: int, rng: np.random.Generator | None = None) -> Integers:
    """Each point's block, from 0 to count − 1. Points at one place share a block.

    The places are cut across their longest axis, and each side again, into blocks of equal size.
    With `rng`, each cut is turned at random, so that the blocks differ from one draw to the next.
    """
    place, first = points.places()
    if len(first) < count:
        raise InputError(
            f"{count} blocks need as many places, and there are {counted(len(first), 'place')}. "
            + python_only("Ask for fewer.")
        )
    return _bisect(points.cartesian[first], count, rng)[place]


def _bisect(xyz: Floats, count: int, rng: np.random.Generator | None) -> Integers:
    blocks = np.zeros(len(xyz), int)
    if count > 1:
        centred = xyz - xyz.mean(axis=0)
        half = count // 2
        scatter = centred.T @ centred
        axis = np.linalg.eigh(scatter)[1][:, -1]
        if rng is not None:
            axis = scatter @ rng.normal(size=len(scatter))
        order = np.argsort(centred @ axis, kind="stable")
        near, far = np.split(order, [len(xyz) * half // count])
        blocks[near] = _bisect(xyz[near], half, rng)
        blocks[far] = half + _bisect(xyz[far], count - half, rng)
    return blocks
