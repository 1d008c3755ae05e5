"""The spatial filter B = I − ρ W of a row-standardised graph: its determinant, solves and traces.

Usually W = D⁻¹ A for symmetric weights A. It is then similar to S = D^½ W D^−½, which is symmetric,
and one sparse Cholesky factorisation serves::

    |B| = |I − ρ S|        B⁻¹ x = D^−½ (I − ρ S)⁻¹ D^½ x                  (1)

For one-way links, it is Bᵀ B that is factorised::

    |B|² = |Bᵀ B|          B⁻¹ x = (Bᵀ B)⁻¹ Bᵀ x                           (2)

The information and the impacts need traces of G = W B⁻¹, which is dense and is never formed::

    tr G    = −d log |B| / dρ                                              (3)
    tr G²   = −d² log |B| / dρ²                                            (4)
    tr Gᵀ G = tr G² + ‖G − Gᵀ‖² / 2                                        (5)

The last term of (5) is small. On a large graph it is Hutchinson's estimate, from fixed signs.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...algebra.precision.cholesky import Cholesky
from ...algebra.precision.symbolic import symbolic_factorisation
from ...core.advice import advice
from ...core.checks import require_memory
from ...core.graph import Graph
from ...core.types import Floats
from ...runtime.threads import parallel

EXACT_TRACES = 500
"""The number of sites up to which (5) is exact."""


class Traces(NamedTuple):
    """tr G, tr G² and tr Gᵀ G."""

    g: float
    gg: float
    gtg: float


class SpatialFilter:
    """B = I − ρ W, for any ρ between −1 and 1."""

    def __init__(self, graph: Graph) -> None:
        self.w = graph.row_standardised().adjacency
        self.n = graph.n
        self._root = _symmetriser(self.w)
        identity = sparse.eye_array(self.n, format="csr")
        # The matrix to factorise is a polynomial in ρ, with these coefficients.
        if self._root is not None:
            s = sparse.diags_array(self._root) @ self.w @ sparse.diags_array(1 / self._root)
            powers = [identity, -s]
        else:
            way_out = advice("Use a {graph} with fewer links.", otherwise="Use fewer links.")
            pairs = np.sum(np.diff(self.w.indptr).astype(float) ** 2)
            require_memory(100 * pairs, "A graph with one-way links", way_out)
            powers = [identity, -(self.w + self.w.T), self.w.T @ self.w]
        pattern = sparse.csr_array(sum(abs(power) for power in powers[1:]) + identity)
        pattern.sort_indices()
        rows = np.repeat(np.arange(self.n), np.diff(pattern.indptr))
        self._powers = np.array([sparse.csr_array(each)[rows, pattern.indices] for each in powers])
        self._plan = symbolic_factorisation(pattern)

    def lag(self, x: Floats, centre: Floats | float) -> Floats:
        """W x. An island has no neighbours, and takes `centre` for their mean."""
        return centre + self.w @ (x - centre)

    def log_determinant(self, rho: float) -> float:
        """log |B|."""
        return self._log_determinant_of(self._factorise(rho))

    def solve(self, rho: float, x: Floats) -> Floats:
        """B⁻¹ x, for sites × columns."""
        return self._solve(self._factorise(rho), rho, x)

    def traces(self, rho: float) -> Traces:
        """Equations (3) to (5). The derivatives are central differences."""
        step = max(2e-3 * (1 - abs(rho)), 2e-5)
        factors = list(parallel(self._factorise, [rho - step, rho, rho + step]))
        below, at, above = map(self._log_determinant_of, factors)
        g = (below - above) / (2 * step)
        gg = (2 * at - below - above) / step**2

        if self.n <= EXACT_TRACES:
            probes = np.eye(self.n)
        else:
            count = max(8, EXACT_TRACES**2 // self.n)
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (self.n, count))
            probes = signs / np.sqrt(count)
        forward = self.w @ self._solve(factors[1], rho, probes)
        backward = self._solve_transposed(factors[1], rho, self.w.T @ probes)
        return Traces(g, gg, gg + np.sum((forward - backward) ** 2) / 2)

    def _factorise(self, rho: float) -> Cholesky:
        entries = np.polynomial.polynomial.polyval(rho, self._powers)
        return Cholesky(self._plan, entries)

    def _log_determinant_of(self, factors: Cholesky) -> float:
        return factors.log_determinant / (2 if self._root is None else 1)

    def _solve(self, factors: Cholesky, rho: float, x: Floats) -> Floats:
        if self._root is None:
            return factors.solve(x - rho * (self.w.T @ x))
        return factors.solve(self._root[:, None] * x) / self._root[:, None]

    def _solve_transposed(self, factors: Cholesky, rho: float, x: Floats) -> Floats:
        if self._root is None:
            solved = factors.solve(x)
            return solved - rho * (self.w @ solved)
        return factors.solve(x / self._root[:, None]) * self._root[:, None]


def _symmetriser(w: sparse.csr_array) -> Floats | None:
    """The diagonal of D^½, where dᵢ wᵢⱼ = dⱼ wⱼᵢ for all links, or None if there is no such D."""
    w = w.sorted_indices()
    back = sparse.csr_array(w.T).sorted_indices()
    if not (np.array_equal(w.indptr, back.indptr) and np.array_equal(w.indices, back.indices)):
        return None
    n = w.shape[0]
    rows = np.repeat(np.arange(n), np.diff(w.indptr))
    log_ratio = np.log(back.data / w.data)  # log dᵢ − log dⱼ

    # Add the ratios up along a spanning tree of each component, doubling the steps each time.
    roots = np.unique(csgraph.connected_components(w)[1], return_index=True)[1]
    parent = csgraph.dijkstra(
        w, indices=roots, unweighted=True, min_only=True, return_predecessors=True
    )[1]
    parent[roots] = roots
    to_parent = w.indices == parent[rows]
    log_d = np.bincount(rows[to_parent], log_ratio[to_parent], n)
    while (parent != parent[parent]).any():
        log_d = log_d + log_d[parent]
        parent = parent[parent]
    consistent = np.allclose(log_d[rows] - log_d[w.indices], log_ratio, rtol=0, atol=1e-10)
    return np.exp(log_d / 2) if consistent else None
