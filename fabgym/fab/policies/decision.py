"""What a plain policy may know when it picks a lot, in the model's own units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from fabgym.core.errors import PolicyError
from fabgym.core.tables import Record, record
from fabgym.fab.features.catalog import owned_by, record_of
from fabgym.fab.model.selectors import GroupLabels

# Every decision has these. The others cost time at each step, so an environment adds them on request.
USUAL_FIELDS = (
    *("release", "due", "smoothed_release", "random", "setup_time", "changeover_time", "next_work"),
    *("type_queue", "next_queue", "number", "arrival", "process_time", "remaining_time", "planned_age"),
    *("product", "priority", "wafers", "step", "steps_left", "same_type"),
    *("work", "load", "index", "tools", "idle_tools", "queue", "run_target"),
)


class Fields:
    """The features that an environment's decisions have. The engine gives them all as floats."""

    def __init__(self, others: Iterable[str] = ()) -> None:
        self.names = tuple(dict.fromkeys((*USUAL_FIELDS, *others)))
        self.of_lot, self.of_group = owned_by("lot", self.names), owned_by("group", self.names)
        self._lot, self._group = _types(self.of_lot), _types(self.of_group)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fields) and other.names == self.names

    def __hash__(self) -> int:
        return hash(self.names)

    def group(self, numbers: bytes) -> Record:
        floats, own = self._group
        return np.frombuffer(numbers, floats, 1).astype(own)[0]

    def lots(self, numbers: bytes) -> np.recarray[Any, Any]:
        floats, own = self._lot
        return np.frombuffer(numbers, floats, offset=self._group[0].itemsize).astype(own).view(np.recarray)


def _types(names: tuple[str, ...]) -> tuple[np.dtype[Any], np.dtype[Any]]:
    return record(**dict.fromkeys(names, float)), record_of(names)


@dataclass(slots=True, repr=False)
class Decision:
    """`info["decision"]`: a tool is free, and these lots could start on it.

    A policy reads `queue` and `group`, and turns its choice into an action with `action_for`.

    Attributes:
        now: The time.
        tool_group: The name of the tool's group.
        own_rule: The rule that the model gives that group, if any.
        labels: The group's name and area, and whether it is a bottleneck.
    """

    now: float
    tool_group: str
    own_rule: str | None
    labels: GroupLabels
    _fields: Fields
    _numbers: bytes  # the group's fields, then each candidate's
    _candidates: int
    _slots: int
    _seen: int
    _leader: int
    _queue: Any = field(default=None, compare=False)

    @staticmethod
    def of(info: dict[str, Any]) -> "Decision":
        if "decision" not in info:
            raise PolicyError('a dispatching rule needs a fab environment with control="lot"')
        decision: Decision = info["decision"]
        return decision

    @property
    def group(self) -> Record:
        """The tool group, with the fields that a rule sees."""
        return self._fields.group(self._numbers)

    @property
    def queue(self) -> np.recarray[Any, Any]:
        """Every candidate, however many there are, with the fields that a rule sees."""
        if self._queue is None:
            self._queue = self._fields.lots(self._numbers)
        return cast(np.recarray[Any, Any], self._queue)

    def require(self, fields: Iterable[str], reader: str) -> None:
        if missing := sorted(set(fields).difference(self._fields.names)):
            raise PolicyError(
                f"{reader} reads more than the usual fields; make the environment with fields={missing}"
            )

    @property
    def shown(self) -> list[int]:
        """For each action that picks a lot, that lot's place in `queue`."""
        candidates = self._candidates
        if not self._seen:
            return list(range(min(self._slots, candidates)))
        return [self._leader, *range(self._seen, min(self._seen + self._slots - 1, candidates))]

    def action_for(self, place: int) -> int:
        """The action that leads to `queue[place]` being started, if it is asked for in every round."""
        shown = self.shown
        return shown.index(place) if place in shown else 0

    def action_for_least(self, values: Sequence[float]) -> int:
        """The action for the candidate with the least of these values. Ties go to the first."""
        if any(map(math.isnan, values)):
            raise PolicyError(f"NaN for a lot at {self.tool_group}, time {self.now:g}")
        return self.action_for(min(range(len(values)), key=values.__getitem__, default=0))

    def __repr__(self) -> str:
        return f"<decision among {self._candidates} lots at {self.tool_group}, time {self.now:g}>"
