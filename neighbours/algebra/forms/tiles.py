"""A matrix product in tiles of 8 × 8, for kernels that make its factors as they go.

BLAS is as quick on whole matrices. With tiles, a symmetric product can stop at the diagonal, and a
kernel can finish each part of the result while it is in cache.
"""

from typing import Any

import numpy as np

from ...core.types import Floats
from ...runtime.compiled import inlined
from ...runtime.simd import WIDTH, add_times, aligned_zeros, loader, prefetcher, zeros_like

LINE = 2 * WIDTH
"""The columns of a tile in float32."""

load = loader(single=LINE)
prefetch = prefetcher(1)


def in_strips(matrix: Floats) -> Floats:
    """Strips × rows × 8: the columns, eight at a time, and zeros after the last."""
    rows, columns = matrix.shape
    padded = np.zeros((rows, -(-columns // WIDTH) * WIDTH))
    padded[:, :columns] = matrix
    strips = aligned_zeros((padded.shape[1] // WIDTH, rows, WIDTH), float)
    strips[:] = padded.reshape(rows, -1, WIDTH).transpose(1, 0, 2)
    return strips


def mirrored(lower: Floats) -> Floats:
    """The symmetric matrix that has this lower triangle."""
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


@inlined
def tile(left: Any, b: Floats, rows: range, ahead: Any) -> tuple[Any, ...]:
    """For eight r: Σₜ a[at + r · across + t · along] · b[rows[t]].

    `left` is (a, at, across, along), for a flat array. `ahead` is (array, start, step): elements
    that are wanted next, and are sent for meanwhile, one for each t.
    """
    a, at, across, along = left
    coming, wanted, step = ahead
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = zeros_like(load(b, rows.start))
    for t in rows:
        row = load(b, t)
        c0 = add_times(c0, a[np.uint64(at)], row)
        c1 = add_times(c1, a[np.uint64(at + across)], row)
        c2 = add_times(c2, a[np.uint64(at + 2 * across)], row)
        c3 = add_times(c3, a[np.uint64(at + 3 * across)], row)
        c4 = add_times(c4, a[np.uint64(at + 4 * across)], row)
        c5 = add_times(c5, a[np.uint64(at + 5 * across)], row)
        c6 = add_times(c6, a[np.uint64(at + 6 * across)], row)
        c7 = add_times(c7, a[np.uint64(at + 7 * across)], row)
        prefetch(coming, wanted)
        at = at + along
        wanted = wanted + step
    return c0, c1, c2, c3, c4, c5, c6, c7
