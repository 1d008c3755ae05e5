"""The compiled pass over a graph's links that `sign_test` needs. The symbols are defined there."""

from typing import Any

import numpy as np

from ..core.types import Floats
from ..runtime.compiled import kernel


@kernel
def squared_weights(
    starts: Any, sites: Any, weights: Floats, q: Floats, b: Floats, inflation: Floats
) -> Floats:
    """The entries of W ∘ (W − 2 C), each times the `inflation` at both its ends."""
    squared = np.empty(len(weights))
    for i in range(len(q)):
        for link in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(sites[link])
            c = 0.0
            for k in range(q.shape[1]):
                c += q[i, k] * b[j, k] + b[i, k] * q[j, k]
            squared[link] = weights[link] * (weights[link] - 2 * c) * inflation[i] * inflation[j]
    return squared
