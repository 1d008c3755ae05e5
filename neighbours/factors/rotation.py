"""The varimax rotation (Kaiser 1958), without row normalisation."""

import numpy as np

from ..core.errors import ConvergenceError
from ..core.types import Floats

MAX_ITERATIONS = 20_000


def varimax(loadings: Floats) -> Floats:
    """The rotation that maximises the variance of the squared loadings.

    Each step takes the orthogonal matrix that is nearest to the criterion's gradient.
    """
    loadings = loadings / np.abs(loadings).max()
    rotation = np.eye(loadings.shape[1])
    criterion = 0.0
    for _ in range(MAX_ITERATIONS):
        rotated = loadings @ rotation
        squared = rotated * rotated
        gradient = loadings.T @ (rotated * (squared - squared.mean(axis=0)))
        u, singular_values, vt = np.linalg.svd(gradient)
        rotation = u @ vt
        previous = criterion
        criterion = singular_values.sum()
        if abs(criterion - previous) <= 1e-13 * criterion:
            return rotation
    raise ConvergenceError("The varimax rotation did not settle. Rotate fewer modes, with k=.")
