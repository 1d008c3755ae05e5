"""The symbolic analysis of a sparse Cholesky factorisation A = L Lᵀ: its order and its fronts.

It depends on the pattern of A alone, so one plan serves every matrix of a fit. The steps are those
of Davis (2006, chapter 4):

1. Order the nodes by minimum degree, so that L has few entries that A has not.
2. Find the elimination tree, parent(j) = min {i > j : Lᵢⱼ ≠ 0}. Row i of L is nonzero on the paths
   up the tree to i from each j < i with Aᵢⱼ ≠ 0. Walking them gives the column counts cⱼ.
3. Amalgamate columns into fronts, or relaxed supernodes (Ashcraft and Grimes 1989). Putting the
   front that ends at j into that of its parent p stores zeros, which cost about

       w³ sⱼ ((sⱼ + sₚ + cₚ)² − (sⱼ + cⱼ)²)

   flops. It is done while all of a front's zeros cost less than a separate front would.
4. Number the fronts in postorder, so that each one's subtree comes just before it.
5. List each front's border, and where it lies in the parent's front.

======  ========  ==================================================
Symbol  In code   Meaning
======  ========  ==================================================
w       width     The number of unknowns at each node
cⱼ      counts    The entries of column j of L below the diagonal
sⱼ      size      The number of columns in the front that ends at j
======  ========  ==================================================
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

    Unknowns are numbered in their order of elimination.

    Attributes
    ----------
    width : int
        The number of unknowns at each node.
    indptr, indices : ndarray
        The nodes' pattern, in CSR form.
    mirror : ndarray
        For the pattern's entry (i, j), the entry (j, i).
    order, rank : ndarray
        The nodes in their order of elimination, and each node's position in that order.
    starts : ndarray
        Front f owns the unknowns from ``starts[f]`` to ``starts[f + 1]``.
    parents : ndarray
        Each front's parent, or −1.
    limits, borders : ndarray
        The border of front f, the later unknowns that its own are coupled to, is
        ``borders[limits[f]:limits[f + 1]]``.
    relative : ndarray
        Where each of `borders` lies in the parent's front.
    offsets : ndarray
        Where each front's columns of the factor are stored.
    """

    width: int
    indptr: Integers
    indices: Integers
    mirror: Integers
    order: Integers
    rank: Integers
    starts: Integers
    parents: Integers
    limits: Integers
    borders: Integers
    relative: Integers
    offsets: Integers


def symbolic_factorisation(pattern: sparse.csr_array, width: int = 1) -> SymbolicFactor:
    """Analyse a symmetric pattern that has sorted indices and a full diagonal.

    Returns
    -------
    SymbolicFactor
        The plan for every matrix of this pattern, with `width` unknowns at each node.
    """
    n = pattern.shape[0]
    indptr = pattern.indptr.astype(np.int64)
    indices = pattern.indices.astype(np.int64)
    order = _minimum_degree(pattern)
    parent, counts = _elimination_tree(indptr, indices, order, np.argsort(order))
    needed = 24.0 * width**2 * counts.sum()
    require_memory(needed, "The field's factorisation", "Use fewer sites, or fewer links.")

    # A front is known by its last column, its top. Its columns become one run of the order.
    top, postorder = _amalgamate(parent, counts, width)
    regrouped = np.argsort(postorder[top], kind="stable")
    tops = regrouped[top[regrouped] == regrouped]
    order = order[regrouped]
    rank = np.argsort(order)
    front = np.full(n + 1, -1)  # The spare last entry is the front of a root's parent, −1.
    front[regrouped] = np.searchsorted(postorder[tops], postorder[top[regrouped]])
    parents = front[parent[tops]]

    own_sizes = np.bincount(front[:n])
    border_sizes = counts[tops]
    starts = _running_total(own_sizes)
    limits = _running_total(border_sizes)
    borders, relative = _borders(indptr, indices, order, rank, starts, parents, limits)
    numbered = sparse.csr_array((np.arange(len(indices)), indices, indptr), (n, n))
    return SymbolicFactor(
        width=width,
        indptr=indptr,
        indices=indices,
        mirror=numbered.tocsc().data,
        order=order,
        rank=rank,
        starts=starts * width,
        parents=parents,
        limits=limits * width,
        borders=_unknowns_of(borders, width),
        relative=_unknowns_of(relative, width),
        offsets=_running_total(own_sizes * (own_sizes + border_sizes)) * width**2,
    )


def _running_total(sizes: Integers) -> Integers:
    return np.r_[0, np.cumsum(sizes)]


def _unknowns_of(nodes: Integers, width: int) -> Integers:
    return (nodes[:, None] * width + np.arange(width)).ravel()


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
    visited_from = np.empty_like(order)
    counts = np.empty_like(order)
    for i in range(len(order)):
        parent[i] = -1
        visited_from[i] = i
        counts[i] = 0
        for entry in range(indptr[order[i]], indptr[order[i] + 1]):
            j = rank[indices[entry]]
            while j < i and visited_from[j] != i:
                visited_from[j] = i
                counts[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
    return parent, counts


@kernel
def _amalgamate(parent: Integers, counts: Integers, width: int) -> tuple[Integers, Integers]:
    """The last column of each column's front, and each column's turn in a postorder.

    A front joins its parent's while the zeros that this adds cost less than a front would.
    """
    n = len(parent)
    top = np.empty_like(parent)
    postorder = np.empty_like(parent)
    size = np.ones(n, np.int64)
    subtree = np.ones(n, np.int64)
    zero_flops: Floats = np.zeros(n)
    for j in range(n):
        top[j] = j
        p = parent[j]
        if p >= 0:
            subtree[p] += subtree[j]
            alone = size[j] + counts[j]
            joined = size[j] + size[p] + counts[p]
            added = float(width**3 * size[j]) * (joined**2 - alone**2)
            total = zero_flops[j] + zero_flops[p] + added
            if added == 0 or total < _PER_FRONT + _PER_NUMBER * (width * counts[j]) ** 2:
                top[j] = p
                zero_flops[p] = total
                size[p] += size[j]

    # From the roots down, each subtree takes the last turns that its parent has left.
    next_turn = np.empty_like(parent)
    last = n - 1
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
        if parent[j] < 0:
            postorder[j] = last
            last = last - subtree[j]
        else:
            postorder[j] = next_turn[parent[j]]
            next_turn[parent[j]] -= subtree[j]
        next_turn[j] = postorder[j] - 1
    return top, postorder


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
                        relative[end[child] - 1] = _newest_position(f, starts, limits, end)
                    child = f
                    f = parents[f]
                if child >= 0:
                    if f == own:
                        relative[end[child] - 1] = i - starts[f]
                    else:
                        relative[end[child] - 1] = _newest_position(f, starts, limits, end)
    return borders, relative


@kernel
def _newest_position(f: int, starts: Integers, limits: Integers, end: Integers) -> int:
    """Where the node that was last added to the border of f lies in that front."""
    return starts[f + 1] - starts[f] + end[f] - 1 - limits[f]
