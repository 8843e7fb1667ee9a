"""An engine's state as named numpy arrays, which compiled code receives as one pointer.

    class Shop(Tables):
        clock: Record = single(record(now=float))
        jobs: Table = table(record(due=float, done=bool))

    shop = Shop(jobs=100)             # a shape gives zeros, an array is taken as it is
    shop.jobs[3].due = shop.clock.now  # reads the same in Python and in a kernel

Passing the state costs the same however many tables it has, and reading one counts no references.
Compiled code can't resize a table: it returns to Python, which assigns a longer one.
"""

import ctypes
import hashlib
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import DTypeLike, NDArray

__all__ = ["Record", "Table", "Tables", "narrowing", "record", "single", "table"]

Record: TypeAlias = Any
Table: TypeAlias = NDArray[Any]

_WORD = ir.IntType(64)
_MOST_DIMENSIONS = 3
_ENTRY_WORDS = 1 + _MOST_DIMENSIONS  # a directory entry is an address and a shape


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A row type whose fields read as attributes. `int` and `float` are 64 bits wide."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def narrowing(view: np.dtype[Any]) -> Callable[[Record], Record]:
    """Make a compiled function that shows only the first fields of a record: those of `view`."""
    view_type = from_dtype(view)

    def narrow(_: Any, wide: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(view_type))

        return (view_type(wide), generate) if wide.members[: len(view_type)] == view_type.members else None

    return cast(Callable[[Record], Record], intrinsic(narrow))


@dataclass(frozen=True)
class _Slot:
    dtype: np.dtype[Any]
    dimensions: int  # 0 for a single record


def table(dtype: DTypeLike, dimensions: int = 1) -> Any:
    """Declare an array of records or numbers."""
    return _Slot(np.dtype(dtype), dimensions)


def single(dtype: np.dtype[Any]) -> Any:
    """Declare one record."""
    return _Slot(dtype, 0)


class Tables:
    """Base of a compiled state. It pickles and deep-copies; other attributes are Python's alone."""

    _slots: ClassVar[dict[str, _Slot]] = {}
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        members = (member for base in reversed(cls.__mro__) for member in vars(base).items())
        cls._slots = {name: slot for name, slot in members if isinstance(slot, _Slot)}
        cls._numba_type_ = _TablesType(cls.__name__, cls._slots)

    def __init__(self, **tables: Any) -> None:
        self.__setstate__({name: (0,) * slot.dimensions for name, slot in self._slots.items()} | tables)

    def __setattr__(self, name: str, value: Any) -> None:
        if slot := self._slots.get(name):
            is_shape = isinstance(value, int | np.integer | tuple)
            array = np.zeros(value, slot.dtype) if is_shape else np.require(value, slot.dtype, ("C", "W"))
            if array.ndim != slot.dimensions:
                raise ValueError(f"{name} needs {slot.dimensions} dimensions, not {array.ndim}")
            array = array.view(slot.dtype)  # an equal dtype may lack attribute access
            self._arrays[name] = array
            self._directory[list(self._slots).index(name), : 1 + array.ndim] = (
                array.ctypes.data,
                *array.shape,
            )
            value = array if slot.dimensions else array[()]
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        private = ("_arrays", "_directory", "address")
        return {name: value for name, value in vars(self).items() if name not in private} | self._arrays

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._arrays: dict[str, Table] = {}
        self._directory = np.zeros((len(self._slots), _ENTRY_WORDS), np.int64)
        self.address: int = self._directory.ctypes.data
        for name, value in state.items():
            setattr(self, name, value)

    def copy(self) -> Self:
        """A state with its own arrays, which shares every other attribute."""
        twin = object.__new__(type(self))
        arrays, directory = {}, self._directory.copy()
        for entry, name in enumerate(self._slots):
            array = self._arrays[name]
            memory = bytearray(array.tobytes() or b"\0")  # numpy would copy records field by field
            arrays[name] = np.ndarray(array.shape, array.dtype, memory)
            directory[entry, 0] = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        members = {name: array if array.ndim else array[()] for name, array in arrays.items()}
        vars(twin).update(
            vars(self), **members, _arrays=arrays, _directory=directory, address=directory.ctypes.data
        )
        return twin

    def grow(self, name: str) -> None:
        """Double a table, keeping its rows."""
        rows = self._arrays[name]
        longer = np.zeros((max(1, 2 * len(rows)), *rows.shape[1:]), rows.dtype)
        longer[: len(rows)] = rows
        setattr(self, name, longer)


class _RowsType(types.Array):  # type: ignore[misc]
    """A table of records. A negative index is out of bounds, which saves a test at every access."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"rows({dtype})")

    @property
    def key(self) -> tuple[Any, ...]:
        return "rows", self.dtype


register_model(_RowsType)(models.ArrayModel)


@lower_builtin(operator.getitem, _RowsType, types.Integer)  # type: ignore[untyped-decorator]
def _read_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        with builder.if_then(builder.icmp_unsigned(">=", index, rows.nitems), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(rows.data, [index], inbounds=True)


def _member_type(slot: _Slot) -> Any:
    element = from_dtype(slot.dtype)
    if slot.dimensions == 1 and slot.dtype.names:
        return _RowsType(element)
    return types.Array(element, slot.dimensions, "C") if slot.dimensions else element


class _TablesType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, slots: dict[str, _Slot]) -> None:
        self.members = {member: _member_type(slot) for member, slot in slots.items()}
        layout = hashlib.sha256(repr(self.members).encode()).hexdigest()[:12]
        super().__init__(f"{name}_{layout}")


@register_model(_TablesType)
class _TablesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, tables_type: _TablesType) -> None:
        super().__init__(manager, tables_type, _WORD.as_pointer())


@infer_getattr
class _TablesAttributes(AttributeTemplate):  # type: ignore[misc]
    key = _TablesType

    def generic_resolve(self, tables_type: _TablesType, name: str) -> Any:
        return tables_type.members.get(name)


@unbox(_TablesType)  # type: ignore[untyped-decorator]
def _unbox(_: _TablesType, tables: Any, unboxing: Any) -> Any:
    address = unboxing.pyapi.object_getattr_string(tables, "address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return NativeValue(unboxing.builder.bitcast(pointer, _WORD.as_pointer()))


@lower_getattr_generic(_TablesType)  # type: ignore[untyped-decorator]
def _read_member(context: Any, builder: Any, tables_type: _TablesType, directory: Any, name: str) -> Any:
    member = tables_type.members[name]
    entry = list(tables_type.members).index(name) * _ENTRY_WORDS

    def word(index: int) -> Any:
        value = builder.load(builder.gep(directory, [ir.Constant(_WORD, entry + index)]))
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
