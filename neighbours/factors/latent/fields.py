"""Gaussian Markov random fields on the nodes' graph.

=====  =========================================================================
L      The Laplacian of the n nodes, scaled to the mean degree of a rook grid
κ, σ   A field's inverse range, and its standard deviation
A      The projection, samples × nodes
=====  =========================================================================

::

    (1)  Q = (κ² I + L)² / (4π κ² σ²) = (κ² I + 2 L + L² / κ²) / (4π σ²)
    (2)  log |Q| = 2 log |κ² I + L| − n log(4π κ² σ²)

This is the graph's counterpart of a Matérn field of smoothness 1, with the range √8 / κ in steps
(Lindgren, Rue and Lindström 2011). It is the graph field of power 2 in `latent.fields`, with κ² for
that κ, and another constant in τ.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from ...algebra.precision.cholesky import Cholesky
from ...core.graph import Graph
from ...core.points import as_points
from ...core.types import Floats
from ...latent.fields import in_powers_of_l, laplacian_scale
from ...latent.pattern import Pattern, joined_by, pair_products


class MaternFields:
    """The precision Q of any such field, and all else that depends only on the graph.

    Matrices are given by their entries on `pattern`, which also holds every pair of nodes that
    share a sample.

    Attributes
    ----------
    step, extent : float
        The root mean square length of an edge, and the nodes' diameter in such steps.
    bounds : (float, float)
        The limits of log κ²: ranges from three times the extent down to one step.
    powers : array
        The entries of I, L and L².
    pairs : sparse array
        Samples × entries: the product of the sample's weights on that entry's two nodes.
    """

    def __init__(self, graph: Graph, projection: sparse.csr_array) -> None:
        self.n = graph.n
        self.projection = projection
        # Scaled to the mean degree of a rook grid, so that κ does not depend on the weights' units.
        self.laplacian = graph.laplacian * laplacian_scale(graph)

        nodes = as_points(graph)
        links = graph.symmetric.tocoo()
        squared_lengths = nodes.distance(links.row, links.col) ** 2
        self.step = np.sqrt(np.average(squared_lengths, weights=links.data))
        diameter = float(np.linalg.norm(np.ptp(nodes.cartesian, axis=0)))
        self.extent = max(diameter / self.step, 2.0)
        self.bounds = (np.log(8 / (3 * self.extent) ** 2), np.log(8.0))

        identity = sparse.eye_array(self.n, format="csr")
        near = abs(self.laplacian) + identity
        pattern = Pattern(near @ near + joined_by(projection))
        self.pattern = pattern.ones()
        self.row = pattern.row
        self.column = pattern.column
        self.diagonal = pattern.diagonal
        powers = (identity, self.laplacian, self.laplacian @ self.laplacian)
        self.powers = np.array([pattern.entries(power) for power in powers])
        self.pairs = pair_products(projection, pattern)
        self._log_determinant = self._log_determinant_spline(pattern)

    def _log_determinant_spline(self, pattern: Pattern) -> BSpline:
        """log |κ² I + L| is smooth in log κ², so a few factorisations serve every field."""
        knots = np.linspace(self.bounds[0] - 1, self.bounds[1] + 1, 18)
        shifted = (np.exp(knot) * self.powers[0] + self.powers[1] for knot in knots)
        values = [Cholesky(pattern.plan, matrix).log_determinant for matrix in shifted]
        return make_interp_spline(knots, values, k=5)

    def precision(self, log_kappa2: Floats, log_sd: Floats) -> tuple[Floats, Floats]:
        """Entries × fields of Q, by (1), and of its derivative in log κ²."""
        kappa2 = np.exp(log_kappa2)
        tau = np.exp(-2 * log_sd) / (4 * np.pi * kappa2)
        polynomial, d_polynomial = in_powers_of_l(2, kappa2)
        return self.powers.T @ (tau * polynomial), self.powers.T @ (tau * d_polynomial)

    def log_determinant(self, log_kappa2: Floats, log_sd: Floats) -> tuple[float, Floats]:
        """Σ log |Q| over the fields, by (2), and its derivative in each log κ²."""
        log_divisor = log_kappa2 + 2 * log_sd + np.log(4 * np.pi)
        each = 2 * self._log_determinant(log_kappa2) - self.n * log_divisor
        return float(each.sum()), 2 * self._log_determinant(log_kappa2, 1) - self.n

    def times(self, entries: Floats, u: Floats) -> Floats:
        """Each field's matrix times that field."""
        return np.add.reduceat(entries * u[self.column], self.pattern.indptr[:-1])

    def ranges(self, log_kappa2: Floats) -> Floats:
        """The distance at which the correlation falls to about 0.14."""
        return self.step * np.sqrt(8 * np.exp(-log_kappa2))
