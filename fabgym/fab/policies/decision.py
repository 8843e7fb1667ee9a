"""What a plain policy may know when it picks a lot, in the model's own units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fabgym.core.errors import PolicyError
from fabgym.core.tables import Record
from fabgym.fab.engine.records import GROUP_VIEW, LOT_VIEW


@dataclass(slots=True, repr=False)
class Decision:
    """`info["decision"]`: a tool is free, and these lots could start on it."""

    now: float
    tool_group: str
    own_rule: str | None  # the one that the model gives the group
    _group: bytes
    _queue: bytes
    _slots: int
    _seen: int
    _leader: int

    @staticmethod
    def of(info: dict[str, Any]) -> "Decision":
        if "decision" not in info:
            raise PolicyError('a dispatching rule needs a fab environment with control="lot"')
        decision: Decision = info["decision"]
        return decision

    @property
    def group(self) -> Record:
        """The tool group, with the fields that a rule sees."""
        return np.frombuffer(self._group, GROUP_VIEW, 1)[0]

    @property
    def queue(self) -> np.recarray[Any, Any]:
        """Every candidate, however many there are, with the fields that a rule sees."""
        return np.frombuffer(self._queue, LOT_VIEW).view(np.recarray)

    @property
    def shown(self) -> list[int]:
        """For each action that picks a lot, that lot's place in `queue`."""
        candidates = len(self._queue) // LOT_VIEW.itemsize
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
        return f"<decision among {len(self.queue)} lots at {self.tool_group}, time {self.now:g}>"
