"""The decorator of every compiled kernel. Import modules that use it only where they are needed."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core.caching import FunctionCache


class _OptionalCache(FunctionCache):
    """numba's cache, where a full disk or a damaged file costs only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (OSError, EOFError, UnpicklingError):
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (OSError, EOFError, UnpicklingError):
            self._forget()  # The index is written first, and could point to an older kernel.

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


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
    with suppress(RuntimeError):  # Neither the package's folder nor the home folder is writable.
        compiled._cache = _OptionalCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that is written into each caller, so that its results stay in registers."""
    return kernel(function, inline=True)
