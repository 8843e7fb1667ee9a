"""A complex job shop (Knopp, Dauzère-Pérès and Yugma 2017): routes, batches, setups and unequal machines."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.errors import unknown
from fabgym.core.schema import Count, Model, Name, Number, Schema

MOST_JOBS = 2_000
MOST_MACHINES = 500
MOST_FAMILIES = 1_000
MOST_OPERATIONS = 20_000

# Within these limits, rounding never makes an operation complete at the moment that it starts.
LATEST_DATE = 10**12
LONGEST_TIME = 10**7
SHORTEST_TIME = 1e-3
MOST_WEIGHT = 10**9

ProcessTime = Annotated[Number, Field(ge=SHORTEST_TIME, le=LONGEST_TIME)]
SetupTime = Annotated[Number, Field(ge=0, le=LONGEST_TIME)]


class Job(Schema):
    """A lot that needs several operations, one after the other.

    Args:
        name: A name that no other job has.
        route: The family of each of its operations, in order.
        weight: Its weight in the weighted objectives.
        release: The earliest time at which its first operation may start.
        due: Its due date. A job without one is never late.
    """

    name: Name
    route: Annotated[tuple[Name, ...], Field(min_length=1)]
    weight: Annotated[Number, Field(ge=0, le=MOST_WEIGHT)] = 1.0
    release: Annotated[Number, Field(ge=0, le=LATEST_DATE)] = 0.0
    due: Annotated[Number, Field(ge=-LATEST_DATE, le=LATEST_DATE)] | None = None


class Machine(Schema):
    """A machine, which runs one batch at a time. A batch is operations of one family that start together.

    Args:
        batch_size: The most operations in a batch.
    """

    batch_size: Annotated[Count, Field(le=MOST_JOBS)] = 1


class OperationFamily(Schema):
    """Operations that are alike, and may share a batch.

    Args:
        process_time: The time of a batch on each machine. A machine that is left out can't run the family.
        setup_time: The time that must pass after a batch of this family, by the family of the machine's next
            batch. It is 0 if left out.
    """

    process_time: Annotated[dict[Name, ProcessTime], Field(min_length=1)]
    setup_time: dict[Name, SetupTime] = Field(default_factory=dict)


class JobShop(Model):
    """A complex job shop. Jobs and machines are numbered from 0, in the order given.

    Args:
        time_unit: The unit of all times.
        objective: What is minimised, unless a task names another objective.
        jobs: The jobs to schedule.
        machines: The machines, by name.
        families: The families of operations, by name.
    """

    kind: Literal["jobshop"] = "jobshop"
    time_unit: Name = "minute"
    objective: Literal["weighted-completion", "weighted-tardiness", "makespan"] = "weighted-completion"
    jobs: Annotated[tuple[Job, ...], Field(min_length=1, max_length=MOST_JOBS)]
    machines: Annotated[dict[Name, Machine], Field(min_length=1, max_length=MOST_MACHINES)]
    families: Annotated[dict[Name, OperationFamily], Field(min_length=1, max_length=MOST_FAMILIES)]

    @property
    def operations(self) -> int:
        """How many there are in all the jobs' routes."""
        return sum(len(job.route) for job in self.jobs)

    @model_validator(mode="after")
    def _check(self) -> Self:
        [(name, count)] = Counter(job.name for job in self.jobs).most_common(1)
        if count > 1:
            raise ValueError(f"jobs: two are named {name!r}")
        if self.operations > MOST_OPERATIONS:
            raise ValueError(
                f"jobs: have {self.operations:,} operations, and the limit is {MOST_OPERATIONS:,}"
            )
        for number, job in enumerate(self.jobs):
            _check_names(f"jobs[{number}].route", "family", job.route, self.families)
        for name, family in self.families.items():
            _check_names(f"families.{name}.process_time", "machine", family.process_time, self.machines)
            _check_names(f"families.{name}.setup_time", "family", family.setup_time, self.families)
        return self


def _check_names(place: str, what: str, names: Iterable[str], known: Mapping[str, object]) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{place}: {unknown(what, name, known)}")
