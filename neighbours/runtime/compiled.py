"""The decorator of every compiled kernel. Import modules that use it only where they are needed."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba: cached on disk, free of the GIL, and with sums allowed to vectorise.

    NaN and infinity keep their meaning. Run a kernel on all cores through `threads.parallel`.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the home folder can be written to.
        return numba.njit(**options)(function)
