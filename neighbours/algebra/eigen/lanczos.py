"""Block Lanczos with full reorthogonalisation and thick restarts, in either precision.

Each step applies the operator to the newest block of an orthonormal basis, and makes the image
orthonormal to the rest. After any step,

    (1)  F V = V T + Q R Eᵀ.

An eigenpair T s = θ s gives the Ritz pair (θ, V s) of F, and (1) gives its residual for free:

    (2)  ‖F V s − θ V s‖ = ‖R Eᵀ s‖.

When the basis is full, a thick restart (Wu and Simon 2000) keeps the leading Ritz vectors:

    (3)  V ← V S,   T ← Sᵀ T S,   R Eᵀ ← R Eᵀ S.

Rounding leaves T a little short of symmetric, and the eigensolver reads its lower half. The other
half moves each wanted sⱼ, to first order, towards the unwanted sᵢ:

    (4)  sⱼ ← sⱼ + Σᵢ sᵢ (sᵢᵀ T sⱼ) / (θⱼ − θᵢ).

    Symbol   In the code         Meaning
    F        operator            A symmetric operator on n sites
    V        basis[:held]        The basis so far, n × m
    T        projected[:m, :m]   Vᵀ F V
    Q        new                 The next block of the basis
    R        remainder           The part of the last image that lies along Q
    Eᵀ       [last]              Takes the rows of the last block
    θ, s     values, ritz        The eigenpairs of T, descending
    S        kept                The leading s, side by side
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.advice import advice
from ...core.errors import ConvergenceError
from ...core.types import Floats
from ...runtime.progress import track
from .basis import BLOCK, combine, new_basis, orthonormalise
from .dense import descending_eigh

Operator = Callable[[Floats, Floats], None]
"""Writes the image of sites × vectors into its second argument."""

MAX_STEPS = 3000


def basis_size(k: int) -> int:
    """The number of vectors that are held at most, in the search for k."""
    return BLOCK * -(-(3 * k + 10 * BLOCK) // BLOCK)


def leading_vectors(
    operator: Operator,
    dtype: Any,
    tolerance: float,
    k: int,
    excluded: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The k leading eigenvectors of a symmetric operator, orthogonal to the `excluded` columns.

    Each has a residual below `tolerance` times its value. At most `BLOCK` copies of a repeated
    eigenvalue are sure to be among them.
    """
    n = len(excluded)
    size = basis_size(k)
    excluded_blocks = -(-excluded.shape[1] // BLOCK)
    everything = new_basis(excluded, size // BLOCK + 1, dtype)
    basis = everything[excluded_blocks:]
    projected = np.zeros((size + BLOCK, size))
    basis[0] = rng.random((n, BLOCK), dtype) - 0.5
    orthonormalise(basis[0], everything[:excluded_blocks], excluded_blocks, rng)
    # A search in float32 that drags on is better begun again in float64.
    steps = MAX_STEPS if dtype == np.float64 else min(MAX_STEPS, 4 * len(basis))
    held = 0
    coupled = 1  # The blocks, counted from the last, along which the next image has large parts.
    next_check = k // BLOCK
    for step in track(iter(range(steps)), "Finding eigenmaps"):
        held += 1
        m = held * BLOCK
        new = basis[held]
        last = slice(m - BLOCK, m)
        operator(basis[held - 1], new)
        overlaps, remainder = orthonormalise(
            new, everything[: excluded_blocks + held], coupled, rng
        )
        projected[: m + BLOCK, last] = np.vstack([overlaps[-m:], remainder])
        coupled = 2
        if step < next_check and m < size:
            continue
        values, ritz = descending_eigh(projected[:m, :m])
        allowed = tolerance * np.abs(values[:k]) + 1e-15 * np.abs(values).max()
        residuals = np.linalg.norm(remainder @ ritz[last, :k], axis=0)  # (2)
        excess = (residuals / allowed).max()
        if excess <= 1:
            wanted = _corrected_ritz_vectors(projected[:m, :m], values, ritz, k)
            return combine(basis[:held], wanted, np.empty((1, n, k)))[0]
        next_check = step + int(np.log(excess) / np.log(30))  # Few steps gain more than that.
        if m == size:  # (3)
            held = (k + size) // (2 * BLOCK)
            m = held * BLOCK
            coupled = held + 1
            kept = _corrected_ritz_vectors(projected[:size], values, ritz, m)
            combine(basis[:-1], kept, basis[:held])
            basis[held] = new
            restarted = np.vstack([kept.T @ projected[:size] @ kept, remainder @ kept[last]])
            projected[:] = 0
            projected[: m + BLOCK, :m] = restarted
    raise ConvergenceError(
        f"The eigenmaps did not converge in {steps:,} steps. Weights that span many orders of "
        "magnitude can cause this"
        + advice("; {weights} is the easier problem.", weights="degree", otherwise=".")
    )


def _corrected_ritz_vectors(projected: Floats, values: Floats, ritz: Floats, k: int) -> Floats:
    """The k leading Ritz vectors, corrected by (4) for the half of T that was not read.

    The correction fades out between values within 1%, where first order would not hold.
    """
    wanted = ritz[:, :k]
    unwanted = ritz[:, k:]
    coupling = unwanted.T @ (projected @ wanted)
    gaps = values[:k] - values[k:, None]
    damping = (values[:k] / 100) ** 2
    return wanted + unwanted @ (coupling * gaps / (gaps**2 + damping + 1e-300))
