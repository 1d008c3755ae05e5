"""The two kinds of Gaussian field u ~ N(0, Q⁻¹), each with a sparse Q and a parameter of reach.

A prime is the derivative in that parameter, x. On a graph, x = log κ (Lindgren et al. 2011):

    K = L + κ I,  Q = τ Kᵖ                              (1)
    τ = 0.25 / v for p = 1,  0.1 / (κ v) for p = 2      (2) so τ′ = (1 − p) τ
    Q′ = τ κ I for p = 1,  τ (κ² I − L²) for p = 2      (3)
    log |Q| = p log |K| + n log τ                       (4)
    (log |Q|)′ = p κ tr K⁻¹ + n (1 − p)                 (5)
    Q⁻¹ Q′ = p κ K⁻¹ + (1 − p) I                        (6)

For distance, x = −log ρ, and Q is Vecchia's approximation to the inverse of a Matérn covariance:

    r = √(2 ν) d / ρ                                    (7)
    C = v exp(−r) for ν = ½,  v (1 + r) exp(−r) for 3⁄2 (8)

======  =================  ==================================================================
Symbol  In code            Meaning
======  =================  ==================================================================
L       laplacian          The graph's Laplacian, scaled to a mean degree of 4
κ       kappa              The smaller it is, the farther the field reaches
τ       tau                The scale of the precision
p, ν    shape              The power, 1 or 2; the smoothness, ½ or 3⁄2
v       variance           The field's variance; on a graph, only of about that size
d, ρ    distance, range    The distance between two places, and the scale of its effect
======  =================  ==================================================================

A saved regression holds x and log v in ``theta``, and rebuilds Q from them to predict. So the
scaling of L, the constants of (2), `JITTER` and Vecchia's order are part of the file format. See
docs/files.md before changing any of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..algebra.precision import vecchia
from ..algebra.precision.cholesky import Cholesky
from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Floats, Integers
from .pattern import Pattern
from .priors import Derivative, Parameter, Precision

JITTER = 1e-8
"""The share of a Matérn field that is white noise, which keeps very close sites apart.

It is part of the file format.
"""

DENSE_ENTRIES = 8e6
DENSE_LINKS = 500
"""A graph's field is not tried if Q would have more entries than the one, and than the other to a
site. Its fit would take minutes at the least."""


class Matern(NamedTuple):
    """A covariance of the distance d: exp(−d / range), or (1 + r) exp(−r) for r = √3 d / range."""

    smoothness: float
    range: float
    variance: float

    def at(self, distance: Floats) -> tuple[Floats, Floats]:
        """The covariance, and its derivative in log range."""
        r = distance * (np.sqrt(2 * self.smoothness) / self.range)
        decay = self.variance * np.exp(-np.minimum(r, 100))
        if self.smoothness == 0.5:
            return decay, r * decay
        return (1 + r) * decay, r * r * decay


@dataclass(frozen=True, eq=False)
class GraphField:
    """Q ∝ (L + κ I)ᵖ, with the parameter x = log κ.

    L is scaled to the mean degree of a rook grid, so that x does not depend on the weights' units,
    and Q so that `variance` is of about the field's own size, whatever κ.
    """

    space: ClassVar[str] = "graph"
    shape: float
    """The power p."""
    graph: Graph
    pattern: Pattern
    powers: Floats
    """The entries of I, L and, for the second power, L²."""
    links: Pattern
    laplacian: Floats
    """Its entries on `links`."""
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, graph: Graph, shapes: Sequence[int] = (1, 2)) -> list["GraphField"]:
        """The fields of these powers."""
        if not shapes:
            return []
        laplacian = graph.laplacian * laplacian_scale(graph)
        identity = sparse.eye_array(graph.n, format="csr")
        within_one_step = graph.symmetric.sign() + identity
        links = Pattern(within_one_step)
        on_links = links.entries(laplacian)
        diameter = max(_pseudo_diameter(graph), 2)
        least = np.log(max(1 / diameter**2, 1e-6))
        first = np.log(max(4 / diameter, 1e-3))
        reach = Parameter(least, first, np.log(16.0), open_below=True)
        fields = []
        for p in shapes:
            pattern = links if p == 1 else Pattern(within_one_step @ within_one_step)
            matrices = [identity, laplacian] + ([] if p == 1 else [laplacian @ laplacian])
            powers = np.array([pattern.entries(matrix) for matrix in matrices])
            fields.append(cls(p, graph, pattern, powers, links, on_links, (reach,)))
        return fields

    @property
    def place(self) -> Integers:
        """Each site's node."""
        return np.arange(self.graph.n)

    def precision(self, x: Floats, variance: float) -> Precision:
        """Equations (1) to (6)."""
        p = self.shape
        n = self.graph.n
        kappa = np.exp(x[0])
        tau = self._tau(x[0], variance)
        polynomial, d_polynomial = in_powers_of_l(p, kappa)
        factors, inverse_diagonal = self._factorise_k(kappa)
        derivative = Derivative(
            q=self.pattern.matrix(tau * d_polynomial @ self.powers),
            log_determinant=p * kappa * inverse_diagonal.sum() + n * (1 - p),
            relative_change=lambda u: p * kappa * factors.solve(u) + (1 - p) * u,
        )
        return Precision(
            q=self.pattern.matrix(tau * polynomial @ self.powers),
            log_determinant=p * factors.log_determinant + n * np.log(tau),
            derivatives=(derivative,),
        )

    def describe(self, x: float, variance: float) -> tuple[dict[str, float], Matern | None]:
        """The field as it is reported, and as it is carried to new points.

        Returns
        -------
        parameters : dict
            ``power``, ``kappa``, ``tau`` and ``field_sd``, for the graph's own, unscaled weights.
        covariance : Matern or None
            The exponential with the field's variance, and its correlation across an edge. None if
            the graph has no coordinates.
        """
        graph = self.graph
        kappa = np.exp(x)
        tau = self._tau(x, variance)
        scale = laplacian_scale(graph)
        linked = graph.degree.to_numpy() > 0
        # The diagonals of K⁻ᵖ and of K¹⁻ᵖ.
        diagonal = self._factorise_k(kappa)[1]
        previous_diagonal = np.ones(graph.n)
        if self.shape == 2:  # The diagonal of K⁻² is minus the derivative of that of K⁻¹.
            previous_diagonal = diagonal
            diagonal = (diagonal - self._factorise_k(1.001 * kappa)[1]) * 1000 / kappa
        sill = diagonal[linked].mean() / tau
        parameters = {
            "power": self.shape,
            "kappa": kappa / scale,
            "tau": tau * scale**self.shape,
            "field_sd": np.sqrt(sill),
        }
        if graph.coords is None:
            return parameters, None

        # The mean semivariance across an edge is tr(L Q⁻¹) / 4 n, and L K⁻ᵖ = K¹⁻ᵖ − κ K⁻ᵖ.
        semivariance = np.sum(previous_diagonal - kappa * diagonal) / (4 * graph.n * tau)
        edges = graph.symmetric.tocoo()
        lengths = as_points(graph).distance(*edges.coords)
        edge_length = np.average(lengths, weights=edges.data) or 1.0
        log_correlation = np.log1p(-np.clip(semivariance / sill, 1e-9, 0.999))
        return parameters, Matern(0.5, -edge_length / log_correlation, sill)

    def _tau(self, x: float, variance: float) -> float:
        """Equation (2), which is part of the file format."""
        return (0.25 if self.shape == 1 else 0.1 * np.exp(-x)) / variance

    def _factorise_k(self, kappa: float) -> tuple[Cholesky, Floats]:
        """The factors of K = L + κ I, and the diagonal of its inverse."""
        entries = self.laplacian.copy()
        entries[self.links.diagonal] += kappa
        factors = Cholesky(self.links.plan, entries)
        return factors, factors.selected_inverse()[self.links.diagonal]


@dataclass(frozen=True, eq=False)
class DistanceField:
    """A Matérn field in Vecchia's approximation, with the parameter x = −log range.

    Sites at one place share a node. On the globe, distances are chords: great circles would not
    give a valid covariance at a smoothness of 3⁄2.
    """

    space: ClassVar[str] = "distance"
    shape: float
    """The smoothness ν."""
    pattern: Pattern
    place: Integers
    """Each site's node."""
    distances: Floats
    """On the pattern."""
    sets: Integers
    """Each node's conditioning set."""
    pairs: Integers
    """The pattern's entry for each pair in each set."""
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, graph: Graph, nearest: int) -> list["DistanceField"]:
        """The fields of smoothness ½ and 3⁄2, or none if the sites are at under four places."""
        coords = as_points(graph).cartesian
        first, place, grid = vecchia.coarse_to_fine(coords)
        n = len(first)
        if n < 4:
            return []
        coords = coords[first]
        sets = vecchia.conditioning_sets(grid, min(nearest, n - 1))
        # The first points fill their sets with node 0, which is in them anyway.
        members = sets.clip(0)
        starts = np.arange(0, sets.size + 1, sets.shape[1])
        root = sparse.csr_array((np.ones(sets.size), members.ravel(), starts), (n, n))
        pattern = Pattern(root.T @ root)
        pairs = vecchia.pair_entries(members, pattern.indptr, pattern.column)
        distances = np.sqrt(
            sum((along[pattern.row] - along[pattern.column]) ** 2 for along in coords.T)
        )
        spacing = np.median(KDTree(coords).query(coords, [2])[0])
        extent = np.linalg.norm(np.ptp(coords, axis=0))
        least = -np.log(2 * extent)
        greatest = -np.log(spacing / 2)
        reach = Parameter(least, -np.log(spacing * extent / 2) / 2, greatest, open_below=True)
        return [cls(nu, pattern, place, distances, sets, pairs, (reach,)) for nu in (0.5, 1.5)]

    def precision(self, x: Floats, variance: float) -> Precision:
        """Vecchia's approximation for the covariance (8)."""
        covariance, in_log_range = Matern(self.shape, np.exp(-x[0]), variance).at(self.distances)
        covariance[self.pattern.diagonal] *= 1 + JITTER
        rows = np.zeros(self.sets.shape)
        q_entries = np.zeros(len(covariance))
        dq_entries = np.zeros(len(covariance))
        d_log_determinant = vecchia.fill_precision(
            self.pairs, covariance, -in_log_range, rows, q_entries, dq_entries
        )
        q = self.pattern.matrix(q_entries)
        dq = self.pattern.matrix(dq_entries)
        log_determinant = 2 * np.log(rows[:, -1]).sum()

        def relative_change(u: Floats) -> Floats:
            columns = np.ascontiguousarray((dq @ u).T)
            for column in np.atleast_2d(columns):
                vecchia.solve_in_place(self.sets, rows, column)
            return columns.T

        return Precision(q, log_determinant, (Derivative(dq, d_log_determinant, relative_change),))

    def describe(self, x: float, variance: float) -> tuple[dict[str, float], Matern | None]:
        """The field as it is reported, and as it is carried to new points.

        Returns
        -------
        parameters : dict
            ``smoothness``, ``range`` in the coordinates' units, and ``field_sd``.
        covariance : Matern
        """
        parameters = {"smoothness": self.shape, "range": np.exp(-x), "field_sd": np.sqrt(variance)}
        return parameters, Matern(self.shape, np.exp(-x), variance)


Field = GraphField | DistanceField


def candidates(graph: Graph, space: str, nearest: int) -> list[Field]:
    """The fields that a choice of `space` stands for, on this graph.

    Returns
    -------
    list of GraphField and DistanceField
        Two shapes of each kind, the graph's first. Those of distance need coordinates, and those
        of the graph a Q that is sparse enough.
    """
    fields: list[Field] = []
    if space != "distance":
        fields += GraphField.of(graph, _sparse_powers(graph))
    if space != "graph" and graph.coords is not None:
        fields += DistanceField.of(graph, nearest)
    return fields


def field_of(graph: Graph, space: str, shape: float, nearest: int) -> Field | None:
    """The field of one kind and one shape, or None if the graph has too few links or places."""
    if space == "graph":
        return GraphField.of(graph, [int(shape)])[0] if graph.n_edges else None
    return next((each for each in DistanceField.of(graph, nearest) if each.shape == shape), None)


def _sparse_powers(graph: Graph) -> list[int]:
    """The powers whose Q is sparse enough. That of L² is judged from a sample of its rows."""
    most = max(DENSE_ENTRIES, DENSE_LINKS * graph.n)
    links = graph.symmetric
    if graph.n**2 <= most:
        return [1, 2]
    if links.nnz > most:
        return []
    sample = links[:: graph.n // 100]
    return [1, 2] if (sample @ links).nnz * graph.n / sample.shape[0] <= most else [1]


def in_powers_of_l(p: float, kappa: Floats | float) -> tuple[Floats, Floats]:
    """The coefficients of I, L and, for p = 2, L² in Q / τ and in Q′ / τ: (1) and (3)."""
    one = np.ones_like(kappa)
    if p == 1:
        return np.array([kappa, one]), np.array([kappa, 0 * one])
    return np.array([kappa**2, 2 * kappa, one]), np.array([kappa**2, 0 * one, -one])


def laplacian_scale(graph: Graph) -> float:
    """What brings the mean degree to 4. It is part of the file format."""
    return 4 / graph.symmetric.sum() * graph.n


def _pseudo_diameter(graph: Graph) -> float:
    """About the greatest number of steps between two sites: there, and as far as possible back."""
    ends = np.unique(graph.components, return_index=True)[1]
    links = sparse.csr_array(graph.symmetric, copy=True)
    for _ in range(2):
        steps = dijkstra(links, indices=ends, unweighted=True, min_only=True)
        ends = np.array([np.where(np.isfinite(steps), steps, 0).argmax()])
    return float(steps[ends[0]])
