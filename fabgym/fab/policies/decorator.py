"""The `rule` decorator: checking a user's function, compiling it, and saying why when that fails."""

import dataclasses
import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, overload

import cloudpickle
import numba
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from fabgym.core.errors import PolicyError, unknown
from fabgym.fab.features.catalog import owned_by
from fabgym.fab.policies.bytecode import WHOLE, assigns_to_a_field, fields_read, frozen
from fabgym.fab.policies.parameters import SCOPES, RuleParameter, Scope, Value
from fabgym.fab.policies.rule import Rule, RuleFunction

Ranges: TypeAlias = Mapping[str, tuple[float, float] | tuple[float, float, str]]

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")


@overload
def rule(function: RuleFunction, /) -> Rule: ...
@overload
def rule(
    *,
    compiled: bool = True,
    scaled: bool = False,
    ranges: Ranges | None = None,
    by: Scope | Mapping[str, Scope] = "fab",
    fifo_within_step: bool = False,
) -> Callable[[RuleFunction], Rule]: ...
def rule(
    function: RuleFunction | None = None,
    /,
    *,
    compiled: bool = True,
    scaled: bool = False,
    ranges: Ranges | None = None,
    by: Scope | Mapping[str, Scope] = "fab",
    fifo_within_step: bool = False,
) -> Any:
    """Make a dispatching rule of a function of (lot, group, now). The lot with the least value goes first.

    Args:
        function: It returns a number, or a tuple of numbers that are compared in turn, which may end with
            `fabgym.wait(time)`. Further arguments with default values are its parameters.
        compiled: Whether numba compiles it to run inside the engine. If not, it may be any Python, and runs
            as a plain policy, much more slowly.
        scaled: Whether its values lie in [0, 1], so that a weighted sum takes them as they are.
        ranges: A `(low, high)` or a `(low, high, "log")` for each parameter that is to be tuned.
        by: For all parameters or for each, whether tuning finds one value for the "fab", or one for each
            "area" or "tool_group".
        fifo_within_step: Whether lots of one product and size leave a step in their order of arrival. The
            rule then ranks only the first of them, which is faster where queues are long.
    """

    def make(function: RuleFunction) -> Rule:
        function = getattr(function, "py_func", function)
        if not inspect.isfunction(function):
            raise PolicyError(f"a rule is a function of (lot, group, now), not {function!r:.60}")
        return _make(function, compiled, scaled, _parameters(function, ranges or {}, by), fifo_within_step)

    return make if function is None else make(function)


class _CustomRule(Rule):
    def __reduce__(self) -> tuple[Any, ...]:
        options = self.compiled is not None, self.scaled, self.parameters, self.fifo_within_step
        return _from_code, ((cloudpickle.dumps(self.function), *options), dict(self.parameter_values))


def _from_code(form: tuple[Any, ...], values: dict[str, Value]) -> Rule:
    return _compiled_once(*form).with_values(**values)


@functools.lru_cache(maxsize=64)  # a worker is sent the same rule again and again
def _compiled_once(code: bytes, *options: Any) -> Rule:
    return _make(cloudpickle.loads(code), *options)


def _place(function: RuleFunction) -> str:
    code = function.__code__
    return f"rule {function.__name__!r} ({code.co_filename}, line {code.co_firstlineno})"


def _parameters(function: RuleFunction, ranges: Ranges, by: Any) -> tuple[RuleParameter, ...]:
    arguments, place = list(inspect.signature(function).parameters.values()), _place(function)
    if len(arguments) < 3 or function.__code__.co_argcount != len(arguments):
        raise PolicyError(f"{place}: should take three arguments, (lot, group, now), and then any parameters")
    defaults = {argument.name: argument.default for argument in arguments[3:]}
    scopes = dict(by) if isinstance(by, Mapping) else dict.fromkeys(defaults, by)
    for name in {*ranges, *scopes} - defaults.keys():
        raise PolicyError(f"{place}: {unknown('parameter', name, defaults)}")
    parameters = []
    for name, default in defaults.items():
        if not _is_finite(default):
            raise PolicyError(f"{place}: after its three arguments, {name} needs a number as its default")
        if (scope := scopes.get(name, "fab")) not in SCOPES:
            raise PolicyError(f"{place}: by: {unknown('value', scope, SCOPES)}")
        fixed = RuleParameter(name, float(default), float(default), float(default), by=scope)
        parameters.append(_ranged(f"{place}: {name}", fixed, ranges[name]) if name in ranges else fixed)
    return tuple(parameters)


def _ranged(place: str, fixed: RuleParameter, given: Any) -> RuleParameter:
    match given:
        case (low, high) | (low, high, "log") if _is_finite(low) and _is_finite(high) and low < high:
            log = len(given) == 3
        case _:
            raise PolicyError(f'{place}: a range is (low, high) or (low, high, "log"), not {given!r:.60}')
    if log and low <= 0:
        raise PolicyError(f"{place}: a log range should lie above 0")
    if not low <= fixed.default <= high:
        raise PolicyError(f"{place}: the default, {fixed.default:g}, is outside its range")
    return dataclasses.replace(fixed, low=float(low), high=float(high), log=log)


def _is_finite(value: object) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _make(
    function: RuleFunction, compiled: bool, scaled: bool, parameters: tuple[RuleParameter, ...], in_turn: bool
) -> Rule:
    name, place = function.__name__, _place(function)
    for owner, read in zip(("lot", "group"), fields_read(function), strict=False):
        for field in sorted(read - {WHOLE, *owned_by(owner)}):
            raise PolicyError(f"{place}: {unknown(f'{owner} field', field, owned_by(owner))}")
    if not compiled:
        return _CustomRule(name, function, None, scaled, parameters, fifo_within_step=in_turn)
    if assigns_to_a_field(function):
        raise PolicyError(f"{place}: assigns to a field, but a rule may only read them")
    function = frozen(function)
    made = _CustomRule(
        name, function, numba.njit(function, boundscheck=True), scaled, parameters, fifo_within_step=in_turn
    )
    try:
        _ = made.record, made.address
    except (NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError) as error:
        raise PolicyError(
            f"{place} can't be compiled: {_cause(error)}. A compiled rule returns a number or a tuple of"
            " numbers, and uses arithmetic, math, numpy and numba.njit functions. To run any other Python"
            " as a plain policy, more slowly, write @fabgym.rule(compiled=False)."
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
