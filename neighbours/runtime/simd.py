"""A row of an array in vector registers: eight float64, or thirty-two float32.

numba vectorises long loops only; a loop over a few columns is unrolled into scalar code. These
operations hand LLVM the vector directly, and it maps that on to whatever the CPU has.
Arrays are C-contiguous, with `WIDTH` columns of float64 or `SINGLE_WIDTH` of float32;
`loader` and `prefetcher` serve other widths.
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
SINGLE_WIDTH = 32

_LINE_BYTES = 64


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or (SINGLE_WIDTH if dtype == types.float32 else WIDTH)
        super().__init__(f"Lanes({dtype}, {self.count})")

    @property
    def vector(self) -> Any:
        number = ir.FloatType() if self.dtype == types.float32 else ir.DoubleType()
        return ir.VectorType(number, self.count)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


_intrinsic: Any = intrinsic  # Callers leave out the first parameter, which types cannot say.


@cache
def has_wide_registers() -> bool:
    """Whether one of the CPU's registers holds eight float64."""
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:  # LLVM does not know this CPU.
        return False


def aligned_zeros(shape: tuple[int, ...], dtype: Any, make: Any = np.zeros) -> Any:
    """An array that starts on a cache line, so that no row takes a line more than it fills."""
    size = math.prod(map(int, shape)) * np.dtype(dtype).itemsize
    memory = make(size + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


aligned_empty = partial(aligned_zeros, make=np.empty)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: Any) -> Any:
    array = signature.args[0]
    vector = lanes.vector
    data = context.make_array(array)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(row, cgutils.intp_t(vector.count))])
    return builder.bitcast(start, vector.as_pointer())


def _spread(builder: Any, scalar: Any, vector: Any) -> Any:
    one = builder.insert_element(vector(ir.Undefined), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, vector.count)(None))


def _product(builder: Any, factor: Any, lanes: Any) -> Any:
    if factor.type != lanes.type:
        factor = _spread(builder, factor, lanes.type)
    return builder.fmul(factor, lanes, flags=["contract"])


def loader(count: int | None = None, single: int | None = None) -> Any:
    """`load`, for rows of `count` columns in either precision, or of `single` in float32."""

    @_intrinsic
    def load(_: Any, array: Any, row: Any) -> Any:
        """``array[row]``."""
        lanes = _Lanes(array.dtype, single if single and array.dtype == types.float32 else count)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, signature, arguments, lanes)
            return builder.load(address, align=4, typ=lanes.vector)

        return lanes(array, row), emit

    return load


load = loader()


@_intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    """``array[row] = lanes``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, lanes)
        builder.store(arguments[2], address, align=4)

    return types.void(array, row, lanes), emit


@_intrinsic
def times(_: Any, scalar: Any, lanes: Any) -> Any:
    """``scalar * lanes``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _product(builder, *arguments)

    return lanes(lanes.dtype, lanes), emit


@_intrinsic
def add_times(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``, where the factor is a scalar or lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(arguments[0], _product(builder, *arguments[1:]), flags=["contract"])

    return lanes(total, lanes if factor == lanes else lanes.dtype, lanes), emit


def _masked(
    context: Any, builder: Any, signature: Any, arguments: Any, verb: str, before: list, after: list
) -> Any:
    """LLVM's masked load or store, of the lanes from an element on, and under a count."""
    vector = _Lanes(types.float64).vector
    whole = ir.VectorType(cgutils.intp_t, WIDTH)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    at, count = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    mask = builder.icmp_signed("<", whole(list(range(WIDTH))), _spread(builder, count, whole))
    address = builder.bitcast(builder.gep(data, [at]), vector.as_pointer())
    given = [*before, address, cgutils.int32_t(8), mask, *after]
    kind = ir.FunctionType(vector if after else ir.VoidType(), [each.type for each in given])
    name = f"llvm.masked.{verb}.v{WIDTH}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


@_intrinsic
def load_some(_: Any, array: Any, start: Any, count: Any) -> Any:
    """At most `count` of the float64 ``array.flat[start:]``, and 0 in the other lanes."""
    lanes = _Lanes(types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _masked(context, builder, signature, arguments, "load", [], [lanes.vector(None)])

    return lanes(array, start, count), emit


@_intrinsic
def store_some(_: Any, array: Any, start: Any, count: Any, lanes: Any) -> Any:
    """The reverse of `load_some`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _masked(context, builder, signature, arguments, "store", [arguments[3]], [])

    return types.void(array, start, count, lanes), emit


def _chooser(order: str) -> Any:
    @_intrinsic
    def choose(_: Any, new: Any, old: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.select(builder.fcmp_ordered(order, *arguments), *arguments)

        return old(old, old), emit

    return choose


larger, smaller = _chooser(">"), _chooser("<")


@_intrinsic
def zeros_like(_: Any, lanes: Any) -> Any:
    return lanes(lanes), lambda context, builder, signature, arguments: lanes.vector(None)


@_intrinsic
def minus(_: Any, left: Any, right: Any) -> Any:
    """``left - right``, which the compiler may not reorder with the sums around it."""
    return left(left, left), lambda context, builder, signature, both: builder.fsub(*both)


def prefetcher(count: int | None = None) -> Any:
    """`prefetch`, for rows of `count` columns of any type."""

    @_intrinsic
    def prefetch(_: Any, array: Any, row: Any) -> Any:
        """Ask the cache for ``array[row]``, and do not wait."""
        lanes = _Lanes(array.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            size = lanes.count * context.get_abi_sizeof(context.get_data_type(array.dtype))
            address = _address(context, builder, signature, arguments, lanes)
            start = builder.bitcast(address, cgutils.voidptr_t)
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            for offset in range(0, size, _LINE_BYTES):
                line = builder.gep(start, [cgutils.intp_t(offset)])
                builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # Read, L1, data.

        return types.void(array, row), emit

    return prefetch


prefetch = prefetcher()
