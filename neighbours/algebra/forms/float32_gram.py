"""The float32 product of a table's anomalies with themselves, from one reading of each row.

The next rows arrive from memory while these are multiplied, which BLAS cannot arrange.
"""

from typing import Any

import numpy as np

from ...core.types import Floats
from ...runtime.arrays import read_only
from ...runtime.compiled import kernel
from ...runtime.simd import WIDTH, add_times, aligned_zeros, has_wide_registers, store
from .tiles import LINE, load, mirrored, tile

BATCH = 129


def fits_registers(x: Floats) -> bool:
    """Whether the rows are contiguous, and the tiles would fit the registers and the cache."""
    return x.flags.c_contiguous and 200 <= x.shape[1] <= 800 and has_wide_registers()


def float32_gram(x: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """The rows' means; Zᵀ Z for Z = (x − means) · weights; and its trace, in full precision."""
    n, p = x.shape
    strips = -(-x.shape[1] // LINE)
    work = aligned_zeros((strips, BATCH, LINE), np.float32)
    tiles = aligned_zeros((strips, strips * LINE, LINE), np.float32)
    means = np.empty(n)
    trace = _gram(read_only(x), np.array(weights, float), means, work, tiles)
    return means, mirrored(np.hstack(list(tiles))[:p, :p]).astype(np.float64), trace


@kernel
def _gram(x: Floats, weights: Floats, means: Floats, work: Any, tiles: Any) -> float:
    """Add the lower triangle to `tiles`. `work` holds a batch of Z. Both are in strips."""
    n, p = x.shape
    strips = len(work)
    flat = work.reshape(-1)
    z = np.zeros(strips * LINE, np.float32)
    trace = 0.0
    for first in range(0, n, BATCH):
        count = min(BATCH, n - first)
        for i in range(first, first + count):
            # Measured from its first value, a constant row is exactly 0.
            start = x[i, 0]
            total = 0.0
            for j in range(p):
                total += x[i, j] - start
            means[i] = mean = start + total / p
            for j in range(p):
                z[j] = value = (x[i, j] - mean) * weights[i]
                trace += value * value
            for v in range(strips):
                store(work, v * BATCH + i - first, load(z, v))
        wanted = (first + count) * p
        for v in range(strips):
            strip = range(v * BATCH, v * BATCH + count)
            for top in range(v * LINE, p, WIDTH):
                left = (flat, top // LINE * BATCH * LINE + top % LINE, 1, LINE)
                row = v * strips * LINE + top
                step = wanted < (first + 2 * count) * p
                for sums in tile(left, work, strip, (x, wanted, np.int64(step))):
                    store(tiles, row, add_times(load(tiles, row), 1.0, sums))
                    row += 1
                wanted += step * count
    return trace
