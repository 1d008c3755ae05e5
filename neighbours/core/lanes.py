"""Eight float64 in vector registers, for kernels that apply a sparse matrix to eight columns.

numba vectorises long loops only; a loop over eight columns is unrolled into scalar code. These
operations hand LLVM the vector directly, and it maps that on to whatever the CPU has.
Arrays are C-contiguous float64 with `WIDTH` columns.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
_intrinsic: Any = intrinsic  # Callers leave out the first parameter, which types cannot say.


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(row, cgutils.intp_t(WIDTH))])
    return builder.bitcast(start, _VECTOR.as_pointer())


def _repeated(builder: Any, scalar: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, WIDTH)(None))


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """``array[row]``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(array, row), emit


@_intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """``array[row] = lanes``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, row, lanes), emit


@_intrinsic
def times(_: Any, scalar: Any, lanes: Any) -> Any:
    """``scalar * lanes``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(_repeated(builder, arguments[0]), arguments[1])

    return _LANES(types.float64, lanes), emit


@_intrinsic
def add_times(_: Any, total: Any, scalar: Any, lanes: Any) -> Any:
    """``total + scalar * lanes``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(_repeated(builder, arguments[1]), arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return _LANES(total, types.float64, lanes), emit


@_intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Ask the cache for ``array.flat[position]``, of any C-contiguous array, and do not wait."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])  # Read, to L2, data.

    return types.void(array, types.intp), emit
