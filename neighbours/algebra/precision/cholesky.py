"""A sparse Cholesky factorisation A = L Lᵀ that also gives A⁻¹ on the pattern of A.

SciPy has neither. The method is multifrontal (Duff and Reid 1983). `symbolic` groups the unknowns
into a tree of fronts. A front is a small dense matrix F over its own unknowns (block 1) and its
border (block 2), the later unknowns that they are coupled to.

The factorisation goes from the leaves to the root:

    F = A's entries in the own columns + Σ the children's U      (1) assembly, and extend-add
    L₁₁ L₁₁ᵀ = F₁₁                                               (2)
    L₂₁ = F₂₁ L₁₁⁻ᵀ                                              (3)
    U = F₂₂ − L₂₁ L₂₁ᵀ                                           (4) the Schur complement
    log |A| = 2 Σ log Lᵢᵢ                                        (5)

A solve overwrites the right-hand side x, going up the tree and then down:

    x₁ ← L₁₁⁻¹ x₁, then x₂ ← x₂ − L₂₁ x₁                         (6) forward substitution
    x₁ ← L₁₁⁻ᵀ (x₁ − L₂₁ᵀ x₂)                                    (7) back substitution

The selected inverse Z (Takahashi, Fagan and Chen 1973) goes from the root down. A border lies
within its parent's front, so Z₂₂ is already known:

    G = L₂₁ L₁₁⁻¹                                                (8)
    Z₂₁ = −Z₂₂ G                                                 (9)
    Z₁₁ = (L₁₁ L₁₁ᵀ)⁻¹ − Gᵀ Z₂₁                                  (10)

======  ========  =================================================
Symbol  In code   Meaning
======  ========  =================================================
A       blocks    A width × width block for each entry of a pattern
m, b    m, b      A front's numbers of own and of border unknowns
m + b   side      The side of F, and the stride of its columns
        panel     F's first m columns, which become L₁₁ above L₂₁
U       update    What a front hands to its parent, b × b
Z       z         A⁻¹ on one front
======  ========  =================================================

Every node has the same number of unknowns, `width`. Dense matrices are flat, column after column,
and only their lower half is used.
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

    Attributes
    ----------
    plan : SymbolicFactor
    log_determinant : float
        log |A|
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
        """Solve A x = `right`, which is nodes × width, or has several sides along a last axis.

        Returns
        -------
        ndarray
            x, in the shape of `right`.
        """
        x = right.take(self.plan.order, axis=0).reshape(self.plan.starts[-1], -1)
        with one_blas_thread():
            _solve(self.plan, self._factor, x)
        return x.reshape(right.shape).take(self.plan.rank, axis=0)

    def selected_inverse(self) -> Floats:
        """The entries of A⁻¹ that lie on the pattern of A.

        Returns
        -------
        ndarray
            In the shape and the order of the blocks that were factorised.
        """
        blocks = np.empty((len(self.plan.indices), self.plan.width, self.plan.width))
        with one_blas_thread():
            _selected_inverse(self.plan, self._factor, blocks)
        return blocks.reshape(self._shape)


@kernel
def _index_front(plan: SymbolicFactor, f: int, local: Integers) -> tuple[int, int]:
    """A front's numbers of own and of border unknowns. `local` gets their places in it."""
    own = plan.starts[f + 1] - plan.starts[f]
    border = plan.limits[f + 1] - plan.limits[f]
    for i in range(own):
        local[plan.starts[f] + i] = i
    for i in range(border):
        local[plan.borders[plan.limits[f] + i]] = own + i
    return own, border


@kernel
def _factorise(plan: SymbolicFactor, blocks: Floats, factor: Floats) -> float:
    """Fill the factor, and return log |A|, or NaN if A is not positive definite."""
    width = plan.width
    log_determinant = 0.0
    info = np.zeros(1, np.int64)
    local = np.empty(plan.starts[-1], np.int64)
    update_stack = [(len(plan.parents), np.zeros(0))]
    for f in range(len(plan.parents)):
        m, b = _index_front(plan, f, local)
        side = m + b
        panel = factor[plan.offsets[f] :]
        update = np.zeros(b * b)

        # (1) Assemble the entries of A.
        for i in range(plan.starts[f] // width, plan.starts[f + 1] // width):
            for entry in range(plan.indptr[plan.order[i]], plan.indptr[plan.order[i] + 1]):
                j = plan.rank[plan.indices[entry]]
                if j >= i:
                    for s in range(width):
                        for t in range(width):
                            c = local[i * width + s]
                            r = local[j * width + t]
                            panel[c * side + r] = blocks[entry, s, t]

        # (1) Extend-add. The walk is depth first, so the children are on top of the stack.
        while len(update_stack) > 1 and plan.parents[update_stack[-1][0]] == f:
            child, child_update = update_stack.pop()
            in_parent = plan.relative[plan.limits[child] : plan.limits[child + 1]]
            for c in range(len(in_parent)):
                source = child_update[c * len(in_parent) + c :]
                rows = in_parent[c:]
                column = panel[in_parent[c] * side :]
                shift = 0
                if in_parent[c] >= m:
                    column = update[(in_parent[c] - m) * b :]
                    shift = m
                for r in range(len(rows)):
                    column[np.uint64(rows[r] - shift)] += source[r]

        # (2) to (5) Eliminate the own unknowns.
        potrf(LOWER, m, panel, side, info)
        if info[0]:
            return math.nan
        for i in range(m):
            log_determinant += 2 * math.log(panel[i * side + i])
        if b:
            trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, b, m, 1.0, panel, side, panel[m:], side)
            syrk(LOWER, PLAIN, b, m, -1.0, panel[m:], side, 1.0, update, b)
            update_stack.append((f, update))
    return log_determinant


@kernel
def _solve(plan: SymbolicFactor, factor: Floats, x: Floats) -> None:
    """Substitute forward (6), then back (7). BLAS sees xᵀ, so the factor comes from the right."""
    k = x.shape[1]
    fronts = len(plan.parents)
    for step in range(2 * fronts):
        f = min(step, 2 * fronts - 1 - step)
        border = plan.borders[plan.limits[f] : plan.limits[f + 1]]
        x_own = x[plan.starts[f] :]
        m = plan.starts[f + 1] - plan.starts[f]
        b = len(border)
        panel = factor[plan.offsets[f] :]
        x_border = np.empty((b, k))
        if step < fronts:
            trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, k, m, 1.0, panel, m + b, x_own, k)
            gemm(PLAIN, TRANSPOSED, k, b, m, 1.0, x_own, k, panel[m:], m + b, 0.0, x_border, k)
            for r in range(b):
                for v in range(k):
                    x[border[r], v] -= x_border[r, v]
        else:
            for r in range(b):
                for v in range(k):
                    x_border[r, v] = x[border[r], v]
            gemm(PLAIN, PLAIN, k, m, b, -1.0, x_border, k, panel[m:], m + b, 1.0, x_own, k)
            trsm(RIGHT, LOWER, PLAIN, NON_UNIT, k, m, 1.0, panel, m + b, x_own, k)


@kernel
def _selected_inverse(plan: SymbolicFactor, factor: Floats, blocks: Floats) -> None:
    """Fill `blocks` with the entries of A⁻¹."""
    width = plan.width
    info = np.zeros(1, np.int64)
    local = np.empty(plan.starts[-1], np.int64)
    ancestors = [(-1, 0, np.zeros(0))]
    for f in range(len(plan.parents) - 1, -1, -1):
        m, b = _index_front(plan, f, local)
        side = m + b
        panel = factor[plan.offsets[f] : plan.offsets[f + 1]].copy()
        z = np.zeros(side * side)

        # Gather Z₂₂ from the parent's front.
        in_parent = plan.relative[plan.limits[f] : plan.limits[f + 1]]
        while ancestors[-1][0] != plan.parents[f]:
            ancestors.pop()
        _, stride, parent = ancestors[-1]
        for c in range(b):
            source = parent[in_parent[c] * stride :]
            column = z[(m + c) * (side + 1) :]
            rows = in_parent[c:]
            for r in range(len(rows)):
                column[r] = source[np.uint64(rows[r])]

        # (8) to (10)
        for c in range(m):
            for r in range(c, m):
                z[c * side + r] = panel[c * side + r]
        potri(LOWER, m, z, side, info)
        if b:
            g = panel[m:]
            trsm(RIGHT, LOWER, PLAIN, NON_UNIT, b, m, 1.0, panel, side, g, side)
            symm(LEFT, LOWER, b, m, -1.0, z[m * (side + 1) :], side, g, side, 0.0, z[m:], side)
            gemm(TRANSPOSED, PLAIN, m, m, b, -1.0, g, side, z[m:], side, 1.0, z, side)
        ancestors.append((f, side, z))

        # Keep the entries that are on the pattern of A.
        for i in range(plan.starts[f] // width, plan.starts[f + 1] // width):
            for entry in range(plan.indptr[plan.order[i]], plan.indptr[plan.order[i] + 1]):
                j = plan.rank[plan.indices[entry]]
                if j >= i:
                    for s in range(width):
                        for t in range(width):
                            c = local[i * width + s]
                            r = local[j * width + t]
                            value = z[min(c, r) * side + max(c, r)]
                            blocks[entry, s, t] = blocks[plan.mirror[entry], t, s] = value
