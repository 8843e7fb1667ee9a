"""The plain-data policy of this family: the batches, in an order in which they can be run."""

import functools
import itertools
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from fabgym.core.errors import FabgymWarning, InputError, PolicyError, unknown
from fabgym.core.files.rows import Columns
from fabgym.core.files.sheets import read_table
from fabgym.core.schema import Integer, PlainPolicy
from fabgym.core.tables import Table
from fabgym.jobshop.model import MOST_JOBS, MOST_OPERATIONS, JobShop
from fabgym.jobshop.state import PLAN

COLUMNS = ("job", "operation", "machine", "start", "completion")
NAME_COLUMNS = ("job_name", "family", "machine_name")

_SHEET = Columns(COLUMNS[:-1], (COLUMNS[-1], *NAME_COLUMNS), labels=NAME_COLUMNS, most_rows=MOST_OPERATIONS)

_Index = Annotated[Integer, Field(ge=0)]
_Batch = tuple[_Index, Annotated[tuple[_Index, ...], Field(min_length=1, max_length=MOST_JOBS)]]


class Schedule(PlainPolicy):
    """A schedule of a job shop, as a policy that is plain data. `Timetable` works out its dates.

    Args:
        batches: Pairs of a machine and its jobs, by their numbers from 0. A batch runs the next operation of
            each of those jobs. The batches are dated in the order given, each as early as its machine and its
            jobs allow.
    """

    kind: Literal["job-shop-schedule"] = "job-shop-schedule"
    batches: Annotated[tuple[_Batch, ...], Field(max_length=MOST_OPERATIONS)]

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        """The action that builds this schedule in `JobShopEnv`."""
        allowed, done, loaded = info["action_mask"], info["operations_done"], info["loaded"]
        batch = self._by_machine.get((info["machine"], info["position"]), [])[loaded:]
        if batch and all(job < len(done) and allowed[job] and done[job] == step for job, step in batch):
            return batch[0][0]
        if not allowed[-1]:
            raise PolicyError(f"the schedule has no batch that machine {info['machine']} can start")
        return len(done)

    @functools.cached_property
    def _by_machine(self) -> dict[tuple[int, int], list[tuple[int, int]]]:
        """By machine and position on it, the batch's jobs, each with its operation's place in the route."""
        positions = defaultdict[int, Iterator[int]](itertools.count)
        steps = defaultdict[int, Iterator[int]](itertools.count)
        return {
            (machine, next(positions[machine])): [(job, next(steps[job])) for job in jobs]
            for machine, jobs in self.batches
        }

    def plan(self, model: JobShop) -> Table:
        """The same schedule for the compiled evaluator. It raises if the schedule doesn't fit the model."""
        firsts = [0, *itertools.accumulate(len(job.route) for job in model.jobs)]
        machines, done, rows = list(model.machines), [0] * len(model.jobs), []
        for number, (machine, jobs) in enumerate(self.batches):
            if fault := _fault(model, machines, done, machine, jobs):
                raise PolicyError(f"the schedule's batch {number}, on machine {machine}, {fault}")
            for job in jobs:
                rows.append((firsts[job] + done[job], machine, number))
                done[job] += 1
        for job, count in enumerate(done):
            if count < len(model.jobs[job].route):
                raise PolicyError(f"the schedule leaves out operation {count} of job {job}")
        return np.array(rows, PLAN)

    @classmethod
    def from_plan(cls, model: JobShop, plan: Table) -> Self:
        """The schedule of a dated plan, in which a batch is the rows with one machine and one start."""
        owners = [number for number, job in enumerate(model.jobs) for _ in job.route]
        return cls._of([(start, machine, owners[operation]) for operation, machine, start in plan.tolist()])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a CSV file with `job`, `operation`, `machine` and `start`, which gives the batches' order."""
        sheet = read_table(Path(path), _SHEET)
        if not sheet.rows:
            raise InputError(f"{path}: lists no operation")
        for column in sheet.other_columns:
            warnings.warn(f"{path}: ignored the {unknown('column', column, ())}", FabgymWarning, stacklevel=2)
        entries, steps = [], defaultdict[int, Iterator[int]](itertools.count)
        for row in sorted(sheet.rows, key=lambda row: row.number("start")):
            for column in ("job", "machine"):
                if row.integer(column) < 0:
                    raise row.error(column, f"should be 0 or more, not {row[column]}")
            job = row.integer("job")
            if row.integer("operation") != (step := next(steps[job])):
                raise row.error(
                    "operation", f"should be {step}, by the order in which job {job}'s rows start"
                )
            entries.append((row.number("start"), row.integer("machine"), job))
        return cls._of(entries, Path(path))

    @classmethod
    def _of(cls, entries: list[tuple[float, int, int]], source: Path | str = "plan") -> Self:
        """From each operation's start, machine and job."""
        groups = itertools.groupby(sorted(entries), key=lambda entry: entry[:2])
        batches = [(machine, [job for *_, job in members]) for (_, machine), members in groups]
        return cls.parse({"batches": batches}, source)


def _fault(model: JobShop, machines: list[str], done: list[int], machine: int, jobs: tuple[int, ...]) -> str:
    """Why a batch can't be run next, or nothing if it can."""
    if machine >= len(machines):
        return f"needs a machine beyond the model's {len(machines)}"
    for job in jobs:
        if job >= len(done):
            return f"has job {job}, and the model's last is {len(done) - 1}"
        if done[job] == len(model.jobs[job].route):
            return f"has job {job}, which has no operation left"
    if len(set(jobs)) < len(jobs):
        return "has a job twice"
    if len(jobs) > (size := model.machines[machines[machine]].batch_size):
        return f"has {len(jobs)} jobs, and the batch size is {size}"
    family, *others = sorted({model.jobs[job].route[done[job]] for job in jobs})
    if others:
        return f"mixes the families {family!r} and {others[0]!r}"
    if machines[machine] not in model.families[family].process_time:
        return f"is of family {family!r}, which that machine can't run"
    return ""
