"""A sparse Cholesky factorisation that also gives the inverse on the matrix's own pattern.

SciPy has neither. Nodes are ordered by nested dissection of their coordinates, and each separator
is eliminated as one dense front. Every node carries the same number of unknowns, so a matrix is an
array of small square blocks, one for each entry of the nodes' pattern.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..core.errors import ConvergenceError
from ..core.types import Floats, Integers

_LEAF_UNKNOWNS = 96


@dataclass
class _Front:
    own: Integers
    """The unknowns that are eliminated here."""
    border: Integers
    """The later unknowns that they are coupled to."""
    entries: Integers
    """The pattern's entries that belong here; their blocks lie at `cells` of the flat front."""
    cells: Integers
    children: list[tuple[int, list[tuple[slice, slice]]]]
    """Each child, with the runs that carry its border into this front."""


class Dissection:
    """The plan of the factorisation, for a symmetric pattern with a full diagonal."""

    def __init__(self, pattern: sparse.csr_array, coords: Floats, width: int) -> None:
        self.width, self.size = width, pattern.nnz
        self.fronts: list[_Front] = []
        self._pattern, self._coords = pattern, coords
        groups: list[tuple[Integers, list[int]]] = []
        self._dissect(np.arange(len(coords)), groups)
        rank = np.argsort(np.concatenate([own for own, _ in groups]))
        links = pattern.tocoo()
        ends = np.cumsum([len(own) for own, _ in groups])
        home = np.searchsorted(ends, np.minimum(rank[links.row], rank[links.col]), side="right")
        by_front = np.split(np.argsort(home), np.bincount(home, minlength=len(ends)).cumsum()[:-1])
        borders: list[Integers] = []
        place = np.empty(len(coords), int)
        for (own, children), end, entries in zip(groups, ends, by_front, strict=True):
            linked = np.unique(
                np.concatenate([links.col[entries], *(borders[c] for c in children)])
            )
            border = linked[rank[linked] >= end]
            borders.append(border := border[np.argsort(rank[border])])
            place[np.r_[own, border]] = np.arange(len(own) + len(border))
            rows, columns = (self._unknowns(place[e[entries]]) for e in (links.row, links.col))
            side = width * (len(own) + len(border))
            cells = rows.reshape(-1, width, 1) * side + columns.reshape(-1, 1, width)
            moves = [(child, _runs(self._unknowns(place[borders[child]]))) for child in children]
            self.fronts.append(
                _Front(self._unknowns(own), self._unknowns(border), entries, cells, moves)
            )

    def _unknowns(self, nodes: Integers) -> Integers:
        return (nodes[:, None] * self.width + np.arange(self.width)).ravel()

    def _dissect(self, nodes: Integers, groups: list[tuple[Integers, list[int]]]) -> list[int]:
        """Append the groups of these nodes, children first, and return the topmost."""
        children: list[int] = []
        if len(nodes) * self.width > _LEAF_UNKNOWNS and len(nodes) > 1:
            xy = self._coords[nodes]
            axes = np.argsort(np.ptp(xy, axis=0))
            order = np.lexsort(xy[:, axes].T)
            left, right = np.array_split(nodes[order], 2)
            touching = np.diff(self._pattern[left][:, right].indptr) > 0
            children = self._dissect(left[~touching], groups) + self._dissect(right, groups)
            # Along the separator, so that each child's border falls into a few long runs.
            nodes = left[touching][np.argsort(self._coords[left[touching], axes[-2]])]
        if len(nodes) == 0:
            return children
        groups.append((nodes, children))
        return [len(groups) - 1]


class Cholesky:
    """The factors of a positive definite matrix, given as entries × width × width blocks."""

    def __init__(self, plan: Dissection, blocks: Floats) -> None:
        self.plan, self.log_determinant = plan, 0.0
        self._factors: list[tuple[Floats, Floats]] = []
        updates: dict[int, Floats] = {}
        for number, front in enumerate(plan.fronts):
            m = len(front.own)
            dense = np.zeros((m + len(front.border),) * 2)
            dense.ravel()[front.cells] = blocks[front.entries]
            for child, runs in front.children:
                update = updates.pop(child)
                for source, target in _pairs(runs):
                    dense[target] += update[source]
            lower, failed = lapack.dpotrf(dense[:m, :m], lower=True)
            if failed:
                raise ConvergenceError("A precision matrix is not positive definite.")
            self.log_determinant += 2 * float(np.log(np.diag(lower)).sum())
            inverse = lapack.dtrtri(lower, lower=True)[0]
            coupling = inverse @ dense[:m, m:]
            updates[number] = dense[m:, m:] - coupling.T @ coupling
            self._factors.append((inverse, coupling))

    def solve(self, right: Floats) -> Floats:
        """The solution for a right-hand side of nodes × width."""
        x = right.flatten()
        steps = list(zip(self.plan.fronts, self._factors, strict=True))
        for front, (inverse, coupling) in steps:
            x[front.own] = forward = inverse @ x[front.own]
            x[front.border] -= forward @ coupling
        for front, (inverse, coupling) in reversed(steps):
            x[front.own] = (x[front.own] - coupling @ x[front.border]) @ inverse
        return x.reshape(right.shape)

    def selected_inverse(self) -> Floats:
        """The inverse's blocks on the pattern, by Takahashi's recurrence from the root down."""
        blocks = np.empty((self.plan.size, self.plan.width, self.plan.width))
        borders: dict[int, Floats] = {}
        for number in reversed(range(len(self._factors))):
            front, (inverse, coupling) = self.plan.fronts[number], self._factors[number]
            border, gain = borders.pop(number, np.empty((0, 0))), inverse.T @ coupling
            mixed = -gain @ border
            dense = np.block([[inverse.T @ inverse - mixed @ gain.T, mixed], [mixed.T, border]])
            blocks[front.entries] = dense.ravel()[front.cells]
            for child, runs in front.children:
                borders[child] = np.empty((len(self.plan.fronts[child].border),) * 2)
                for source, target in _pairs(runs):
                    borders[child][source] = dense[target]
        return blocks


def _runs(places: Integers) -> list[tuple[slice, slice]]:
    """Rising places as runs, each a slice of the list and the slice of places that it holds."""
    cuts = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    spans = [(a, b) for a, b in pairwise(cuts) if b > a]
    return [(slice(a, b), slice(int(places[a]), int(places[a]) + b - a)) for a, b in spans]


def _pairs(runs: list[tuple[slice, slice]]) -> Any:
    return (((a, c), (b, d)) for a, b in runs for c, d in runs)
