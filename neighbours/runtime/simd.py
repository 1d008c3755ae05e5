"""A row of an array in vector registers: eight float64, or thirty-two float32.

numba vectorises long loops only; a loop over a few columns is unrolled into scalar code. These
operations hand LLVM the vector directly, and it maps that on to whatever the CPU has.
Arrays are C-contiguous, with `WIDTH` columns of float64 or `SINGLE_WIDTH` of float32;
`loader` and `prefetcher` serve other widths.

`plain_simd` says what each operation means, and stands in if `intrinsic_simd` does not work.
"""

from typing import Any

from .arrays import SINGLE_WIDTH, WIDTH, aligned_empty, aligned_zeros
from .probe import intrinsics_work

__all__ = ["SINGLE_WIDTH", "WIDTH", "aligned_empty", "aligned_zeros"]


def _implementation() -> Any:
    if intrinsics_work():
        from . import intrinsic_simd

        return intrinsic_simd
    from . import plain_simd

    return plain_simd


_operations = _implementation()

has_wide_registers = _operations.has_wide_registers
loader = _operations.loader
load = loader()
store = _operations.store
load_some = _operations.load_some
store_some = _operations.store_some
prefetcher = _operations.prefetcher
prefetch = prefetcher()
zeros_like = _operations.zeros_like
times = _operations.times
add_times = _operations.add_times
minus = _operations.minus
larger = _operations.larger
smaller = _operations.smaller
