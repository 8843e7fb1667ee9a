"""The `rule` decorator: checking a user's function, compiling it, and saying why when that fails."""

import dis
import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, overload

import cloudpickle
import numba
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from fabgym.core.errors import PolicyError, unknown
from fabgym.fab.engine.records import GROUP_VIEW, LOT_VIEW
from fabgym.fab.policies.rule import WHOLE, Rule, RuleFunction, fields_read

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


@overload
def rule(function: RuleFunction, /) -> Rule: ...
@overload
def rule(*, compiled: bool = True, scaled: bool = False) -> Callable[[RuleFunction], Rule]: ...
def rule(function: RuleFunction | None = None, /, *, compiled: bool = True, scaled: bool = False) -> Any:
    """Make a dispatching rule of a function of (lot, group, now). The lot with the least value goes first.

    It is compiled with numba and runs inside the engine. With `compiled=False` it may be any Python, and
    runs as a plain policy, much more slowly. `scaled=True` says that its values lie in [0, 1].
    """
    if function is None:
        return functools.partial(_make, compiled=compiled, scaled=scaled)
    return _make(function, compiled, scaled)


class _CustomRule(Rule):
    def __reduce__(self) -> tuple[Any, ...]:
        return _from_code, (cloudpickle.dumps(self.function), self.compiled is not None, self.scaled)


@functools.lru_cache(maxsize=64)  # a worker is sent the same rule again and again
def _from_code(code: bytes, compiled: bool, scaled: bool) -> Rule:
    return _make(cloudpickle.loads(code), compiled, scaled)


def _make(function: RuleFunction, compiled: bool, scaled: bool) -> Rule:
    function = getattr(function, "py_func", function)
    if not inspect.isfunction(function):
        raise PolicyError(f"a rule is a function of (lot, group, now), not {function!r:.60}")
    code = function.__code__
    place = f"rule {function.__name__!r} ({code.co_filename}, line {code.co_firstlineno})"
    if code.co_argcount != 3 or len(inspect.signature(function).parameters) != 3:
        raise PolicyError(f"{place}: should take three arguments, (lot, group, now)")
    for what, view, read in zip(
        ("lot", "group"), (LOT_VIEW, GROUP_VIEW), fields_read(function), strict=False
    ):
        for field in sorted(read - {WHOLE, *(view.names or ())}):
            raise PolicyError(f"{place}: {unknown(f'{what} field', field, view.names or ())}")
    if not compiled:
        return _CustomRule(function.__name__, function, None, scaled)
    made = _CustomRule(function.__name__, function, numba.njit(function, boundscheck=True), scaled)
    if any(instruction.opname == "STORE_ATTR" for instruction in dis.get_instructions(code)):
        raise PolicyError(f"{place}: assigns to a field, but a rule may only read them")
    try:
        _ = made.address
    except (NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError) as error:
        raise PolicyError(
            f"{place} can't be compiled: {_cause(error)}. A compiled rule returns one number, and uses"
            " arithmetic, math, numpy and numba.njit functions. To run any other Python as a plain policy,"
            " more slowly, write @fabgym.rule(compiled=False)."
        ) from None
    return made


def _cause(error: Exception) -> str:
    """The telling lines of numba's long message."""
    lines = [line.strip() for line in _COLOURS.sub("", str(error)).splitlines()]
    lines = [line for line in lines if line and not line.startswith("Failed in")]
    cause = " ".join(lines[:2] if lines[0].endswith(":") else lines[:1])
    cause = re.sub(r"Record\(.*?;True\)", "record", cause).rstrip(".")
    source = [lines[index - 1] for index, line in enumerate(lines) if line == "^"]
    return f"{cause}, in `{source[0]}`" if source else cause
