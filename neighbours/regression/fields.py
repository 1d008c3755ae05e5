"""The two kinds of Gaussian field, each as a sparse precision with one parameter of reach."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ..algebra.precision import vecchia
from ..algebra.precision.cholesky import Cholesky
from ..algebra.precision.symbolic import SymbolicFactor, symbolic_factorisation
from ..core.graph import Graph
from ..core.points import as_points
from ..core.types import Floats, Integers

JITTER = 1e-8
"""The share of a Matérn field that is white noise, which keeps very close sites apart."""


class Nodes:
    """The pattern of a field's precision, and the node that each site lies on."""

    def __init__(self, pattern: sparse.csr_array, place: Integers) -> None:
        self.pattern = sparse.csr_array(pattern).sorted_indices()
        self.place = place
        self.row, self.column = self.pattern.tocoo().coords
        self.diagonal = np.flatnonzero(self.row == self.column)
        sites = np.arange(len(place))
        self.gather = sparse.csr_array((np.ones(len(place)), (place, sites)))
        """Nodes × sites: it sums over each node's sites."""

    @cached_property
    def plan(self) -> SymbolicFactor:
        return symbolic_factorisation(self.pattern)

    @property
    def bytes_kept(self) -> int:
        """About what the plan, and the fields on this pattern, hold throughout a fit."""
        return sum(np.asarray(part).nbytes for part in self.plan) + 56 * self.pattern.nnz

    @property
    def bytes_of_a_step(self) -> int:
        """About what one likelihood adds: the factors, the widest fronts, and a few matrices."""
        widest = np.diff(self.plan.starts + self.plan.limits).max()
        return 8 * int(self.plan.offsets[-1] + 4 * widest**2 + 6 * self.pattern.nnz)

    def entries(self, matrix: sparse.csr_array) -> Floats:
        """A matrix's values on the pattern."""
        return sparse.csr_array(matrix)[self.row, self.column]

    def matrix(self, entries: Floats) -> sparse.csr_array:
        """The matrix with these values on the pattern."""
        return sparse.csr_array((entries, self.column, self.pattern.indptr), self.pattern.shape)


class Precision(NamedTuple):
    """Q and log |Q|, each with its derivative in the parameter of reach."""

    q: sparse.csr_array
    dq: sparse.csr_array
    log_determinant: float
    d_log_determinant: float
    relative_change: Callable[[Floats], Floats]
    """u → Q⁻¹ Q′ u"""


class Matern(NamedTuple):
    """A covariance of the distance d: exp(−d / range), or (1 + r) exp(−r) for r = √3 d / range."""

    smoothness: float
    range: float
    variance: float

    def at(self, distance: Floats) -> tuple[Floats, Floats]:
        """The covariance, and its derivative in log range."""
        r = distance * (np.sqrt(2 * self.smoothness) / self.range)
        decay = self.variance * np.exp(-np.minimum(r, 100))
        return (decay, r * decay) if self.smoothness == 0.5 else ((1 + r) * decay, r * r * decay)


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
    nodes: Nodes
    powers: Floats
    """The entries of I, L and L²."""
    links: Nodes
    laplacian: Floats
    """Its entries on the pattern of `links`."""
    limits: tuple[float, float, float]
    """The least x, the first to try, and the greatest."""

    @classmethod
    def both(cls, graph: Graph) -> list["GraphField"]:
        """The fields of the powers 1 and 2."""
        laplacian = graph.laplacian * (4 / graph.symmetric.sum() * graph.n)
        identity = sparse.eye_array(graph.n, format="csr")
        sites = np.arange(graph.n)
        near = graph.symmetric.sign() + identity
        links = Nodes(near, sites)
        wide = Nodes(near @ near, sites)
        steps = max(_diameter(graph), 2)
        limits = (np.log(max(1 / steps**2, 1e-6)), np.log(max(4 / steps, 1e-3)), np.log(16.0))
        powers = (identity, laplacian, laplacian @ laplacian)
        shared = links.entries(laplacian)
        return [
            cls(p, graph, on, np.array([*map(on.entries, powers[: p + 1])]), links, shared, limits)
            for p, on in ((1, links), (2, wide))
        ]

    def precision(self, x: float, variance: float) -> Precision:
        p = self.shape
        n = self.graph.n
        kappa = np.exp(x)
        tau = self._tau(x, variance)
        value = [kappa, 1] if p == 1 else [kappa**2, 2 * kappa, 1]
        slope = [kappa, 0] if p == 1 else [kappa**2, 0, -1]
        factors, diagonal = self._shifted(kappa)
        return Precision(
            self.nodes.matrix(tau * np.array(value) @ self.powers),
            self.nodes.matrix(tau * np.array(slope) @ self.powers),
            p * factors.log_determinant + n * np.log(tau),
            p * kappa * diagonal.sum() + n * (1 - p),
            lambda u: p * kappa * factors.solve(u) + (1 - p) * u,
        )

    def describe(self, x: float, variance: float) -> tuple[dict[str, float], Matern | None]:
        """The parameters in the graph's own units, and a covariance to use between the sites.

        That is the exponential with the field's variance, and its correlation across an edge.
        """
        graph = self.graph
        kappa = np.exp(x)
        tau = self._tau(x, variance)
        unit = 4 / graph.symmetric.sum() * graph.n
        linked = graph.degree.to_numpy() > 0
        lower = np.ones(graph.n)
        diagonal = self._shifted(kappa)[1]
        if self.shape == 2:  # The diagonal of K⁻² is minus the derivative of that of K⁻¹.
            lower = diagonal
            diagonal = (diagonal - self._shifted(1.001 * kappa)[1]) * 1000 / kappa
        own = diagonal[linked].mean() / tau
        named = {"power": self.shape, "kappa": kappa / unit, "tau": tau * unit**self.shape}
        named["field_sd"] = np.sqrt(own)
        if graph.coords is None:
            return named, None
        semivariance = np.sum(lower - kappa * diagonal) / (4 * graph.n * tau)
        edges = graph.symmetric.tocoo()
        step = np.average(as_points(graph).distance(*edges.coords), weights=edges.data) or 1.0
        return named, Matern(0.5, -step / np.log1p(-np.clip(semivariance / own, 1e-9, 0.999)), own)

    def _tau(self, x: float, variance: float) -> float:
        return (0.25 if self.shape == 1 else 0.1 * np.exp(-x)) / variance

    def _shifted(self, kappa: float) -> tuple[Cholesky, Floats]:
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
    nodes: Nodes
    distances: Floats
    """On the pattern."""
    sets: Integers
    pairs: Integers
    limits: tuple[float, float, float]

    @classmethod
    def both(cls, graph: Graph, nearest: int) -> list["DistanceField"]:
        """The fields of smoothness ½ and 3⁄2, or none if the sites are at under four places."""
        coords = as_points(graph).cartesian
        first, place, grid = vecchia.coarse_to_fine(coords)
        if (n := len(first)) < 4:
            return []
        coords = coords[first]
        sets = vecchia.predecessors(grid, min(nearest, n - 1))
        # The first points fill their sets with node 0, which is in them anyway.
        members = sets.clip(0)
        starts = np.arange(0, sets.size + 1, sets.shape[1])
        root = sparse.csr_array((np.ones(sets.size), members.ravel(), starts), (n, n))
        nodes = Nodes(root.T @ root, place)
        pairs = vecchia.locate(members, nodes.pattern.indptr, nodes.column)
        distances = np.sqrt(
            sum((along[nodes.row] - along[nodes.column]) ** 2 for along in coords.T)
        )
        spacing = np.median(KDTree(coords).query(coords, [2])[0])
        extent = np.linalg.norm(np.ptp(coords, axis=0))
        limits = (-np.log(2 * extent), -np.log(spacing * extent / 2) / 2, -np.log(spacing / 2))
        return [cls(nu, nodes, distances, sets, pairs, limits) for nu in (0.5, 1.5)]

    def precision(self, x: float, variance: float) -> Precision:
        covariance, change = Matern(self.shape, np.exp(-x), variance).at(self.distances)
        covariance[self.nodes.diagonal] *= 1 + JITTER
        rows = np.zeros(self.sets.shape)
        q, dq = np.zeros((2, len(covariance)))
        slope = vecchia.condition(self.pairs, covariance, -change, rows, q, dq)
        q, dq = self.nodes.matrix(q), self.nodes.matrix(dq)

        def relative_change(u: Floats) -> Floats:
            vecchia.covary(self.sets, rows, changed := dq @ u)
            return changed

        return Precision(q, dq, 2 * np.log(rows[:, -1]).sum(), slope, relative_change)

    def describe(self, x: float, variance: float) -> tuple[dict[str, float], Matern | None]:
        """The parameters in the coordinates' units, and the covariance."""
        named = {"smoothness": self.shape, "range": np.exp(-x), "field_sd": np.sqrt(variance)}
        return named, Matern(self.shape, np.exp(-x), variance)


Field = GraphField | DistanceField


def candidates(graph: Graph, space: str, nearest: int) -> list[Field]:
    """The fields that a choice of `space` stands for, on this graph."""
    fields: list[Field] = []
    if space != "distance":
        fields += GraphField.both(graph)
    if space != "graph" and graph.coords is not None:
        fields += DistanceField.both(graph, nearest)
    return fields


def _diameter(graph: Graph) -> float:
    """About the greatest number of steps between two sites: there, and as far as possible back."""
    ends = np.unique(graph.components, return_index=True)[1]
    links = sparse.csr_array(graph.symmetric, copy=True)
    for _ in range(2):
        steps = dijkstra(links, indices=ends, unweighted=True, min_only=True)
        ends = np.array([np.where(np.isfinite(steps), steps, 0).argmax()])
    return float(steps[ends[0]])
