"""The step from a block X of a table to that block of Z, and Z's products with a few columns.

Each is here as its formula, which serves small blocks. Large ones go to `preprocessing_kernels`,
which reads the block once and holds no lock that another thread would wait for.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.types import Floats

LEAST_COMPILED = 2**16
"""A block of fewer values would never repay loading the compiler."""


class Preprocessing(NamedTuple):
    """Z = (X − origin − level − slope · time) · weight. A term that is None is left out.

    `origin` and `time` have a number for each column, and the others one for each row.
    """

    origin: Floats | None = None
    level: Floats | None = None
    slope: Floats | None = None
    time: Floats | None = None
    weight: Floats | None = None

    def of(self, block: Floats) -> Floats:
        """Z. It is the block itself if there is no term."""
        z = block if self.origin is None else block - self.origin
        z = z if self.level is None else z - self.level[:, None]
        if self.slope is not None and self.time is not None:
            z = z - np.outer(self.slope, self.time)
        return z if self.weight is None else z * self.weight[:, None]

    def gram(self, block: Floats, dtype: type = np.float64) -> tuple[Floats, float]:
        """Zᵀ Z, multiplied in `dtype`, and its trace to float64's precision."""
        if _is_large(block):
            from .preprocessing_kernels import preprocessed

            z, trace = preprocessed(self, block, dtype)
        else:
            z = self.of(block)
            trace = np.einsum("ij,ij->", z, z)
            z = z.astype(dtype, copy=False)
        return (z.T @ z).astype(np.float64, copy=False), trace

    def times(self, block: Floats, coefficients: Floats) -> Floats:
        """Z · coefficients."""
        out = np.empty((block.shape[0], coefficients.shape[1]))
        self.write(block, coefficients, np.zeros(out.shape[1]), np.ones(len(out)), out)
        return out

    def gram_times(self, block: Floats, coefficients: Floats) -> Floats:
        """Zᵀ Z · coefficients."""
        if _is_large(block):
            from .preprocessing_kernels import gram_times

            return gram_times(self, block, coefficients)
        z = self.of(block)
        return z.T @ (z @ coefficients)

    def write(
        self, block: Floats, coefficients: Floats, offset: Floats, weights: Floats, out: Floats
    ) -> Floats:
        """Fill `out` with Z · coefficients − offset, or with 0 in the rows that have no weight.

        Returns three rows: each column's largest value, its smallest, and Σ weights · out².
        """
        if _is_large(block) and out.size:
            from .preprocessing_kernels import write

            return write(self, block, coefficients, offset, weights, out)
        np.subtract(self.of(block) @ coefficients, offset, out=out)
        out[weights == 0] = 0
        return np.array([out.max(axis=0), out.min(axis=0), weights @ (out * out)])


def _is_large(block: Floats) -> bool:
    return not sparse.issparse(block) and block.size >= LEAST_COMPILED
