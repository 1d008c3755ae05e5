"""Gaussian Markov random fields on the nodes' graph."""

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline

from ...algebra.precision.cholesky import Cholesky
from ...algebra.precision.symbolic import symbolic_factorisation
from ...core.graph import Graph
from ...core.points import as_points
from ...core.types import Floats


class Fields:
    """The precision Q = (κ² I + L)² / (4π κ² σ²), and all else that depends only on the graph.

    This is the graph's counterpart of a Matérn field of smoothness 1, with the range √8 / κ in
    steps (Lindgren, Rue and Lindström 2011). Matrices are given by their entries on `pattern`,
    which also holds every pair of nodes that one sample ties together.
    """

    def __init__(self, graph: Graph, tie: sparse.csr_array) -> None:
        self.n = graph.n
        self.tie = tie
        nodes = as_points(graph)
        # Scaled to the mean degree of a rook grid, so that κ does not depend on the weights' units.
        laplacian = graph.laplacian * (4 / graph.degree.mean())
        links = graph.symmetric.tocoo()
        self.step = np.sqrt(
            np.average(nodes.distance(links.row, links.col) ** 2, weights=links.data)
        )
        identity = sparse.eye_array(self.n, format="csr")
        near = abs(laplacian) + identity
        tied = tie.copy()
        tied.data[:] = 1
        self.pattern = sparse.csr_array(near @ near + tied.T @ tied).sorted_indices()
        self.row, self.column = self.pattern.tocoo().coords
        self.diagonal = np.flatnonzero(self.row == self.column)
        self.laplacian = laplacian
        powers = (identity, laplacian, laplacian @ laplacian)
        self.powers = np.array([sparse.csr_array(power)[self.row, self.column] for power in powers])

        # pairs[sample, entry] is the product of the sample's weights on that entry's two nodes.
        ends, shares = (part.reshape(tie.shape[0], -1) for part in (tie.indices, tie.data))
        keys = (ends[:, :, None] * np.int64(self.n) + ends[:, None]).ravel()
        entries = np.searchsorted(self.row * np.int64(self.n) + self.column, keys)
        products = (shares[:, :, None] * shares[:, None]).ravel()
        starts = np.arange(0, len(keys) + 1, ends.shape[1] ** 2)
        self.pairs = sparse.csr_array((products, entries, starts), (len(ends), self.pattern.nnz))

        # log |κ² I + L| is smooth in log κ², so a few factorisations serve every field.
        self.extent = max(float(np.linalg.norm(np.ptp(nodes.cartesian, axis=0))) / self.step, 2.0)
        self.bounds = (np.log(8 / (3 * self.extent) ** 2), np.log(8.0))
        knots = np.linspace(self.bounds[0] - 1, self.bounds[1] + 1, 18)
        single = symbolic_factorisation(self.pattern)
        shifted = (np.exp(x) * self.powers[0] + self.powers[1] for x in knots)
        values = [Cholesky(single, matrix).log_determinant for matrix in shifted]
        self._log_determinant = make_interp_spline(knots, values, k=5)

    def precision(self, x: Floats, log_sd: Floats) -> tuple[Floats, Floats]:
        """Entries × fields of Q, for x = log κ², and of its derivative in x."""
        scale = np.exp(-2 * log_sd) / (4 * np.pi)
        kappa2 = np.exp(x)
        value = self.powers.T @ (scale * np.array([kappa2, 2 + 0 * x, 1 / kappa2]))
        return value, self.powers.T @ (scale * np.array([kappa2, 0 * x, -1 / kappa2]))

    def log_determinant(self, x: Floats, log_sd: Floats) -> tuple[float, Floats]:
        """Σ log |Q| over the fields, and its derivative in each x."""
        each = 2 * self._log_determinant(x) - self.n * (x + 2 * log_sd + np.log(4 * np.pi))
        return float(each.sum()), 2 * self._log_determinant(x, 1) - self.n

    def times(self, entries: Floats, u: Floats) -> Floats:
        """Each field's matrix times that field."""
        return np.add.reduceat(entries * u[self.column], self.pattern.indptr[:-1])

    def ranges(self, x: Floats) -> Floats:
        """The distance at which the correlation falls to about 0.14."""
        return self.step * np.sqrt(8 * np.exp(-x))
