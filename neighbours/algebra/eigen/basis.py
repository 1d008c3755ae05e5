"""An orthonormal basis of long vectors, in either precision, that grows by a block at a time.

It is blocks × sites × 16, so that a block's values at one site fill a vector register. BLAS takes
twice as long over products this thin.

A new block W is made orthonormal to the basis V by rounds of Gram–Schmidt, each followed by an
eigendecomposition of the block's own Gram matrix (SVQB: Stathopoulos and Wu 2002):

    (1)  W ← W − V (Vᵀ W),
    (2)  W ← W U Λ^−½,   where Wᵀ W = U Λ Uᵀ.

    Symbol   In the code     Meaning
    Vᵀ W     removed         What a round takes out
    Λ, U     squares, axes   The squared lengths of the block's principal axes, and those axes
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import ConvergenceError
from ...core.types import Floats
from ...runtime.compiled import kernel
from ...runtime.simd import add_times, aligned_zeros, loader, prefetcher, store
from ...runtime.threads import parallel, run, slices

BLOCK = 16
"""The vectors in a block."""

_SITES = 2048
_NEAR = 32
"""The sites that stay in the first cache."""

_load = loader(BLOCK)
_prefetch = prefetcher(BLOCK)


def new_basis(first: Floats, more: int, dtype: Any) -> Floats:
    """The columns of `first`, with zeros to fill their last block, and room for `more` blocks."""
    filled = slices(first.shape[1], BLOCK)
    basis = aligned_zeros((len(filled) + more, len(first), BLOCK), dtype)
    for block, columns in zip(basis, filled, strict=False):
        block[:, : columns.stop - columns.start] = first[:, columns]
    return basis


def _long_slices(n: int) -> list[slice]:
    """The sites in a few long pieces, since a pass over them takes only milliseconds."""
    count = next(count for count in (8, 4, 2, 1) if count == 1 or n >= 2 * _SITES * count)
    return slices(n, -(-n // count))


def combine(basis: Floats, coefficients: Floats, out: Floats) -> Floats:
    """The basis times the coefficients, into `out`, whose blocks may be wider or overlap it."""
    coefficients = coefficients.astype(basis.dtype)

    def of_piece(sites: slice) -> None:
        product = _hstack(basis, sites.start, sites.stop) @ coefficients
        out[:, sites] = product.reshape(len(product), len(out), -1).swapaxes(0, 1)

    run(of_piece, slices(basis.shape[1], _SITES))
    return out


def orthonormalise(
    block: Floats, basis: Floats, coupled: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Make `block` orthonormal and orthogonal to `basis`, in place.

    Returns H and R such that the block was basis · H + its new self · R. Its large parts, along the
    last `coupled` blocks, go first. Directions that vanish, as when an operator has few distinct
    eigenvalues, are replaced at random.
    """
    n = len(block)
    pieces = _long_slices(len(block))
    overlaps = np.zeros((len(basis) * BLOCK, BLOCK))
    factor = np.eye(BLOCK)
    near = np.sum(list(parallel(partial(_overlaps_at, basis[-coupled:], block), pieces)), axis=0)
    overlaps[-coupled * BLOCK :] = near
    for _ in range(8):
        removed = _subtract(block, basis, near, then=partial(_overlaps_at, basis, block))
        gram = _subtract(block, basis, removed, then=partial(_gram, block))  # (1)
        squares, axes = np.linalg.eigh(gram)
        overlaps = overlaps + removed @ factor
        near = near[:0]
        lengths = np.sqrt(np.maximum(squares, 1e-15 * squares[-1] + 1e-60))
        # Long directions are kept apart from short ones, which their rounding would drown. So axes
        # of much the same length are turned back, lest they mix what an earlier round has parted.
        back = axes.T if squares[0] > 0.1 * squares[-1] else np.eye(BLOCK)
        _rotate(block, axes / lengths @ back)  # (2)
        factor = (axes * lengths @ back).T @ factor
        if squares[0] > max(1e-3 * squares[-1], np.sum(removed**2)):
            return overlaps, factor
        lost = np.einsum("ij,ij->j", block, block) < 1e-20
        block[:, lost] = (rng.random((n, lost.sum())) - 0.5) / np.sqrt(n)
        factor[lost] = 0
    raise ConvergenceError("The search for eigenmaps lost the orthogonality of its basis.")


def _overlaps_at(basis: Floats, block: Floats, sites: slice) -> Floats:
    return _overlaps(basis, block, sites.start, sites.stop).reshape(-1, BLOCK)


def _subtract(
    block: Floats, basis: Floats, coefficients: Floats, then: Callable[[slice], Floats]
) -> Floats:
    """Subtract a combination of the basis's last blocks; in the same pass, add up `then(sites)`."""
    opposite = -coefficients.astype(block.dtype).reshape(-1, BLOCK, BLOCK)

    def of_piece(sites: slice) -> Floats:
        _add_combination(
            block, basis[len(basis) - len(opposite) :], opposite, sites.start, sites.stop
        )
        return then(sites)

    return np.sum(list(parallel(of_piece, _long_slices(len(block)))), axis=0)


def _gram(block: Floats, sites: slice) -> Floats:
    """In float64, since it squares the lengths."""
    rows = block[sites]
    exact = (rows[s].astype(float, copy=False) for s in slices(len(rows), _SITES))
    return np.sum([x.T @ x for x in exact], axis=0)


def _rotate(block: Floats, rotation: Floats) -> None:
    rotation = rotation.astype(block.dtype)

    def of_piece(sites: slice) -> None:
        rows = block[sites]
        for s in slices(len(rows), _SITES):
            rows[s] = rows[s] @ rotation

    run(of_piece, _long_slices(len(block)))


@kernel
def _hstack(basis: Floats, start: int, stop: int) -> Floats:
    """``np.hstack(basis[:, start:stop])``."""
    out = np.empty((stop - start, len(basis) * BLOCK), basis.dtype)
    for b in range(len(basis)):
        for i in range(stop - start):
            store(out, i * len(basis) + b, _load(basis[b], start + i))
    return out


@kernel
def _overlaps(basis: Floats, block: Floats, start: int, stop: int) -> Floats:
    """``basis[:, start:stop].mT @ block[start:stop]``, with short sums added up in float64."""
    total = np.zeros((len(basis), BLOCK, BLOCK))
    part = np.empty((BLOCK, BLOCK), block.dtype)
    for first in range(start, stop, _SITES):
        last = min(first + _SITES, stop)
        for b in range(len(basis)):
            v = basis[b]
            part[:] = 0
            for near in range(first, last, _NEAR):
                for j in range(0, BLOCK, 4):
                    p = _load(part, j)
                    q = _load(part, j + 1)
                    r = _load(part, j + 2)
                    s = _load(part, j + 3)
                    for i in range(np.uint64(near), np.uint64(min(near + _NEAR, last))):
                        w = _load(block, i)
                        _prefetch(v, i + np.uint64(2 * _NEAR))
                        p = add_times(p, v[i, j], w)
                        q = add_times(q, v[i, j + 1], w)
                        r = add_times(r, v[i, j + 2], w)
                        s = add_times(s, v[i, j + 3], w)
                    store(part, j, p)
                    store(part, j + 1, q)
                    store(part, j + 2, r)
                    store(part, j + 3, s)
            total[b] += part
    return total


@kernel
def _add_combination(
    block: Floats, basis: Floats, coefficients: Floats, start: int, stop: int
) -> None:
    """``block[start:stop] += (basis[:, start:stop] @ coefficients).sum(axis=0)``."""
    for first in range(start, stop, _SITES):
        last = min(first + _SITES, stop) - 1
        for b in range(len(basis)):
            v = basis[b]
            h = coefficients[b]
            for i in range(first, last + 1, 4):
                # Four sites at once. At the end, the last one stands in for any that are lacking.
                c = np.uint64(i)
                d = np.uint64(min(i + 1, last))
                e = np.uint64(min(i + 2, last))
                f = np.uint64(min(i + 3, last))
                p = _load(block, c)
                q = _load(block, d)
                r = _load(block, e)
                s = _load(block, f)
                for ahead in range(4):
                    _prefetch(v, i + 2 * _NEAR + ahead)
                for j in range(BLOCK):
                    w = _load(h, j)
                    p = add_times(p, v[c, j], w)
                    q = add_times(q, v[d, j], w)
                    r = add_times(r, v[e, j], w)
                    s = add_times(s, v[f, j], w)
                store(block, c, p)
                store(block, d, q)
                store(block, e, r)
                store(block, f, s)
