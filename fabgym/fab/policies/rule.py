"""A dispatching rule: a function of (lot, group, now) whose least value goes first."""

import dis
import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from numba import float64, from_dtype

from fabgym.core.compiler.calls import address_of
from fabgym.fab.engine.records import GROUP_VIEW, LOT_VIEW, NEXT_FIELDS, NONE, SETTLED_FIELDS, TOOL_FIELDS
from fabgym.fab.policies.decision import Decision

RuleFunction: TypeAlias = Callable[[Any, Any, float], Any]

_SIGNATURE = float64(from_dtype(LOT_VIEW), from_dtype(GROUP_VIEW), float64)
_SETTLED_GROUP_FIELDS = {"index", "tools", "run_target", "load"}
WHOLE = "*"  # an argument that is used otherwise than to read a field


@dataclass(frozen=True, eq=False)
class Rule:
    """Made by `fabgym.rule`. It is a policy too, for any environment that picks lots."""

    name: str
    function: RuleFunction
    compiled: Any  # the function as a numba dispatcher, or None if it is to run as Python
    scaled: bool = False  # its values lie in [0, 1], so a weighted sum takes them as they are

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        decision = Decision.of(info)
        return decision.action_for_least(self.values(decision))

    @property
    def by_arrival(self) -> bool:
        """Whether it is known to keep the order of arrival, in which a queue is anyway."""
        return False

    @property
    def __name__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<rule {self.name}>"

    def __deepcopy__(self, memo: object) -> "Rule":
        return self

    def values(self, decision: Decision) -> list[float]:
        function, group = self.compiled or self.function, decision.group
        return [function(lot, group, decision.now) for lot in decision.queue]

    @functools.cached_property
    def address(self) -> int:
        return address_of(self.compiled, _SIGNATURE)

    @functools.cached_property
    def _fields(self) -> list[set[str]]:
        return fields_read(self.function)

    def reads(self, *lot_fields: str) -> bool:
        """Whether it may read any of these."""
        return not self._fields[0].isdisjoint((WHOLE, *lot_fields))

    @functools.cached_property
    def settled(self) -> bool:
        """Whether its value stays the same while a lot waits, so that it need be computed only once."""
        lot, group, now = self._fields
        return lot <= SETTLED_FIELDS and group <= _SETTLED_GROUP_FIELDS and not now

    @functools.cached_property
    def record(self) -> tuple[int, int, bool, bool, bool, bool, bool, bool]:
        """Its row in the engine, which fills in only the fields that the rule reads."""
        reads_tool, reads_next = self.reads(*TOOL_FIELDS), self.reads(*NEXT_FIELDS)
        field = _time_returned(self.function)
        offset = LOT_VIEW.fields[field][1] if field and LOT_VIEW.fields else NONE
        by_setup = field in ("setup_time", "changeover_time") and not self.scaled
        return (
            self.address,
            offset,
            self.settled,
            self.by_arrival,
            by_setup,
            reads_tool,
            reads_next,
            self.scaled,
        )


def _time_returned(function: RuleFunction) -> str | None:
    """The name of the field, if all that a function does is to return one of the lot's floats."""
    code = function.__code__
    match [(each.opname, each.argval) for each in dis.get_instructions(code) if each.opname != "RESUME"]:
        case [(load, lot), ("LOAD_ATTR", str(field)), ("RETURN_VALUE", _)] if load.startswith("LOAD_FAST"):
            return field if lot == code.co_varnames[0] and LOT_VIEW[field].kind == "f" else None
    return None


def fields_read(function: RuleFunction) -> list[set[str]]:
    """The fields that a function reads of each argument, from its bytecode."""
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
