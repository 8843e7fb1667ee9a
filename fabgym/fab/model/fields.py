"""The types of field that several parts of a fab share."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from fabgym.core.maths.distributions import Constant, Distribution
from fabgym.core.schema import Count, Integer
from fabgym.fab.model.units import Span

BILLION = 10**9  # the engine keeps counts in 32 bits
Few = Annotated[Count, Field(le=10_000)]
Priority = Annotated[Integer, Field(ge=-BILLION, le=BILLION)]
Many = Annotated[Count, Field(le=BILLION)]


def _form_of_time(time: Any) -> str:
    return "fixed" if isinstance(time, int | float | str) else "random"


# Unlike a `Distribution`, it leaves a number as a number.
SetupTime = Annotated[
    Annotated[Span, Tag("fixed")] | Annotated[Distribution, Tag("random")], Discriminator(_form_of_time)
]


def as_distribution(time: float | Distribution) -> Distribution:
    return Constant(value=time) if isinstance(time, int | float) else time


def mean_of(time: float | Distribution) -> float:
    return time if isinstance(time, int | float) else time.mean
