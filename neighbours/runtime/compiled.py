"""The decorator of every compiled kernel. Import modules that use it only where they are needed."""

from collections.abc import Callable
from typing import Any

import numba

from .probe import intrinsics_work, warn_slower


def kernel(function: Callable[..., Any], inline: bool = False) -> Callable[..., Any]:
    """Compile with numba: cached on disk, free of the GIL, and with sums allowed to vectorise.

    NaN and infinity keep their meaning. Run a kernel on all cores through `threads.parallel`.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
        "forceinline": inline,
    }
    compiled: Any = numba.njit(**options)(function)
    _cache_on_disk(compiled, function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that is written into each caller, so that its results stay in registers."""
    return kernel(function, inline=True)


def _cache_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a kernel our cache, or else none: numba's own could serve a stale kernel."""
    plain = not intrinsics_work()
    try:
        from .caching import KernelCache

        if not hasattr(compiled, "_cache"):
            raise AttributeError("a dispatcher keeps its cache elsewhere")
        compiled._cache = KernelCache(function, plain)
    except RuntimeError:  # Neither the package's folder nor the home folder is writable.
        pass
    except Exception as cause:
        warn_slower(cause)
