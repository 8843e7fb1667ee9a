"""What compiled code does with bare addresses: hints to the cache, copies, and counters between threads."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64  # bytes

_WORD = ir.IntType(64)


@intrinsic  # type: ignore[untyped-decorator]
def row_address(_: Any, rows: Any, index: Any) -> Any:
    """Where an element of a table is, or would be: the index is not checked."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(rows)(context, builder, values[0]).data
        return builder.ptrtoint(builder.gep(data, [values[1]]), _WORD)

    return types.int64(rows, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, address: Any) -> Any:
    """Ask the processor for the cache line at an address. It is only a hint, so any address will do."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer, number = cgutils.voidptr_t, cgutils.int32_t
        function_type = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        to_read, to_keep, of_data = number(0), number(3), number(1)
        builder.call(function, [builder.inttoptr(values[0], pointer), to_read, to_keep, of_data])

    return types.none(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def read_float(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], ir.DoubleType().as_pointer()), typ=ir.DoubleType())

    return types.float64(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointers = (builder.inttoptr(address, cgutils.voidptr_t) for address in values[:2])
        cgutils.raw_memcpy(builder, *pointers, values[2], 1)

    return types.none(types.int64, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def read_counter(_: Any, address: Any) -> Any:
    """An int64 that other threads change. What they wrote before changing it can then be read."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(values[0], _WORD.as_pointer()), "acquire", 8, typ=_WORD)

    return types.int64(types.int64), generate


def _changing_counter(operation: str) -> Any:
    def change(_: Any, address: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            counter = builder.inttoptr(values[0], _WORD.as_pointer())
            return builder.atomic_rmw(operation, counter, values[1], "seq_cst")

        return types.int64(types.int64, types.int64), generate

    return intrinsic(change)


# Each takes an address and a number, and gives the counter's earlier value.
add_to_counter, set_counter = _changing_counter("add"), _changing_counter("xchg")
