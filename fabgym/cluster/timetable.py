"""A schedule with its dates: what it scores, and what it breaks."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from fabgym.cluster.engine import ROUNDING, evaluate, queue_before
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.policies import DATED_COLUMNS, Schedule
from fabgym.cluster.state import Evaluator
from fabgym.cluster.visits import visits_of
from fabgym.core.files.sheets import write_sheet


class Timetable:
    """A schedule of a tool group with its simulated dates.

    Args:
        model: The tool group and its jobs.
        schedule: The schedule to simulate.
        objective: "makespan", "max-lateness" or "weighted-tardiness".

    Attributes:
        value: The schedule's value under the objective.
        visits: By job name, its `tool`, `position`, `load_port`, `start` and `completion`.
        violations: A sentence for each constraint that is broken. A feasible schedule has none.
    """

    def __init__(self, model: ToolGroup, schedule: Schedule, objective: str = "makespan") -> None:
        state = Evaluator(model, objective)
        state.meter.evaluations_left = 1
        evaluate(state, schedule.plan(model))
        self.model, self.schedule = model, schedule
        self.visits = {visit.job.name: visit for visit in visits_of(model, state)}
        self.violations = tuple(self._violations(state))
        # A job on a tool that can't run it has no dates, so the schedule has no objective.
        self.value = float(state.last.value) if len(self.visits) == len(model.jobs) else math.nan

    def metrics(self) -> dict[str, float]:
        """All objectives, and the flow from the first release to the last completion."""
        if math.isnan(self.value):
            return {}
        visits = self.visits.values()
        span, cycle_time = self._span(), fmean(visit.completion - visit.job.release for visit in visits)
        found = {"makespan": max(visit.completion for visit in visits)}
        if late := [
            (each.job.weight, each.completion - each.job.due) for each in visits if each.job.due is not None
        ]:
            found["max_lateness"] = max(lateness for _, lateness in late)
            found["weighted_tardiness"] = sum(weight * max(0.0, lateness) for weight, lateness in late)
        throughput = len(visits) / span
        return found | {"wip": throughput * cycle_time, "cycle_time": cycle_time, "throughput": throughput}

    def breakdowns(self) -> dict[str, dict[str, dict[str, float]]]:
        """Cycle time by recipe, and by tool the share of time with a job inside."""
        if math.isnan(self.value):
            return {}
        cycle_times: dict[str, list[float]] = {recipe: [] for recipe in self.model.recipes}
        busy, busy_until = dict.fromkeys(self.model.tools, 0.0), dict.fromkeys(self.model.tools, 0.0)
        for visit in self.visits.values():
            cycle_times[visit.job.recipe].append(visit.completion - visit.job.release)
            busy[visit.tool] += max(0.0, visit.completion - max(visit.start, busy_until[visit.tool]))
            busy_until[visit.tool] = max(busy_until[visit.tool], visit.completion)
        span = self._span()
        return {
            "products": {recipe: {"cycle_time": fmean(times)} for recipe, times in cycle_times.items()},
            "tool_groups": {tool: {"utilization": time / span} for tool, time in busy.items()},
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a CSV file with the dates, which `Schedule.load` reads back."""
        rows = []
        for tool, sequence in self.schedule.sequences.items():
            for position, job in enumerate(sequence, 1):
                visit = self.visits.get(job)
                dates = (visit.job.recipe, visit.load_port, visit.start, visit.completion) if visit else ()
                rows.append((tool, position, job, int(job in self.schedule.batch_ends), *dates))
        write_sheet(Path(path), DATED_COLUMNS, rows, overwrite=True)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw a Gantt chart by load port."""
        from fabgym.cluster.plot import gantt_chart
        from fabgym.core.plots import save

        save(gantt_chart(self.model, list(self.visits.values())), Path(path), overwrite=True)

    def _span(self) -> float:
        end = max(visit.completion for visit in self.visits.values())
        return max(end - min(job.release for job in self.model.jobs), math.ulp(end))

    def _violations(self, state: Evaluator) -> Iterator[str]:
        for tool, sequence in self.schedule.sequences.items():
            yield from (f"{tool} can't run the recipe of {job}" for job in sequence if job not in self.visits)
        for name, visit in self.visits.items():
            if visit.job.deadline is not None and visit.completion * (1 - ROUNDING) > visit.job.deadline:
                yield f"{name} completes at {visit.completion:g}, after its deadline {visit.job.deadline:g}"
        limit = state.group.queue_limit
        for number, tool in enumerate(self.model.tools):
            positions = range(state.tools[number].length - limit)
            if any(queue_before(state, number, position) > limit for position in positions):
                yield f"the queue at {tool} grows beyond the limit of {limit}"
