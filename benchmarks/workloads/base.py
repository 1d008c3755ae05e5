"""What a workload is, and the random inputs that they share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Peer(NamedTuple):
    """Another way to the same answer. `run` imports what it needs, so that it may be missing."""

    name: str
    run: Callable[[], Any]
    gap: Callable[[Any, Any], float]
    """Takes our result and the peer's, and gives the largest difference between the answers."""
    agreement: float = 1e-7
    """The largest gap at which the answers are the same."""


class Workload(NamedTuple):
    """A call of ours. `peer_name`, `peer`, `gap` and `agreement` are its first `Peer`, if any."""

    ours: Callable[[], Any]
    peer_name: str = ""
    peer: Callable[[], Any] | None = None
    gap: Callable[[Any, Any], float] | None = None
    table_bytes: int = 0
    agreement: float = 1e-7
    grows: bool = True
    """Whether it is also run at ten times its size."""
    more_peers: tuple[Peer, ...] = ()

    @property
    def peers(self) -> tuple[Peer, ...]:
        first = Peer(self.peer_name, self.peer, self.gap, self.agreement)
        return (first, *self.more_peers) if self.peer else self.more_peers


def random_points(n: float) -> np.ndarray:
    return np.random.default_rng(0).random((int(n), 2))


def random_table(n: int, p: int) -> np.ndarray:
    return np.random.default_rng(1).standard_normal((n, p))


def apart(a: Any, b: Any) -> float:
    return float(np.abs(np.ravel(a) - np.ravel(b)).max())
