"""The plan of a sparse Cholesky factorisation: the order of the nodes, and their dense fronts.

It depends on the pattern alone, so one plan serves every matrix of a fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from ...core.checks import require_memory
from ...core.types import Floats, Integers
from ...runtime.compiled import kernel

# What a front of its own costs, in flops: its calls, and each number that it hands to its parent.
_PER_FRONT = 2e4
_PER_NUMBER = 30.0


class SymbolicFactor(NamedTuple):
    """A tree of fronts, children first. Each eliminates a run of unknowns as one dense block.

    Every node has `width` unknowns. Unknowns are numbered in their order of elimination.
    """

    width: int
    indptr: Integers
    indices: Integers
    mirror: Integers
    """For the pattern's entry (i, j), the entry (j, i)."""
    order: Integers
    rank: Integers
    starts: Integers
    """Front f owns the unknowns from ``starts[f]`` to ``starts[f + 1]``."""
    parents: Integers
    limits: Integers
    """Its border, the later unknowns that they are coupled to, is between these in `borders`."""
    borders: Integers
    relative: Integers
    """Where each of those lies in the parent's front."""
    offsets: Integers
    """Where its columns of the factor are stored."""


def symbolic_factorisation(pattern: sparse.csr_array, width: int = 1) -> SymbolicFactor:
    """The plan for a symmetric pattern with sorted indices and a full diagonal."""
    n = pattern.shape[0]
    indptr, indices = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64)
    order = _minimum_degree(pattern)
    parent, below = _elimination_tree(indptr, indices, order, np.argsort(order))
    needed = 24.0 * width**2 * below.sum()
    require_memory(needed, "The field's factorisation", "Use fewer sites, or fewer links.")
    top, visit = _merge(parent, below, width)
    regrouped = np.argsort(visit[top], kind="stable")
    tops = regrouped[top[regrouped] == regrouped]
    order = order[regrouped]
    front = np.full(n + 1, -1)
    front[regrouped] = np.searchsorted(visit[tops], visit[top[regrouped]])
    starts, limits = (np.r_[0, np.cumsum(x)] for x in (np.bincount(front[:n]), below[tops]))
    tree = (order, np.argsort(order), starts, front[parent[tops]], limits)
    borders, relative = (
        (nodes[:, None] * width + np.arange(width)).ravel()
        for nodes in _borders(indptr, indices, *tree)
    )
    offsets = np.r_[0, np.cumsum(np.diff(starts) * np.diff(starts + limits))] * width**2
    mirror = sparse.csr_array((np.arange(len(indices)), indices, indptr), (n, n)).tocsc().data
    starts *= width
    limits *= width
    return SymbolicFactor(width, indptr, indices, mirror, *tree, borders, relative, offsets)


def _minimum_degree(pattern: sparse.csr_array) -> Integers:
    """Liu's (1985) order, which SciPy hands out only with a factorisation: here, a trivial one."""
    # Hubs would come last anyway, and would make the search quadratic.
    hub = np.diff(pattern.indptr) > 10 * np.sqrt(pattern.shape[0])
    if len(rest := np.flatnonzero(~hub)):
        links = sparse.csc_array(pattern[rest][:, rest], dtype=float)
        links.data[:] = 1e-12
        links.setdiag(1.0)
        options = {"relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
        found = spilu(links, 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", **options)
        rest = rest[np.argsort(found.perm_c)]
    return np.r_[rest, np.flatnonzero(hub)]


@kernel
def _elimination_tree(
    indptr: Integers, indices: Integers, order: Integers, rank: Integers
) -> tuple[Integers, Integers]:
    """Each column's parent, or −1, and its number of entries below the factor's diagonal."""
    parent = np.empty_like(order)
    seen = np.empty_like(order)
    below = np.empty_like(order)
    for i in range(len(order)):
        parent[i] = -1
        seen[i] = i
        below[i] = 0
        for entry in range(indptr[order[i]], indptr[order[i] + 1]):
            j = rank[indices[entry]]
            while j < i and seen[j] != i:
                seen[j] = i
                below[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
    return parent, below


@kernel
def _merge(parent: Integers, below: Integers, width: int) -> tuple[Integers, Integers]:
    """The last column of each column's front, and each column's turn in a depth-first walk.

    A front joins its parent's while the zeros that this adds cost less than a front would.
    """
    n = len(parent)
    top = np.empty_like(parent)
    visit = np.empty_like(parent)
    size = np.ones(n, np.int64)
    subtree = np.ones(n, np.int64)
    waste: Floats = np.zeros(n)
    for j in range(n):
        top[j] = j
        p = parent[j]
        if p >= 0:
            subtree[p] += subtree[j]
            alone = size[j] + below[j]
            joined = size[j] + size[p] + below[p]
            added = float(width**3 * size[j]) * (joined**2 - alone**2)
            total = waste[j] + waste[p] + added
            if added == 0 or total < _PER_FRONT + _PER_NUMBER * (width * below[j]) ** 2:
                top[j] = p
                waste[p] = total
                size[p] += size[j]
    free = np.empty_like(parent)
    last = n - 1
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
        if parent[j] < 0:
            visit[j] = last
            last = last - subtree[j]
        else:
            visit[j] = free[parent[j]]
            free[parent[j]] -= subtree[j]
        free[j] = visit[j] - 1
    return top, visit


@kernel
def _borders(
    indptr: Integers,
    indices: Integers,
    order: Integers,
    rank: Integers,
    starts: Integers,
    parents: Integers,
    limits: Integers,
) -> tuple[Integers, Integers]:
    """A node borders every front on the way up from an earlier neighbour's to its own."""
    borders = np.empty(limits[-1], np.int64)
    relative = np.empty(limits[-1], np.int64)
    front = np.empty_like(order)
    end = limits.copy()
    for own in range(len(parents)):
        for i in range(starts[own], starts[own + 1]):
            front[i] = own
            for entry in range(indptr[order[i]], indptr[order[i] + 1]):
                j = rank[indices[entry]]
                child = -1
                f = front[j] if j < i else own
                while f != own and (end[f] == limits[f] or borders[end[f] - 1] != i):
                    borders[end[f]] = i
                    end[f] += 1
                    if child >= 0:
                        relative[end[child] - 1] = _last_place(f, starts, limits, end)
                    child = f
                    f = parents[f]
                if child >= 0:
                    place = i - starts[f] if f == own else _last_place(f, starts, limits, end)
                    relative[end[child] - 1] = place
    return borders, relative


@kernel
def _last_place(f: int, starts: Integers, limits: Integers, end: Integers) -> int:
    return starts[f + 1] - starts[f] + end[f] - 1 - limits[f]
