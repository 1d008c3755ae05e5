"""A sparse Cholesky factorisation that also gives the inverse on the matrix's own pattern.

SciPy has neither. It is multifrontal (Duff and Reid 1983): each front of the plan is a small dense
matrix, which eliminates its own unknowns and hands what is left to its parent. Every node carries
the same number of unknowns, so a matrix is an array of small square blocks, one for each entry of
the nodes' pattern. Dense matrices are flat, column after column, and only their lower half is used.
"""

import math

import numpy as np

from ...core.errors import ConvergenceError
from ...core.types import Floats, Integers
from ...runtime.blas import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    gemm,
    potrf,
    potri,
    symm,
    syrk,
    trsm,
)
from ...runtime.compiled import kernel
from ...runtime.threads import one_blas_thread
from .symbolic import SymbolicFactor


class Cholesky:
    """The factors of a positive definite matrix, given as entries × width × width blocks.

    With one unknown to a node, the entries may be plain numbers.
    """

    def __init__(self, plan: SymbolicFactor, blocks: Floats) -> None:
        self.plan = plan
        self._shape = blocks.shape
        self._factor = np.zeros(plan.offsets[-1])
        blocks = np.ascontiguousarray(blocks).reshape(len(plan.indices), plan.width, plan.width)
        with one_blas_thread():
            self.log_determinant: float = _factorise(plan, blocks, self._factor)
        if not math.isfinite(self.log_determinant):
            raise ConvergenceError("A precision matrix is not positive definite.")

    def solve(self, right: Floats) -> Floats:
        """The solution for a right-hand side of nodes × width, or for several along a last axis."""
        x = right.take(self.plan.order, axis=0).reshape(self.plan.starts[-1], -1)
        with one_blas_thread():
            _solve(self.plan, self._factor, x)
        return x.reshape(right.shape).take(self.plan.rank, axis=0)

    def selected_inverse(self) -> Floats:
        """The inverse's blocks on the pattern, by Takahashi's recurrence from the root down."""
        blocks = np.empty((len(self.plan.indices), self.plan.width, self.plan.width))
        with one_blas_thread():
            _invert(self.plan, self._factor, blocks)
        return blocks.reshape(self._shape)


@kernel
def _front(plan: SymbolicFactor, f: int, where: Integers) -> tuple[int, int]:
    """A front's numbers of own and of border unknowns. `where` gets their places in it."""
    own = plan.starts[f + 1] - plan.starts[f]
    border = plan.limits[f + 1] - plan.limits[f]
    for i in range(own):
        where[plan.starts[f] + i] = i
    for i in range(border):
        where[plan.borders[plan.limits[f] + i]] = own + i
    return own, border


@kernel
def _factorise(plan: SymbolicFactor, blocks: Floats, factor: Floats) -> float:
    """Fill the factor, and return the log determinant, or NaN."""
    w = plan.width
    total = 0.0
    info = np.zeros(1, np.int64)
    where = np.empty(plan.starts[-1], np.int64)
    waiting = [(len(plan.parents), np.zeros(0))]
    for f in range(len(plan.parents)):
        m, b = _front(plan, f, where)
        side = m + b
        panel = factor[plan.offsets[f] :]
        update = np.zeros(b * b)
        for i in range(plan.starts[f] // w, plan.starts[f + 1] // w):
            for entry in range(plan.indptr[plan.order[i]], plan.indptr[plan.order[i] + 1]):
                j = plan.rank[plan.indices[entry]]
                if j >= i:
                    for s in range(w):
                        for t in range(w):
                            panel[where[i * w + s] * side + where[j * w + t]] = blocks[entry, s, t]
        while len(waiting) > 1 and plan.parents[waiting[-1][0]] == f:
            child, left = waiting.pop()
            places = plan.relative[plan.limits[child] : plan.limits[child + 1]]
            for c in range(len(places)):
                source = left[c * len(places) + c :]
                rows = places[c:]
                column = panel[places[c] * side :]
                shift = 0
                if places[c] >= m:
                    column = update[(places[c] - m) * b :]
                    shift = m
                for r in range(len(rows)):
                    column[np.uint64(rows[r] - shift)] += source[r]
        potrf(LOWER, m, panel, side, info)
        if info[0]:
            return math.nan
        for i in range(m):
            total += 2 * math.log(panel[i * side + i])
        if b:
            trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, b, m, 1.0, panel, side, panel[m:], side)
            syrk(LOWER, PLAIN, b, m, -1.0, panel[m:], side, 1.0, update, b)
            waiting.append((f, update))
    return total


@kernel
def _solve(plan: SymbolicFactor, factor: Floats, x: Floats) -> None:
    """Substitute forward, then back. BLAS sees xᵀ, so the factor comes from the right."""
    k = x.shape[1]
    fronts = len(plan.parents)
    for step in range(2 * fronts):
        f = min(step, 2 * fronts - 1 - step)
        border = plan.borders[plan.limits[f] : plan.limits[f + 1]]
        own = x[plan.starts[f] :]
        m = plan.starts[f + 1] - plan.starts[f]
        b = len(border)
        panel = factor[plan.offsets[f] :]
        rest = np.empty((b, k))
        if step < fronts:
            trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, k, m, 1.0, panel, m + b, own, k)
            gemm(PLAIN, TRANSPOSED, k, b, m, 1.0, own, k, panel[m:], m + b, 0.0, rest, k)
            for r in range(b):
                for v in range(k):
                    x[border[r], v] -= rest[r, v]
        else:
            for r in range(b):
                for v in range(k):
                    rest[r, v] = x[border[r], v]
            gemm(PLAIN, PLAIN, k, m, b, -1.0, rest, k, panel[m:], m + b, 1.0, own, k)
            trsm(RIGHT, LOWER, PLAIN, NON_UNIT, k, m, 1.0, panel, m + b, own, k)


@kernel
def _invert(plan: SymbolicFactor, factor: Floats, blocks: Floats) -> None:
    """With G = L₂₁ L₁₁⁻¹, a front's inverse is Z₂₁ = −Z₂₂ G and Z₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ − Gᵀ Z₂₁."""
    w = plan.width
    info = np.zeros(1, np.int64)
    where = np.empty(plan.starts[-1], np.int64)
    above = [(-1, 0, np.zeros(0))]
    for f in range(len(plan.parents) - 1, -1, -1):
        m, b = _front(plan, f, where)
        side = m + b
        panel = factor[plan.offsets[f] : plan.offsets[f + 1]].copy()
        z = np.zeros(side * side)
        places = plan.relative[plan.limits[f] : plan.limits[f + 1]]
        while above[-1][0] != plan.parents[f]:
            above.pop()
        _, stride, parent = above[-1]
        for c in range(b):
            source = parent[places[c] * stride :]
            column = z[(m + c) * (side + 1) :]
            rows = places[c:]
            for r in range(len(rows)):
                column[r] = source[np.uint64(rows[r])]
        for c in range(m):
            for r in range(c, m):
                z[c * side + r] = panel[c * side + r]
        potri(LOWER, m, z, side, info)
        if b:
            gain = panel[m:]
            trsm(RIGHT, LOWER, PLAIN, NON_UNIT, b, m, 1.0, panel, side, gain, side)
            symm(LEFT, LOWER, b, m, -1.0, z[m * (side + 1) :], side, gain, side, 0.0, z[m:], side)
            gemm(TRANSPOSED, PLAIN, m, m, b, -1.0, gain, side, z[m:], side, 1.0, z, side)
        above.append((f, side, z))
        for i in range(plan.starts[f] // w, plan.starts[f + 1] // w):
            for entry in range(plan.indptr[plan.order[i]], plan.indptr[plan.order[i] + 1]):
                j = plan.rank[plan.indices[entry]]
                if j >= i:
                    for s in range(w):
                        for t in range(w):
                            c = where[i * w + s]
                            r = where[j * w + t]
                            value = z[min(c, r) * side + max(c, r)]
                            blocks[entry, s, t] = blocks[plan.mirror[entry], t, s] = value
