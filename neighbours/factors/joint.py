"""Joint diagonalisation of symmetric matrices by Jacobi rotations (Cardoso and Souloumiac 1996).

=  ==============================================================
A  One of the p × p matrices; Σ runs over them
V  The orthogonal matrix that is sought
δ  A[i, i] − A[j, j], for the pair of axes that is being turned
ε  2 A[i, j]
=  ==============================================================

Turning the axes i and j by θ changes δ to δ cos 2θ + ε sin 2θ, and leaves δ² + ε² as it was. So
the squares off the diagonals are least where Σ δ² is greatest, which is at::

    (1)  θ = atan2(2 Σ δ ε,  Σ δ² − Σ ε²) / 4

Each sweep turns every pair by its θ, until none is as large as `SMALLEST_ANGLE`.
"""

import math

import numpy as np

from ..core.advice import advice
from ..core.errors import warn
from ..core.types import Floats
from ..runtime.compiled import kernel
from ..runtime.progress import track

MAX_SWEEPS = 5000
SMALLEST_ANGLE = 1e-9


def joint_rotation(matrices: Floats) -> Floats:
    """The orthogonal V that minimises the squares off the diagonals of every Vᵀ A V."""
    stack = np.ascontiguousarray(np.moveaxis(matrices, 0, -1))
    rotation = np.eye(len(stack))
    # Below this, what is left between two factors is rounding, and its angle means nothing.
    floor = 1e-26 * float(np.sum(stack**2))
    for _ in track(iter(range(MAX_SWEEPS)), "Diagonalising jointly"):
        if _sweep(stack, rotation, floor) < SMALLEST_ANGLE:
            return rotation
    warn(
        f"The joint diagonalisation was still moving after {MAX_SWEEPS:,} sweeps. The factors are "
        "uncorrelated but may not be the best ones"
        + advice("; {rank} keeps fewer and settles sooner.", otherwise=".")
    )
    return rotation


@kernel
def _sweep(a: Floats, v: Floats, floor: float) -> float:
    """Rotate each pair of axes by its best angle, in place. `a` is p × p × matrices."""
    p, _, count = a.shape
    largest = 0.0
    for i in range(p - 1):
        for j in range(i + 1, p):
            on_diagonal = 0.0
            off_diagonal = 0.0
            product = 0.0
            for m in range(count):
                delta = a[i, i, m] - a[j, j, m]
                epsilon = 2 * a[i, j, m]
                on_diagonal += delta * delta
                off_diagonal += epsilon * epsilon
                product += delta * epsilon
            angle = math.atan2(2 * product, on_diagonal - off_diagonal) / 4  # (1)
            if off_diagonal <= floor or abs(angle) < SMALLEST_ANGLE:
                continue
            largest = max(largest, abs(angle))
            c, s = math.cos(angle), math.sin(angle)
            for r in range(p):
                for m in range(count):
                    x, y = a[i, r, m], a[j, r, m]
                    a[i, r, m] = c * x + s * y
                    a[j, r, m] = c * y - s * x
            for r in range(p):
                for m in range(count):
                    x, y = a[r, i, m], a[r, j, m]
                    a[r, i, m] = c * x + s * y
                    a[r, j, m] = c * y - s * x
                x, y = v[r, i], v[r, j]
                v[r, i] = c * x + s * y
                v[r, j] = c * y - s * x
    return largest
