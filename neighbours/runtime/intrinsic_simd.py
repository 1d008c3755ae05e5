"""The operations of `simd`, as LLVM's vector instructions. They lean on numba's internals.

Each function runs while numba types a call. It returns the call's signature, and a function `emit`
that writes the instructions. A new one needs a twin in `plain_simd`, and a line in `probe`.
"""

from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .arrays import LINE_BYTES, SINGLE_WIDTH, WIDTH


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
    except Exception:  # LLVM does not know this CPU, or llvmlite has changed.
        return False


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: Any) -> Any:
    array = signature.args[0]
    vector = lanes.vector
    data = context.make_array(array)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(row, cgutils.intp_t(vector.count))])
    return builder.bitcast(start, vector.as_pointer())


def _broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    one = builder.insert_element(vector(ir.Undefined), scalar, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, vector.count)(None))


def _product(builder: Any, factor: Any, lanes: Any) -> Any:
    if factor.type != lanes.type:
        factor = _broadcast(builder, factor, lanes.type)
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
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    count = context.cast(builder, arguments[2], signature.args[2], types.intp)
    mask = builder.icmp_signed("<", whole(list(range(WIDTH))), _broadcast(builder, count, whole))
    address = builder.bitcast(builder.gep(data, [start]), vector.as_pointer())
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


larger = _chooser(">")
smaller = _chooser("<")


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
            for offset in range(0, size, LINE_BYTES):
                line = builder.gep(start, [cgutils.intp_t(offset)])
                builder.call(function, [line, *map(cgutils.int32_t, (0, 3, 1))])  # Read, L1, data.

        return types.void(array, row), emit

    return prefetch
