"""The plain-data policy of this family: a sequence of jobs for each tool."""

import os
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from fabgym.cluster.model import ToolGroup, repeated
from fabgym.cluster.reader import read_schedule_rows
from fabgym.cluster.state import PLAN
from fabgym.core.errors import InputError, PolicyError, unknown
from fabgym.core.files.sheets import Row, write_sheet
from fabgym.core.schema import Name, PlainPolicy
from fabgym.core.tables import Table

COLUMNS = ("tool", "position", "job", "ends_batch")
DATED_COLUMNS = (*COLUMNS, "recipe", "load_port", "start", "completion")

_TRUTH = dict.fromkeys(("1", "yes", "true", "x"), True) | dict.fromkeys(("", "0", "no", "false"), False)


class Schedule(PlainPolicy):
    """A schedule of a tool group, as a policy that is plain data. `Timetable` works out its dates.

    Args:
        sequences: By tool, the names of its jobs in order.
        batch_ends: The jobs after which a batch ends, even if the next job would fit.
    """

    kind: Literal["schedule"] = "schedule"
    sequences: dict[Name, tuple[Name, ...]]
    batch_ends: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        jobs = [job for sequence in self.sequences.values() for job in sequence]
        if twice := repeated(jobs):
            raise ValueError(f"sequences: job {twice!r} is scheduled twice")
        if strays := set(self.batch_ends).difference(jobs):
            raise ValueError(f"batch_ends: {unknown('job', min(strays), jobs)}")
        return self

    def __call__(self, observation: Any, info: dict[str, Any]) -> int:
        """The action that builds this schedule in `ClusterToolsEnv`."""
        jobs, allowed, position = info["jobs"], info["action_mask"], info["position"]
        end_batch, retire = len(jobs), len(jobs) + 1
        sequence = self.sequences.get(info["tool"], ())
        if allowed[end_batch] and sequence[position - 1] in self.batch_ends:
            return end_batch
        if position >= len(sequence):
            if not allowed[retire]:
                raise PolicyError(f"the schedule leaves out a job that only {info['tool']} can still run")
            return retire
        if sequence[position] not in jobs or not allowed[jobs.index(sequence[position])]:
            raise PolicyError(f"{info['tool']} can't run job {sequence[position]!r}")
        return int(jobs.index(sequence[position]))

    def plan(self, model: ToolGroup) -> Table:
        """The same schedule by index, for the compiled evaluator."""
        jobs = {job.name: number for number, job in enumerate(model.jobs)}
        tools = {name: number for number, name in enumerate(model.tools)}
        scheduled = {job: tool for tool, sequence in self.sequences.items() for job in sequence}
        for what, names, known in (("tool", self.sequences, tools), ("job", scheduled, jobs)):
            if strays := [name for name in names if name not in known]:
                raise PolicyError(f"the schedule has an {unknown(what, strays[0], known)}")
        if missing := [name for name in jobs if name not in scheduled]:
            raise PolicyError(f"the schedule leaves out {len(missing)} of the jobs, such as {missing[0]!r}")
        ends = set(self.batch_ends)
        return np.array([(jobs[job], tools[tool], job in ends) for job, tool in scheduled.items()], PLAN)

    @classmethod
    def from_plan(cls, model: ToolGroup, plan: Table) -> Self:
        """Make the schedule of `model` that a `plan` of dtype `PLAN` stands for."""
        sequences: list[list[str]] = [[] for _ in model.tools]
        for job, tool, _ in plan.tolist():
            sequences[tool].append(model.jobs[job].name)
        ends = tuple(model.jobs[job].name for job in sorted(plan["job"][plan["ends_batch"]]))
        return cls(sequences=dict(zip(model.tools, map(tuple, sequences), strict=True)), batch_ends=ends)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a table. A tool's order is by `position`, or else by `start`, or else that of the rows."""
        rows = read_schedule_rows(Path(path), DATED_COLUMNS)
        if order := next((name for name in ("position", "start") if any(row[name] for row in rows)), None):
            rows.sort(key=lambda row: row.number(order))
        if order == "position" and (
            twice := repeated([f"position {row.number(order):g} of {row['tool']}" for row in rows])
        ):
            raise InputError(f"{path}: two jobs have {twice}")
        sequences: dict[str, list[str]] = {}
        for row in rows:
            sequences.setdefault(row.text("tool"), []).append(row.text("job"))
        ends = [row["job"] for row in rows if _ends_batch(row)]
        return cls.parse({"sequences": sequences, "batch_ends": ends}, Path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file. `Timetable.save` adds the dates."""
        rows = (
            (tool, position, job, int(job in self.batch_ends))
            for tool, sequence in self.sequences.items()
            for position, job in enumerate(sequence, 1)
        )
        write_sheet(Path(path), COLUMNS, rows, overwrite=True)


def _ends_batch(row: Row) -> bool:
    if (truth := _TRUTH.get(row["ends_batch"].casefold().removesuffix(".0"))) is None:
        raise row.error("ends_batch", f"should be 1 or 0, not {row['ends_batch']!r}")
    return truth
