"""The compiled loops that the engine calls by address to give a list of lots their keys."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from numba import types
from numba.core.errors import TypingError
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import overload

from fabgym.core.compiler.memory import row_address
from fabgym.core.compiler.parts import PartCompiler
from fabgym.core.compiler.perceptron import perceptron
from fabgym.core.jit import hot, inner, kernel
from fabgym.core.tables import Record, Table
from fabgym.fab.engine.codes import Column
from fabgym.fab.engine.state import FabState, key_cell
from fabgym.fab.features.views import FAB, read_features, views_of

Scorer: TypeAlias = Callable[[FabState, Record, Record, Table, int], None]
SIGNATURE = (FAB, FAB.members["terms"].dtype, FAB.members["tools"].dtype, FAB.members["members"], types.int64)

LARGEST_FEATURE = 1e9  # in an index, where infinity times a weight of 0 must be 0
_WAIT = Column.WAIT.value


class Wait(NamedTuple):
    time: float


@inner
def wait(time: float) -> Wait:
    """For the end of a rule's tuple: rather than start this lot, leave the tool idle for so long at most.

    It counts if the lot ranks first. The time runs from when the tool became free or the lot arrived,
    whichever was later. Meanwhile the rule is asked again whenever a lot arrives or a tool becomes free.
    """
    return Wait(float(time))


def shape_of(returned: Any) -> tuple[int, bool]:
    """The number of keys in what a rule returns, by its numba type, and whether a wait follows them."""
    parts = list(returned) if isinstance(returned, types.BaseAnonymousTuple) else [returned]
    waits = bool(parts) and _is_wait(parts[-1])
    keys = parts[: len(parts) - waits]
    if not keys or not all(isinstance(key, types.Integer | types.Float | types.Boolean) for key in keys):
        raise TypingError(f"it returns {returned}")
    return len(keys), waits


def _is_wait(kind: Any) -> bool:
    return getattr(kind, "instance_class", None) is Wait


def _put(fab: FabState, column: int, place: int, returned: Any) -> None:
    """Write what a rule returned into the table of keys. Only compiled code can."""
    raise NotImplementedError


@overload(_put, strict=False, jit_options={"forceinline": True, "pipeline_class": PartCompiler})  # type: ignore[untyped-decorator]
def _put_by_type(fab: Any, column: Any, place: Any, returned: Any) -> Any:
    def put_key(fab: FabState, column: int, place: int, returned: Any) -> None:
        if math.isnan(returned):
            raise ValueError("it returned NaN")
        key_cell(fab, column, place).value = returned

    def put_wait(fab: FabState, column: int, place: int, returned: Any) -> None:
        if not returned.time < math.inf:
            raise ValueError("a wait should be a finite time")
        cell = key_cell(fab, _WAIT, place)
        cell.value = max(cell.value, returned.time)

    def put_each(fab: FabState, column: int, place: int, returned: Any) -> None:
        if len(returned) > 0:
            _put(fab, column, place, returned[0])
            _put(fab, column + 1, place, returned[1:])

    return put_wait if _is_wait(returned) else put_each if isinstance(returned, types.BaseTuple) else put_key


@hot
def _values(fab: FabState, term: Record, zeros: tuple[float, ...]) -> tuple[float, ...]:
    """The values of a term's parameters, in a tuple as long as `zeros`."""
    if len(zeros) == 0:
        return zeros
    values = zeros
    for index in range(len(zeros)):
        values = tuple_setitem(values, index, fab.values[term.first_value + 1 + index].value)
    return values


def rule_scorer(function: Any, parameters: int) -> Scorer:
    zeros = (0.0,) * parameters

    def score(fab: FabState, term: Record, tool: Record, lots: Table, count: int) -> None:
        group, values = fab.groups[tool.group], _values(fab, term, zeros)
        for place in range(count):
            fab.clock.ruled_lot = lots[place]
            lot_view, group_view = views_of(fab, group, tool, fab.lots[lots[place]])
            _put(fab, term.column, place, function(lot_view, group_view, fab.clock.now, *values))

    return score


def cached_scorer(function: Any, parameters: int) -> Scorer:
    """For a rule of our own, which is `hot`. The disk cache then watches the rule's module."""
    scorer = rule_scorer(function, parameters)
    scorer.__module__, scorer.__qualname__ = function.__module__, function.__name__
    return kernel(scorer)


@hot
def _index(fab: FabState, term: Record, features: tuple[float, ...]) -> float:
    index = 0.0
    for place, feature in enumerate(features):
        index += fab.values[term.first_value + 1 + place].value * _limited(feature)
    return index


@hot
def _limited(feature: float) -> float:
    return min(max(feature, -LARGEST_FEATURE), LARGEST_FEATURE)


def index_scorer(names: str) -> Scorer:
    """For a weighted sum of these features, whose weights are the term's values."""

    def score(fab: FabState, term: Record, tool: Record, lots: Table, count: int) -> None:
        group = fab.groups[tool.group]
        for place in range(count):
            features = read_features(fab, group, tool, fab.lots[lots[place]], names)
            key_cell(fab, term.column, place).value = _index(fab, term, features)

    return score


def network_scorer(names: str, sizes: str) -> Scorer:
    """The same, plus a network. After the weights come the features' typical values, and then its layers."""
    width = len(names.split())

    def score(fab: FabState, term: Record, tool: Record, lots: Table, count: int) -> None:
        group, first_typical = fab.groups[tool.group], term.first_value + 1 + width
        layers = row_address(fab.values, first_typical + width)
        for place in range(count):
            inputs = features = read_features(fab, group, tool, fab.lots[lots[place]], names)
            for at in range(width):
                value, typical = _limited(features[at]), fab.values[first_typical + at].value
                inputs = tuple_setitem(inputs, at, value / (abs(value) + typical) if typical else value)
            index = _index(fab, term, features) + perceptron(layers, inputs, sizes)
            key_cell(fab, term.column, place).value = index

    return score
