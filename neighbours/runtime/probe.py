"""Whether the code that leans on numba's internals works with the numba that is installed.

Internals may vanish, change their arguments, or fail only once a call is compiled. So a small
kernel that uses every intrinsic is compiled, run and checked. A pass is noted beside the cached
kernels, and holds until numba, llvmlite, Python or this folder changes.
"""

import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .arrays import SINGLE_WIDTH, WIDTH, Floats
from .stamps import toolchain_digest

_warned = False


def warn_slower(cause: Exception) -> None:
    """Say, once in a process, that a plain path has been taken."""
    global _warned
    if _warned:
        return
    _warned = True
    detail = str(cause).strip().partition("\n")[0]
    warnings.warn(
        f"The internals of numba {numba.__version__} are not those that neighbours knows "
        f"({type(cause).__name__}: {detail}). The results are right, but come by a slower path. "
        "For full speed, upgrade neighbours or install an earlier numba.",
        RuntimeWarning,
        stacklevel=2,
    )


@cache
def intrinsics_work() -> bool:
    """Whether kernels may use `intrinsic_simd` and `intrinsic_blas`, or only their plain twins."""
    try:
        from . import intrinsic_blas, intrinsic_simd

        if not _passed_before():
            _check(intrinsic_simd, intrinsic_blas)
            _note_pass()
    except Exception as cause:
        warn_slower(cause)
        return False
    return True


def _note_file() -> Path:
    dispatcher: Any = numba.njit(cache=True)(_check)  # It compiles nothing, since it is not called.
    return Path(dispatcher.stats.cache_path) / "intrinsics.passed"


def _passed_before() -> bool:
    try:
        return _note_file().read_text() == toolchain_digest()
    except Exception:  # There is no note, or no cache to hold one.
        return False


def _note_pass() -> None:
    with suppress(Exception):
        _note_file().write_text(toolchain_digest())


def _check(simd: Any, blas: Any) -> None:
    """Raise unless every intrinsic compiles and gives NumPy's result."""
    load = simd.loader()
    prefetch = simd.prefetcher()
    plain = ord("N")

    @numba.njit
    def compute(double: Floats, single: Floats, product: Floats) -> None:
        prefetch(double, 1)
        x = load(double, 0)
        y = simd.load_some(double, WIDTH, 5)
        spread = simd.minus(simd.larger(x, y), simd.smaller(x, y))
        simd.store_some(double, 2 * WIDTH, 7, simd.add_times(simd.zeros_like(x), x, spread))
        z = load(single, 0)
        simd.store(single, 1, simd.add_times(simd.times(2.0, z), 3.0, z))
        # All the routines of BLAS are called in one way.
        blas.gemm(plain, plain, WIDTH, 1, 1, 2.0, double, WIDTH, double, 1, 0.0, product, WIDTH)

    double = np.arange(1.0, 1 + 3 * WIDTH).reshape(3, WIDTH)
    single = np.arange(2 * SINGLE_WIDTH, dtype=np.float32).reshape(2, SINGLE_WIDTH)
    product = np.zeros(WIDTH)
    x, y, expected = double.copy()
    y[5:] = 0
    expected[:7] = (x * np.abs(x - y))[:7]
    compute(double, single, product)
    agree = (
        np.array_equal(double[2], expected)
        and np.array_equal(single[1], 5 * single[0])
        and np.array_equal(product, 2 * x * x[0])
    )
    if not agree:
        raise ArithmeticError("an intrinsic gave a wrong result")
