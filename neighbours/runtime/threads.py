"""The one way in which work is spread over cores.

Kernels release the GIL and run on Python threads. Unlike numba's own thread pool, that is safe
inside Dask workers and after a fork, compiles quickly, and leaves room for Ctrl-C and a progress
bar. Work is cut into pieces whose size never depends on the number of threads, and results are
combined in order, so every thread count gives the same bits.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import islice
from threading import Lock, main_thread
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .cores import cpu_quota, dask_set_variables, threads_set, usable_cores
from .progress import track

T = TypeVar("T")
R = TypeVar("R")

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_BLAS_UNLIMITED = min(usable_cores(), *(threads_set(v) or usable_cores() for v in _BLAS_VARIABLES))

_blas_lock = Lock()
_blas_outside: int | None = None
"""BLAS's count of threads before `one_blas_thread` lowered it, for as long as it does."""

_resting: dict[int, futures.ThreadPoolExecutor] = {}
"""Pools that no call is using, by their number of threads."""


def thread_count() -> int:
    """NUMBA_NUM_THREADS or OMP_NUM_THREADS, or else every core that the process may use.

    It is less inside threadpoolctl's ``threadpool_limits``, which shows in BLAS's own count.
    """
    count = threads_set("NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
    count = count or min(usable_cores(), cpu_quota() or usable_cores())
    blas = _blas_outside or _blas_threads()
    return min(count, blas) if blas < _BLAS_UNLIMITED else count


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
    done = 0
    with one_blas_thread():
        if threads > 1 and main_thread().is_alive():
            pending: deque[futures.Future[R]] = deque()
            with _pool(threads, pending) as pool:
                for piece in pieces:
                    try:
                        # In the caller's context, so that a warning reaches the caller's report.
                        pending.append(pool.submit(copy_context().run, function, piece))
                    except RuntimeError as error:
                        if "cannot schedule" not in str(error):
                            raise
                        break  # The main thread has just ended, and pools take no more work.
                    done += 1
                    if len(pending) > 2 * threads:
                        yield _oldest(pending)
                while pending:
                    yield _oldest(pending)
        yield from map(function, islice(pieces, done, None))


def _oldest(pending: deque[futures.Future[R]]) -> R:
    pending[0].result()  # Until it ends, it is work that Ctrl-C must wait for.
    return pending.popleft().result()


@contextmanager
def _pool(threads: int, pending: deque[futures.Future[R]]) -> Iterator[futures.Executor]:
    """Threads for one call alone, so that calls may nest. None of its work outlasts it.

    They are kept for the next call, since starting them takes as long as many a pass over a table.
    """
    pool = _resting.pop(threads, None) or futures.ThreadPoolExecutor(threads, "neighbours")
    try:
        yield pool
    finally:
        futures.wait([future for future in pending if not future.cancel()])
        _resting[threads] = pool  # Any pool that this displaces ends with its last reference.


def _end_resting_pools() -> None:
    """A forked child has no threads, and would wait on them for ever."""
    with suppress(KeyError):
        while True:
            _resting.popitem()[1].shutdown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_resting_pools, after_in_child=_resting.clear)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS on the calling thread, where its own threads would only get in the way."""
    global _blas_outside
    # The limit is process-wide, so only the first of several concurrent callers sets and restores.
    if not _blas_lock.acquire(blocking=False):
        yield
        return
    try:
        _blas_outside = _blas_threads()
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_outside = None
        _blas_lock.release()


def _blas_threads() -> int:
    # A library that was loaded after Dask set its variables has one thread, unasked by the user.
    choose = max if dask_set_variables() else min
    counts = [lib.num_threads for lib in _controller().lib_controllers if lib.user_api == "blas"]
    return choose(filter(None, counts), default=_BLAS_UNLIMITED)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads SciPy's own BLAS, which must be limited too)

    return ThreadpoolController()
