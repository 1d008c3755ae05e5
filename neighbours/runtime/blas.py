"""SciPy's BLAS and LAPACK, for kernels. numba itself offers no triangular or symmetric routine.

Arguments are Fortran's, in its order. An array stands for the address of its first element, so a
C-ordered array is seen as its transpose. A symmetric or triangular matrix is held in its lower
triangle, diagonal included.

`plain_blas` says what each routine means, and stands in if `intrinsic_blas` does not work.
"""

from typing import Any

from .probe import intrinsics_work

LOWER = ord("L")
LEFT = ord("L")
RIGHT = ord("R")
PLAIN = ord("N")
TRANSPOSED = ord("T")
NON_UNIT = ord("N")


def _implementation() -> Any:
    if intrinsics_work():
        from . import intrinsic_blas

        return intrinsic_blas
    from . import plain_blas

    return plain_blas


_routines = _implementation()

gemm = _routines.gemm
symm = _routines.symm
syrk = _routines.syrk
trsm = _routines.trsm
potrf = _routines.potrf
potri = _routines.potri
