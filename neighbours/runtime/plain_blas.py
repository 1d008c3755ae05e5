"""The routines of `blas`, as loops, through numba's public interface alone.

The arguments have BLAS's names. `lda` is the step from one column of `a` to the next, and op(A) is
A or Aᵀ, as `trans` says. `uplo` and `diag` are not read: `blas` offers one value of each.
"""

from typing import Any

import numba
import numpy as np
from numpy.lib.stride_tricks import as_strided

from .arrays import Floats, Integers

_compiled: Any = numba.njit(fastmath=False, error_model="numpy")
_signed: Any = np.int64  # Indices may come unsigned, and numba mixes the two kinds as floats.

_LEFT = ord("L")
_PLAIN = ord("N")


@_compiled
def _matrix(a: Floats, rows: int, columns: int, lda: int, trans: int = _PLAIN) -> Floats:
    """A view of op(A), which is rows × columns."""
    down = _signed(a.itemsize)
    across = down * _signed(lda)
    strides = (down, across) if trans == _PLAIN else (across, down)
    return as_strided(a, (_signed(rows), _signed(columns)), strides)


@_compiled
def _add_product(alpha: float, a: Floats, b: Floats, beta: float, c: Floats, lower: bool) -> None:
    """C ← α A B + β C, or only its lower triangle. Where β is 0, C is not read."""
    for j in range(c.shape[1]):
        for i in range(j if lower else 0, c.shape[0]):
            total = 0.0
            for k in range(a.shape[1]):
                total += a[i, k] * b[k, j]
            c[i, j] = alpha * total + (beta * c[i, j] if beta else 0.0)


@_compiled
def _substitute(alpha: float, triangle: Floats, b: Floats, lower: bool) -> None:
    """B ← α T⁻¹ B: forward substitution if T is lower triangular, and backward if upper."""
    n = len(triangle)
    for j in range(b.shape[1]):
        for step in range(n):
            i = step if lower else n - 1 - step
            total = alpha * b[i, j]
            for k in range(0 if lower else i + 1, i if lower else n):
                total -= triangle[i, k] * b[k, j]
            b[i, j] = total / triangle[i, i]


# fmt: off
@_compiled
def gemm(
    transa: int, transb: int, m: int, n: int, k: int,
    alpha: float, a: Floats, lda: int, b: Floats, ldb: int, beta: float, c: Floats, ldc: int,
) -> None:
    """C ← α op(A) op(B) + β C."""
    left = _matrix(a, m, k, lda, transa)
    right = _matrix(b, k, n, ldb, transb)
    _add_product(alpha, left, right, beta, _matrix(c, m, n, ldc), False)


@_compiled
def symm(
    side: int, uplo: int, m: int, n: int,
    alpha: float, a: Floats, lda: int, b: Floats, ldb: int, beta: float, c: Floats, ldc: int,
) -> None:
    """C ← α A B + β C, or α B A + β C on the right side, for a symmetric A."""
    size = m if side == _LEFT else n
    half = _matrix(a, size, size, lda)
    whole = _matrix(np.empty(size * size), size, size, size)
    for j in range(size):
        for i in range(j, size):
            whole[i, j] = whole[j, i] = half[i, j]
    other = _matrix(b, m, n, ldb)
    left, right = (whole, other) if side == _LEFT else (other, whole)
    _add_product(alpha, left, right, beta, _matrix(c, m, n, ldc), False)


@_compiled
def syrk(
    uplo: int, trans: int, n: int, k: int,
    alpha: float, a: Floats, lda: int, beta: float, c: Floats, ldc: int,
) -> None:
    """C ← α op(A) op(A)ᵀ + β C, in the lower triangle."""
    factor = _matrix(a, n, k, lda, trans)
    _add_product(alpha, factor, factor.T, beta, _matrix(c, n, n, ldc), True)


@_compiled
def trsm(
    side: int, uplo: int, trans: int, diag: int, m: int, n: int,
    alpha: float, a: Floats, lda: int, b: Floats, ldb: int,
) -> None:
    """B ← α op(A)⁻¹ B, or α B op(A)⁻¹ on the right side, for a triangular A."""
    known = _matrix(b, m, n, ldb)
    if side == _LEFT:
        _substitute(alpha, _matrix(a, m, m, lda, trans), known, trans == _PLAIN)
    else:
        _substitute(alpha, _matrix(a, n, n, lda, trans).T, known.T, trans != _PLAIN)
# fmt: on


@_compiled
def potrf(uplo: int, n: int, a: Floats, lda: int, info: Integers) -> None:
    """A ← L, where A = L Lᵀ. `info` gets 0, or the place, from 1, of a pivot that is not > 0."""
    factor = _matrix(a, n, n, lda)
    info[0] = 0
    for j in range(n):
        for i in range(j, n):
            total = factor[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = total / factor[j, j]
            elif total > 0:
                factor[j, j] = np.sqrt(total)
            else:
                info[0] = j + 1
                return


@_compiled
def potri(uplo: int, n: int, a: Floats, lda: int, info: Integers) -> None:
    """L ← (L Lᵀ)⁻¹, in the lower triangle, for an L that `potrf` has accepted."""
    factor = _matrix(a, n, n, lda)
    inverse = _matrix(np.eye(n), n, n, n)
    _substitute(1.0, factor, inverse, True)
    _substitute(1.0, factor.T, inverse, False)
    for j in range(n):
        for i in range(j, n):
            factor[i, j] = inverse[i, j]
    info[0] = 0
