"""What a feature is, and the decorators that declare one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Literal, TypeAlias, TypeVar

from fabgym.core.jit import hot
from fabgym.core.tables import Record
from fabgym.fab.engine.state import FabState

# Of the fab, the tool group, its free tool and a waiting lot.
Reader: TypeAlias = Callable[[FabState, Record, Record, Record], float]
R = TypeVar("R", bound=Reader)

TYPICAL_QUEUE = 4  # lots for each tool


class Size(Enum):
    """How large a feature's values typically are, so that a learner can scale them alike in any fab."""

    SHARE = "between -1 and 1"
    RATIO = "about 1"
    LOTS = "a few lots"
    STEP_TIME = "the time of a step"
    QUEUE_TIME = "the time of a few steps"
    ROUTE_TIME = "the time of a whole route"

    def typical(self, settings: Record) -> float:
        times = {
            Size.LOTS: TYPICAL_QUEUE,
            Size.STEP_TIME: settings.typical_step,
            Size.QUEUE_TIME: TYPICAL_QUEUE * settings.typical_step,
            Size.ROUTE_TIME: settings.typical_time,
        }
        return float(times.get(self, 1.0))


@dataclass(frozen=True)
class Feature:
    name: str
    owner: Literal["lot", "group"]  # the argument of a rule that has it as a field
    read: Reader
    size: Size | None  # None for a label or a time on the clock, which means nothing to a learner
    settled: bool  # whether it stays the same while a lot waits, whichever tool is free

    @property
    def kind(self) -> type:
        return int if self.read.__annotations__["return"] is int else float

    @property
    def meaning(self) -> str:
        return self.read.__doc__ or ""


DECLARED: dict[str, Feature] = {}


def _declaring(owner: Literal["lot", "group"], size: Size | None, settled: bool) -> Callable[[R], R]:
    def declare(read: R) -> R:
        DECLARED[read.__name__] = Feature(read.__name__, owner, read, size, settled)
        return hot(read)

    return declare


def of_lot(size: Size | None = None, *, settled: bool = False) -> Callable[[R], R]:
    return _declaring("lot", size, settled)


def of_group(size: Size | None = None, *, settled: bool = False) -> Callable[[R], R]:
    return _declaring("group", size, settled)


@hot
def squash(value: float, typical: float) -> float:
    """Into [-1, 1], so that a typical value gives a half."""
    return value / (abs(value) + typical) if abs(value) < math.inf else math.copysign(1.0, value)
