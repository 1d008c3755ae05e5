"""Maps made block by block, with what the sign rule needs of them gathered on the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.types import Floats, Matrix
from ...runtime.blocks import over_blocks, row_blocks, write_blocks
from ...runtime.lazy import is_lazy
from ...runtime.threads import run
from .preprocessing import LEAST_COMPILED

NEAR_TIE = 1e-6


class Extent(NamedTuple):
    """Each map's largest and smallest values, and its weighted mean square."""

    top: Floats
    bottom: Floats
    square: Floats

    def times(self, factor: Floats) -> "Extent":
        """That of the maps multiplied by numbers that are not negative."""
        return Extent(self.top * factor, self.bottom * factor, self.square * factor**2)


def make_maps(
    write: Callable[[Floats, slice, Floats], Floats], values: Matrix, k: int
) -> tuple[Matrix, Extent]:
    """The k maps and their extent, from a function like `Preprocessing.write`."""
    maps, parts = write_blocks(write, values, k)
    top, bottom, square = np.moveaxis(np.array(parts), 1, 0)
    return maps, Extent(top.max(axis=0), bottom.min(axis=0), square.sum(axis=0))


def multiplied(maps: Matrix, factor: Floats) -> Matrix:
    """Each map times its factor: in place, unless they are lazy."""
    if is_lazy(maps):
        return maps * factor
    if maps.size < 16 * LEAST_COMPILED or not maps.flags.c_contiguous:
        return np.multiply(maps, factor, out=maps)
    from .preprocessing_kernels import multiply

    factor = np.array(np.broadcast_to(factor, maps.shape[1]), float)
    run(lambda rows: multiply(maps[rows], factor), row_blocks(maps, long=True))
    return maps


def signs(maps: Matrix, extent: Extent | None = None) -> Floats:
    """±1 for each map, to make its entry of largest magnitude positive (the first of near ties)."""
    if extent is None:
        extremes = np.array(list(over_blocks(lambda b, _: (b.max(axis=0), b.min(axis=0)), maps)))
        top = extremes[:, 0].max(axis=0)
        bottom = -extremes[:, 1].min(axis=0)
    else:
        top = extent.top
        bottom = -extent.bottom
    sign = np.where(top >= bottom, 1.0, -1.0)
    threshold = np.maximum(top, bottom) * (1 - NEAR_TIE)
    tied = np.flatnonzero((np.minimum(top, bottom) >= threshold) & (threshold > 0))
    if len(tied):

        def first_extreme(block: Floats, _: slice) -> Floats:
            columns = block[:, tied]
            extreme = np.abs(columns) >= threshold[tied]
            return np.sign(columns * extreme)[extreme.argmax(axis=0), np.arange(len(tied))]

        found = np.array(list(over_blocks(first_extreme, maps)))
        sign[tied] = found[(found != 0).argmax(axis=0), np.arange(len(tied))]
    return sign
