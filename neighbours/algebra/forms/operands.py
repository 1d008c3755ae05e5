"""The two sides of a quadratic form Zᵀ M Z, described without being written out."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ...core.types import Booleans, Floats, Matrix

FAR = 3.0
"""A mean of more than this many standard deviations is taken from each value in turn.

Any other is taken from the sums afterwards, which loses at most one digit of a sum of squares.
"""


class Moments(NamedTuple):
    """Each column's mean, its standard deviation, and the digits of the mean that float64 drops."""

    mean: Floats
    deviation: Floats
    remainder: Floats

    @classmethod
    def about(cls, origin: Floats, first: Floats, square: Floats) -> Self:
        """The moments, from the means of x − origin and of its square.

        A column that varies by no more than its own rounding has a deviation of exactly 0.
        """
        deviation = np.sqrt(np.maximum(square - first**2, 0))
        deviation[deviation <= 2 * np.spacing(np.abs(origin))] = 0
        remainder = first - ((origin + first) - origin)
        return cls(origin + first, deviation, remainder * (np.abs(remainder) > 1e-15 * deviation))


class Centred(NamedTuple):
    """Z = ((values − origin) − shift) · factor, column by column.

    `origin` is taken from each block as it is read, and `shift` from the results, as a correction
    of rank one. So the zeros of a sparse table stay zeros, and its origin is always 0.
    """

    values: Matrix
    origin: Floats
    shift: Floats
    factor: Floats

    @classmethod
    def of(
        cls, values: Matrix, moments: Moments, factor: Floats, columns: Booleans | None = None
    ) -> Self:
        """The table less its means, times `factor`, in all its columns or in some."""
        columns = np.ones(len(factor), bool) if columns is None else columns
        far = (np.abs(moments.mean) > FAR * moments.deviation) & columns & (factor != 0)
        origin = moments.mean * far
        shift = (moments.mean - origin) + moments.remainder
        if sparse.issparse(values) and (far.any() or not columns.all()):
            from .sparse_kernels import shifted

            # A column whose mean is far from 0 has few zeros, so this stores little more.
            values = shifted(values, origin, columns)
            origin = np.zeros(len(origin))
        elif not columns.all():
            values = values[:, columns]
        return cls(values, origin[columns], shift[columns], factor[columns])

    @classmethod
    def already(cls, z: Matrix) -> Self:
        """A matrix as it stands."""
        return cls(z, np.zeros(z.shape[1]), np.zeros(z.shape[1]), np.ones(z.shape[1]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape


class Operator(NamedTuple):
    """The symmetric M = diag(diagonal) + scale · links.

    On a million sites, building a Laplacian would take a quarter as long as MAF itself.
    """

    diagonal: Floats
    links: sparse.csr_array | None
    scale: float
    balanced: bool = False
    """Whether every row sums to 0."""

    @classmethod
    def weighing(cls, weights: Floats) -> Self:
        """D = diag(weights)."""
        return cls(weights, None, 0.0)

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Self:
        """A symmetric sparse matrix as it stands."""
        return cls(np.zeros(matrix.shape[0]), matrix, 1.0)

    @classmethod
    def laplacian(cls, links: sparse.csr_array, degree: Floats, scale: float) -> Self:
        """scale · (diag(degree) − links)."""
        return cls(scale * degree, links, -scale, balanced=True)

    def totals(self) -> Floats:
        """M 1."""
        if self.balanced:
            return np.zeros(len(self.diagonal))
        if self.links is None:
            return self.diagonal
        return self.diagonal + self.scale * (self.links @ np.ones(len(self.diagonal)))

    def matrix(self) -> sparse.csr_array:
        """M itself."""
        if self.links is not None and self.scale == 1 and not self.diagonal.any():
            return self.links
        diagonal = sparse.diags_array(self.diagonal, format="csr")
        return diagonal if self.links is None else diagonal + self.scale * self.links
