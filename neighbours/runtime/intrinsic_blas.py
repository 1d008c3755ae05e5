"""The routines of `blas`, as direct calls to SciPy's. They lean on numba's internals.

Routines are found by name, not by address, so kernels that call them can be cached.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic


def _routine(library: str, name: str) -> Any:
    symbol = f"neighbours_{name}"
    address = ir.IntType(8).as_pointer()
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = []
        values = cgutils.unpack_tuple(builder, arguments[0])
        for kind, value in zip(signature.args[0], values, strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:  # On little-endian machines, an int64 also reads as a letter or as an int32.
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, address))
        shape = ir.FunctionType(ir.VoidType(), [address] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

    @intrinsic
    def call(typing: Any, *arguments: Any) -> Any:
        return types.none(types.StarArgTuple.from_types(arguments)), generate

    return call


gemm = _routine("blas", "dgemm")
symm = _routine("blas", "dsymm")
syrk = _routine("blas", "dsyrk")
trsm = _routine("blas", "dtrsm")
potrf = _routine("lapack", "dpotrf")
potri = _routine("lapack", "dpotri")
