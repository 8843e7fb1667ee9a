"""What a user's function reads: of its arguments, and of the world around it."""

import copy
import dis
import itertools
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.extending import is_jitted

WHOLE = "*"  # an argument that is used otherwise than to read a field
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def fields_read(function: Callable[..., Any]) -> list[set[str]]:
    """The fields that a function reads of each argument."""
    code = function.__code__
    fields: dict[str, set[str]] = {name: set() for name in code.co_varnames[: code.co_argcount]}
    for this, following in itertools.pairwise(dis.get_instructions(code)):
        if this.opcode not in dis.haslocal and this.opcode not in dis.hasfree:
            continue
        names = this.argval if isinstance(this.argval, tuple) else (this.argval,)  # some load two at once
        for name in fields.keys() & names:
            reads_field = following.opname == "LOAD_ATTR" and name not in names[:-1]
            fields[name].add(following.argval if reads_field else WHOLE)
    return list(fields.values())


def assigns_to_a_field(function: Callable[..., Any]) -> bool:
    return any(instruction.opname == "STORE_ATTR" for instruction in dis.get_instructions(function))


def frozen(function: Any, done: dict[int, Any] | None = None) -> Any:
    """A copy of a function that keeps the present values of the globals that it reads.

    numba fixes them whenever it compiles, which in a worker process would be later than here.
    """
    done = {} if done is None else done
    names = set(_names_in(function.__code__))
    scope: dict[str, Any] = {}
    cells = tuple(types.CellType() for _ in function.__closure__ or ())
    twin = types.FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    twin.__module__, twin.__qualname__, twin.__doc__ = (
        function.__module__,
        function.__qualname__,
        function.__doc__,
    )
    done[id(function)] = twin
    for name in (names | {"__name__", "__file__"}) & function.__globals__.keys():
        scope[name] = _frozen_value(function.__globals__[name], names, done)
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = _frozen_value(original.cell_contents, names, done)
    return twin


def _frozen_value(value: Any, names: set[str], done: dict[int, Any]) -> Any:
    if isinstance(value, types.ModuleType) and _is_users(value.__name__):
        if id(value) not in done:
            done[id(value)] = types.ModuleType(f"{value.__name__} as it was")
        twin = done[id(value)]
        for name in names & vars(value).keys() - vars(twin).keys():
            setattr(twin, name, None)  # modules may hold each other
            setattr(twin, name, _frozen_value(getattr(value, name), names, done))
        return twin
    if is_jitted(value) and _is_users(value.__module__):
        function = done.get(id(value.py_func))
        return value if function else numba.jit(**value.targetoptions)(frozen(value.py_func, done))
    return copy.deepcopy(value) if hasattr(value, "__array__") or isinstance(value, tuple) else value


def _is_users(module: str) -> bool:
    if module.partition(".")[0] in ("fabgym", *sys.stdlib_module_names):
        return False
    return not str(getattr(sys.modules.get(module), "__file__", "")).startswith(_LIBRARY_FOLDERS)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
