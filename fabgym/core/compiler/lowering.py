"""How numba reads `Tables`: the types, and the instructions that each access becomes."""

import hashlib
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

# A directory has a column for each table: its address, then its shape. So the addresses lie together.
DIRECTORY_SHAPE = (4, 64)

_WORD = ir.IntType(64)

Constants: TypeAlias = Mapping[str, float]  # by field


class _RowType(types.Record):  # type: ignore[misc]
    """A record whose narrow integers read as 64 bits, and whose fields the optimiser can tell apart.

    A field among the `constants` is not read at all.
    """

    def __init__(self, dtype: np.dtype[Any], constants: Constants | None = None) -> None:
        plain = from_dtype(dtype)
        fields = [(name, field._asdict()) for name, field in plain.fields.items()]
        super().__init__(fields, plain.size, plain.aligned)
        self.constants = dict(constants or {})
        self.name += f" with {self.constants}" if constants else ""

    def value_type(self, name: str) -> Any:
        return types.int64 if isinstance(self.typeof(name), types.Integer) else self.typeof(name)


class _RowsType(types.Array):  # type: ignore[misc]
    """A table of records. A negative index is out of bounds, which saves a test at every access."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"rows({dtype})")

    @property
    def key(self) -> tuple[Any, ...]:
        return "rows", self.dtype


class TablesType(types.Type):  # type: ignore[misc]
    """Of named tables, each with a dtype and a number of dimensions, which is 0 for a single record."""

    def __init__(
        self, name: str, slots: Mapping[str, tuple[np.dtype[Any], int]], **constants: Constants
    ) -> None:
        self.members = {member: _member_type(*slot, constants.get(member)) for member, slot in slots.items()}
        layout = hashlib.sha256(repr((self.members, constants)).encode()).hexdigest()[:12]
        super().__init__(f"{name}_{layout}")


def _member_type(dtype: np.dtype[Any], dimensions: int, constants: Constants | None) -> Any:
    if not dtype.names:
        return types.Array(from_dtype(dtype), dimensions, "C")
    row = _RowType(dtype, constants)
    return (row, _RowsType(row))[dimensions] if dimensions < 2 else types.Array(row, dimensions, "C")


register_model(_RowType)(models.RecordModel)
register_model(_RowsType)(models.ArrayModel)


@register_model(TablesType)
class _TablesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tables_type: TablesType) -> None:
        super().__init__(manager, tables_type, _WORD.as_pointer())


@infer_getattr
class _RowAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _RowType

    def generic_resolve(self, row_type: _RowType, name: str) -> Any:
        return row_type.value_type(name) if name in row_type.fields else None


@infer_getattr
class _TablesAttributes(AttributeTemplate):  # type: ignore[misc]
    key = TablesType

    def generic_resolve(self, tables_type: TablesType, name: str) -> Any:
        return tables_type.members.get(name)


def _field(context: Any, builder: Any, row_type: _RowType, row: Any, name: str) -> tuple[Any, Any]:
    """A field's address, and the tag which tells LLVM that fields of other names lie elsewhere."""
    metadata, zero = builder.module.add_metadata, ir.Constant(_WORD, 0)
    kind = metadata([f"{name}@{row_type.offset(name)}", metadata(["fabgym"]), zero])
    stored = context.get_data_type(row_type.typeof(name))
    return cgutils.get_record_member(builder, row, row_type.offset(name), stored), metadata(
        [kind, kind, zero]
    )


@lower_getattr_generic(_RowType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, row_type: _RowType, row: Any, name: str) -> Any:
    if name in row_type.constants:
        return context.get_constant(row_type.value_type(name), row_type.constants[name])
    address, tag = _field(context, builder, row_type, row, name)
    stored, field_type = builder.load(address), row_type.typeof(name)
    stored.set_metadata("tbaa", tag)
    value = context.data_model_manager[field_type].from_data(builder, stored)
    return context.cast(builder, value, field_type, row_type.value_type(name))


@lower_setattr_generic(_RowType)  # type: ignore[untyped-decorator]
def _write_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    (row_type, value_type), (row, value) = signature.args, values
    address, tag = _field(context, builder, row_type, row, name)
    field_type = row_type.typeof(name)
    value = context.cast(builder, value, value_type, field_type)
    stored = context.data_model_manager[field_type].as_data(builder, value)
    builder.store(stored, address).set_metadata("tbaa", tag)


@lower_builtin(operator.getitem, _RowsType, types.Integer)  # type: ignore[untyped-decorator]
def _read_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        with builder.if_then(builder.icmp_unsigned(">=", index, rows.nitems), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(rows.data, [index], inbounds=True)


@unbox(TablesType)  # type: ignore[untyped-decorator]
def _unbox(_: TablesType, tables: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(tables, "address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return NativeValue(unboxing.builder.bitcast(pointer, _WORD.as_pointer()))


@lower_getattr_generic(TablesType)  # type: ignore[untyped-decorator]
def _read_member(context: Any, builder: Any, tables_type: TablesType, directory: Any, name: str) -> Any:
    member, column = tables_type.members[name], list(tables_type.members).index(name)

    def word(row: int) -> Any:
        value = builder.load(builder.gep(directory, [ir.Constant(_WORD, row * DIRECTORY_SHAPE[1] + column)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # only Python writes it
        return value

    if isinstance(member, types.Record):
        return builder.inttoptr(word(0), context.get_value_type(member))
    array = context.make_array(member)(context, builder)
    shape = [word(1 + axis) for axis in range(member.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(member.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def assuming(tables: Any, constants: Mapping[str, Constants]) -> Callable[[Any], Any]:
    """Make a compiled function that shows a state as one whose tables have these values in every row.

    Code that is given its result is compiled without the branches that those values rule out.
    """
    assumed = TablesType(tables.__name__, tables._slots, **constants)

    def assume(_: Any, state: Any) -> Any:
        return assumed(state), lambda context, builder, signature, values: values[0]

    return cast(Callable[[Any], Any], intrinsic(assume))


def narrowing(view: np.dtype[Any]) -> Callable[[Any], Any]:
    """Make a compiled function that shows only the first fields of a record: those of `view`."""
    view_type = _RowType(view)

    def narrow(_: Any, wide: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(view_type))

        return (view_type(wide), generate) if wide.members[: len(view_type)] == view_type.members else None

    return cast(Callable[[Any], Any], intrinsic(narrow))
