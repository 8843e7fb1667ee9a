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
import itertools
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fabgym.core.compiler.lowering import DIRECTORY_SHAPE, TablesType
from fabgym.core.compiler.memory import CACHE_LINE

__all__ = ["Record", "Table", "Tables", "record", "single", "table"]

Record: TypeAlias = Any
"""One row of a table, whose fields read as attributes."""
Table: TypeAlias = NDArray[Any]
"""An array of records or numbers."""


def record(**fields: DTypeLike) -> np.dtype[Any]:
    """A row type whose fields read as attributes. `int` and `float` are 64 bits wide."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def in_cache_lines(row: np.dtype[Any]) -> np.dtype[Any]:
    """A row type that is padded to whole cache lines, so that fields which are used together stay in one."""
    formats, offsets = zip(*(row.fields or {}).values(), strict=True)
    layout = {"names": row.names, "formats": formats, "offsets": offsets, "itemsize": _padded(row.itemsize)}
    return np.dtype((np.record, np.dtype(layout, align=True)))  # type: ignore[call-overload]


class _Slot(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int  # 0 for a single record


def table(dtype: DTypeLike, dimensions: int = 1) -> Any:
    """Declare an array with so many `dimensions`, of a `dtype` that is a `record` or a number."""
    return _Slot(np.dtype(dtype), dimensions)


def single(dtype: np.dtype[Any]) -> Any:
    """Declare one row, of a `dtype` that `record` has made."""
    return _Slot(dtype, 0)


class Tables:
    """Base of a compiled state. It pickles and deep-copies; other attributes are Python's alone."""

    constant: ClassVar[tuple[str, ...]] = ()  # tables that nothing writes once the state is built
    _slots: ClassVar[dict[str, _Slot]] = {}
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        members = (member for base in reversed(cls.__mro__) for member in vars(base).items())
        cls._slots = {name: slot for name, slot in members if isinstance(slot, _Slot)}
        cls._numba_type_ = TablesType(cls.__name__, cls._slots)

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
            column = list(self._slots).index(name)
            self._directory[: 1 + array.ndim, column] = array.ctypes.data, *array.shape
            value = array if slot.dimensions else array[()]
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        private = ("_arrays", "_directory", "address")
        return {name: value for name, value in vars(self).items() if name not in private} | self._arrays

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._arrays: dict[str, Table] = {}
        self._directory = np.zeros(DIRECTORY_SHAPE, np.int64)
        self.address: int = self._directory.ctypes.data
        for name, value in state.items():
            setattr(self, name, value)

    def copy(self) -> Self:
        """A state with its own tables, but for the constant ones, which shares every other attribute."""
        return self.copies(1)[0]

    def copies(self, count: int) -> list[Self]:
        """States that lie one after another in memory, each with its directory and then its tables."""
        own = {name: self._arrays[name] for name in self._slots if name not in self.constant}
        sizes = [self._directory.nbytes, *(array.nbytes for array in own.values())]
        *starts, size = itertools.accumulate(map(_padded, sizes), initial=0)
        columns = [column for column, name in enumerate(self._slots) if name in own]
        memory, twins = _lines(count * size), []
        for block in memory.reshape(count, size):
            twin, address = object.__new__(type(self)), block.ctypes.data
            directory = np.ndarray(DIRECTORY_SHAPE, np.int64, block)
            directory[:] = self._directory
            directory[0, columns] = np.add(address, starts[1:])
            arrays = {}
            for (name, array), start, column in zip(own.items(), starts[1:], columns, strict=True):
                # numpy would copy records field by field
                ctypes.memmove(address + start, int(self._directory[0, column]), array.nbytes)
                arrays[name] = np.ndarray(array.shape, array.dtype, block, start)
            members = {name: array if array.ndim else array[()] for name, array in arrays.items()}
            vars(twin).update(
                vars(self), **members, _arrays=self._arrays | arrays, _directory=directory, address=address
            )
            twins.append(twin)
        return twins

    def copy_table(self, name: str, source: Self) -> None:
        """Take the content of another state's table, in place if the sizes are the same."""
        own, other = self._arrays[name], source._arrays[name]
        if own.shape != other.shape:
            own = np.ndarray(other.shape, other.dtype, _lines(other.nbytes))
            setattr(self, name, own)
        ctypes.memmove(own.ctypes.data, other.ctypes.data, other.nbytes)

    def grow(self, name: str) -> None:
        """Double a table, keeping its rows."""
        rows = self._arrays[name]
        shape = (max(1, 2 * len(rows)), *rows.shape[1:])
        longer = np.ndarray(shape, rows.dtype, _lines(rows.itemsize * int(np.prod(shape))))
        longer[: len(rows)] = rows
        setattr(self, name, longer)


def _padded(size: int) -> int:
    return -(-size // CACHE_LINE) * CACHE_LINE


def _lines(size: int) -> NDArray[np.uint8]:
    """Zeroed memory that begins with a cache line. Where it is large, numpy asks for huge pages."""
    memory = np.empty(size + 2 * CACHE_LINE, np.uint8)
    memory.fill(0)  # `zeros` would not ask
    start = -memory.ctypes.data % (2 * CACHE_LINE)  # processors fetch lines in pairs
    return memory[start : start + size]
