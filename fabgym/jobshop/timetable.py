"""A schedule with its dates, and what it scores."""

import os
from pathlib import Path
from statistics import fmean

from fabgym.core.files.sheets import write_sheet
from fabgym.jobshop.engine import evaluate
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.policies import COLUMNS, NAME_COLUMNS, Schedule
from fabgym.jobshop.state import Evaluator
from fabgym.jobshop.visits import visits_of


class Timetable:
    """A schedule of a job shop with its simulated dates.

    Args:
        model: The job shop.
        schedule: The schedule to simulate.
        objective: The name of the objective. By default it is the model's own.

    Attributes:
        value: The schedule's value under the objective.
        visits: Each operation's `job`, `operation`, `machine`, `start` and `completion`, job by job.
    """

    def __init__(self, model: JobShop, schedule: Schedule, objective: str | None = None) -> None:
        state = Evaluator(model, objective or model.objective)
        state.plan[:], state.meter.evaluations_left = schedule.plan(model), 1
        self.model, self.schedule = model, schedule
        self.value = evaluate(state, False)
        self.visits = visits_of(state)
        self._completions = list(zip(model.jobs, state.jobs["ready"].tolist(), strict=True))

    def metrics(self) -> dict[str, float]:
        """All objectives, the mean cycle time and the mean number of operations in a batch."""
        ends = self._completions
        found = {
            "makespan": max(end for _, end in ends),
            "weighted_completion": sum(job.weight * end for job, end in ends),
        }
        if late := [job.weight * max(0.0, end - job.due) for job, end in ends if job.due is not None]:
            found["weighted_tardiness"] = sum(late)
        found["cycle_time"] = fmean(end - job.release for job, end in ends)
        return found | {"batch_size": len(self.visits) / len(self.schedule.batches)}

    def breakdowns(self) -> dict[str, dict[str, dict[str, float]]]:
        """By machine, the share of the time from the first release to the last completion that it runs."""
        span = max(end for _, end in self._completions) - min(job.release for job in self.model.jobs)
        busy = [0.0] * len(self.model.machines)
        for machine, start, end in sorted(
            {(each.machine, each.start, each.completion) for each in self.visits}
        ):
            busy[machine] += end - start
        shares = zip(self.model.machines, busy, strict=True)
        return {"tool_groups": {machine: {"utilization": time / span} for machine, time in shares}}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file, which `Schedule.load` reads back. Names follow where they aren't the numbers."""
        jobs, machines = self.model.jobs, list(self.model.machines)
        numbered = all(
            name == str(number)
            for names in ([job.name for job in jobs], machines)
            for number, name in enumerate(names)
        )
        header = COLUMNS if numbered else COLUMNS + NAME_COLUMNS
        rows = []
        for each in self.visits:
            dates = (repr(date).removesuffix(".0") for date in (each.start, each.completion))
            names = jobs[each.job].name, jobs[each.job].route[each.operation], machines[each.machine]
            rows.append((each.job, each.operation, each.machine, *dates, *names)[: len(header)])
        write_sheet(Path(path), header, rows, overwrite=True)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw a Gantt chart by machine."""
        from fabgym.core.plots import save
        from fabgym.jobshop.plot import gantt_chart

        save(gantt_chart(self.model, self.visits), Path(path), overwrite=True)
