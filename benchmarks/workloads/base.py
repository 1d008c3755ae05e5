"""What a workload is, and the random inputs that they share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Workload(NamedTuple):
    """`gap` takes both results, and gives the largest difference between the answers."""

    ours: Callable[[], Any]
    peer_name: str = ""
    peer: Callable[[], Any] | None = None
    gap: Callable[[Any, Any], float] | None = None
    table_bytes: int = 0
    agreement: float = 1e-7
    """The largest gap at which the answers are the same."""
    grows: bool = True
    """Whether it is also run at ten times its size."""


def random_points(n: float) -> np.ndarray:
    return np.random.default_rng(0).random((int(n), 2))


def random_table(n: int, p: int) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((n, p))


def apart(a: Any, b: Any) -> float:
    return float(np.abs(np.ravel(a) - np.ravel(b)).max())
