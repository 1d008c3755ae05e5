"""Least squares through orthonormal bases."""

from typing import Any

import numpy as np

from ..core.errors import InputError, counted
from ..core.types import Floats


def basis_of(x: Floats) -> Floats:
    """An orthonormal basis of the span of standardised columns, however collinear they are."""
    if x.shape[1] == 0:
        return x
    u, lengths, _ = np.linalg.svd(x, full_matrices=False)
    return u[:, lengths > 1e-8 * np.sqrt(len(x))]


def without(basis: Floats, x: Floats) -> Floats:
    """The residuals of x on an orthonormal basis."""
    return x - basis @ (basis.T @ x)


def adjusted_r2(r2: Any, n: int, terms: Any) -> Any:
    """Ezekiel's 1 − (1 − R²)(n − 1) / (n − 1 − terms)."""
    if np.any(terms >= n - 1):
        raise InputError(
            f"{counted(np.max(terms), 'predictor')} would fit {counted(n, 'site')} exactly. "
            "Use fewer maps or covariates."
        )
    return 1 - (1 - r2) * (n - 1) / (n - 1 - terms)
