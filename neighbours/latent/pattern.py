"""The pattern of a sparse symmetric matrix, on which matrices are plain vectors of entries."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..algebra.precision.symbolic import SymbolicFactor, symbolic_factorisation
from ..core.types import Floats, Integers


class Pattern:
    """The places of a symmetric matrix's entries, with a full diagonal.

    Attributes
    ----------
    size : int
        The number of nodes.
    indptr : ndarray
        Where each node's row starts among the entries.
    row, column : ndarray
        Those of each entry.
    diagonal : ndarray
        The positions of the diagonal among the entries.
    """

    def __init__(self, matrix: sparse.sparray) -> None:
        ordered = sparse.csr_array(matrix).sorted_indices()
        self.size: int = ordered.shape[0]
        self.indptr = ordered.indptr
        self.row, self.column = ordered.tocoo().coords
        self.diagonal = np.flatnonzero(self.row == self.column)

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def plan(self) -> SymbolicFactor:
        """The symbolic factorisation."""
        return symbolic_factorisation(self.ones())

    @property
    def operations(self) -> float:
        """The floating-point operations of one factorisation."""
        border = np.diff(self.plan.limits).astype(float)
        side = np.diff(self.plan.starts) + border
        return float(np.sum(side**3 - border**3) / 3)

    @property
    def bytes_kept(self) -> int:
        """About what the plan, and the priors on this pattern, hold throughout a fit."""
        return sum(np.asarray(part).nbytes for part in self.plan) + 64 * len(self)

    @property
    def bytes_of_a_step(self) -> int:
        """About what one likelihood adds: the factors, the widest fronts, and a few matrices."""
        widest = np.diff(self.plan.starts + self.plan.limits).max()
        return 8 * int(self.plan.offsets[-1] + 4 * widest**2 + 6 * len(self))

    def entries(self, matrix: sparse.sparray) -> Floats:
        """A matrix's values on the pattern."""
        return sparse.csr_array(matrix)[self.row, self.column]

    def matrix(self, entries: Floats) -> sparse.csr_array:
        """The matrix with these values on the pattern."""
        return sparse.csr_array((entries, self.column, self.indptr), (self.size, self.size))

    def ones(self) -> sparse.csr_array:
        """The matrix with 1 at every entry."""
        return self.matrix(np.ones(len(self)))

    def find(self, row: Integers, column: Integers) -> Integers:
        """The positions among the entries of some pairs of nodes, which must be on the pattern."""
        if np.array_equal(row, column):
            return self.diagonal[row]
        size = np.int64(self.size)
        return np.searchsorted(self.row * size + self.column, row * size + column)


def joined_by(projection: sparse.csr_array) -> sparse.csr_array:
    """The pattern of Aᵀ A: the pairs of nodes that share a row, even with a weight of 0."""
    ones = np.ones(projection.nnz)
    used = sparse.csr_array((ones, projection.indices, projection.indptr), projection.shape)
    return sparse.csr_array(used.T @ used)


def pair_products(projection: sparse.csr_array, pattern: Pattern) -> sparse.csr_array:
    """Rows × entries: the product of the row's weights on that entry's two nodes."""
    widths = np.diff(projection.indptr).astype(np.int64)
    starts = np.r_[0, np.cumsum(widths**2)]
    row = np.repeat(np.arange(len(widths)), widths**2)
    first, second = np.divmod(np.arange(starts[-1]) - starts[row], widths[row])
    first += projection.indptr[row]
    second += projection.indptr[row]
    entries = pattern.find(projection.indices[first], projection.indices[second])
    products = projection.data[first] * projection.data[second]
    return sparse.csr_array((products, entries, starts), (len(widths), len(pattern)))
