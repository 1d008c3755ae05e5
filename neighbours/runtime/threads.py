"""The one way in which work is spread over cores.

Kernels release the GIL and run on Python threads. Unlike numba's own thread pool, that is safe
inside Dask workers and after a fork, compiles quickly, and leaves room for Ctrl-C and a progress
bar. Work is cut into pieces whose size never depends on the number of threads, and results are
combined in order, so every thread count gives the same bits.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .progress import track

T = TypeVar("T")
R = TypeVar("R")

_blas_lock = Lock()


def thread_count() -> int:
    """Every core that the process may use, unless NUMBA_NUM_THREADS or OMP_NUM_THREADS is set."""
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(variable, "").isdigit():
            return max(int(os.environ[variable]), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def slices(n: int, size: int) -> list[slice]:
    """Consecutive slices of at most `size` that cover ``range(n)``."""
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def parallel(
    function: Callable[[T], R], pieces: Sequence[T], description: str | None = None
) -> Iterator[R]:
    """Yield ``function(piece)`` in order, computed on threads, with few results held at once."""
    results = map(function, pieces) if len(pieces) < 2 else _on_threads(function, pieces)
    return results if description is None else track(results, description, len(pieces))


def run(function: Callable[[T], Any], pieces: Sequence[T], description: str | None = None) -> None:
    """`parallel`, for a function that writes its piece of the result in place."""
    deque(parallel(function, pieces, description), maxlen=0)


def _on_threads(function: Callable[[T], R], pieces: Sequence[T]) -> Iterator[R]:
    threads = thread_count()
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[R]] = deque()
        for piece in pieces:
            pending.append(pool.submit(function, piece))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS on the calling thread, where its own threads would only get in the way."""
    # The limit is process-wide, so only the first of several concurrent callers sets and restores.
    if not _blas_lock.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_lock.release()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads SciPy's own BLAS, which must be limited too)

    return ThreadpoolController()
