"""The decorator of every compiled kernel. Import modules that use it only where they are needed."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


@cache
def source_digest() -> str:
    """A hash of all the package's source."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _OptionalCache(FunctionCache):
    """numba's cache, where a full disk or a damaged file costs only the time to compile.

    A compiled kernel holds copies of the kernels and constants that it takes from other files, and
    numba looks only at the kernel's own file. So the cache is stamped with all the source.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = (self._impl.locator.get_source_stamp(), source_digest())
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, stamp)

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
