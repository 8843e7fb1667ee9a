"""Marks on the fields that hold a time, so that a reader knows where `90 min` or a date may stand.

Every distribution is a span of time, and needs no mark.
"""

from typing import Annotated

from pydantic import Field

from fabgym.core.maths.distributions import Duration
from fabgym.core.schema import Number, Positive


class TimeSpan:
    """Marks a length of time."""


class TimePoint:
    """Marks an instant, counted from the fab's start."""


Span = Annotated[Duration, TimeSpan]
PositiveSpan = Annotated[Positive, TimeSpan]
Instant = Annotated[Number, TimePoint]
FutureInstant = Annotated[Duration, TimePoint]
PastInstant = Annotated[Number, Field(ge=-1e15, le=0), TimePoint]
