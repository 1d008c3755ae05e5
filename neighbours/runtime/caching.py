"""numba's disk cache, stamped with all the source. It leans on numba's internals."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

from .stamps import PACKAGE, source_digest


class KernelCache(FunctionCache):
    """numba's cache, where a full disk or a damaged file costs only the time to compile.

    A compiled kernel holds copies of the kernels and constants that it takes from other files, and
    numba looks only at the kernel's own file. So the cache is stamped with all the source.
    Kernels of the plain path have files of their own.
    """

    def __init__(self, function: Callable[..., Any], plain: bool) -> None:
        super().__init__(function)
        # Under another name, numba's own index would stay in use, and serve stale kernels.
        if not isinstance(self._cache_file, IndexDataCacheFile):
            raise TypeError("numba keeps its index elsewhere")
        self._cache_file: Any = IndexDataCacheFile(
            cache_path=self._cache_path,
            filename_base=self._impl.filename_base + (".plain" if plain else ""),
            source_stamp=(self._impl.locator.get_source_stamp(), source_digest(PACKAGE)),
        )
        self._index = Path(self._cache_file._index_path)

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().load_overload(*arguments, **options)
        except Exception:
            self._forget()
            return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        try:
            super().save_overload(*arguments, **options)
        except Exception:
            self._forget()  # The index is written first, and could point to an older kernel.

    def _forget(self) -> None:
        with suppress(OSError):
            self._index.unlink()
