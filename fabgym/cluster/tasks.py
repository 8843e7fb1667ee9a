"""The tasks of the cluster-tool family, and the simulator that their agents see."""

import functools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from fabgym.cluster.bounds import cluster_bounds
from fabgym.cluster.engine import evaluate_all
from fabgym.cluster.env import ClusterToolsEnv
from fabgym.cluster.instances import MODELS
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.policies import Schedule
from fabgym.cluster.reader import read_model
from fabgym.cluster.rules import RULES, rule_schedules
from fabgym.cluster.state import OBJECTIVES, PLAN, Evaluator, goal_of
from fabgym.cluster.timetable import Timetable
from fabgym.core.agent import Simulator
from fabgym.core.errors import BudgetError, InputError
from fabgym.core.family import Family, TaskEntry
from fabgym.core.files.ownership import check_folder
from fabgym.core.files.sheets import names_a_table
from fabgym.core.neural import NeuralPolicy
from fabgym.core.playing import Remarks, play_to_score
from fabgym.core.references import Bounds
from fabgym.core.tables import Table
from fabgym.core.task import Objective, Outcome, Policy, Task, find_objective

_JOBS_IN_A_SLICE = 200_000
_MOST_VIOLATIONS_SHOWN = 5


@dataclass(frozen=True, kw_only=True)
class ClusterTask(Task):
    """Find the best schedule in a number of evaluations. Scores are exact."""

    model: ToolGroup
    budget: int = 20_000
    replications: int = 1
    runs: int = 20
    quick_agents: tuple[str, ...] | None = (*RULES, "sima-a", "psima-a", "guided-sima")

    budget_unit: ClassVar[str] = "evaluations"
    exact: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        goal_of(self.model, self.objective.name)

    def score(self, policy: Policy, seed: int) -> Outcome:
        began, remarks = time.perf_counter(), Remarks()
        timetable = self._timetable(policy, seed, remarks)
        seconds = time.perf_counter() - began
        notes = timetable.violations[:_MOST_VIOLATIONS_SHOWN]
        if more := len(timetable.violations) - len(notes):
            notes += (f"and {more} more violations",)
        flag = "infeasible" if notes else None
        metrics, breakdowns = timetable.metrics(), timetable.breakdowns()
        outcome = Outcome(timetable.value, flag, notes, metrics, breakdowns, len(timetable.visits), seconds)
        return remarks.added_to(outcome)

    def simulator(self, seed: int) -> "ClusterSimulator":
        return ClusterSimulator(self, seed)

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        return cluster_bounds(self.model, self.objective.name)

    def rules(self) -> Mapping[str, Policy]:
        return dict(self._rules)

    def rule(self, name: str) -> Policy | None:
        """A rule by name, or the schedule in a CSV file or a workbook."""
        return Schedule.load(name) if names_a_table(name) else super().rule(name)

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        timetable, sheet, chart = self._timetable(policy, seed), folder / "schedule.csv", folder / "gantt.png"
        check_folder(folder, sheet.name, chart.name)
        timetable.save(sheet)
        timetable.plot(chart)
        return [sheet, chart]

    @functools.cached_property
    def _rules(self) -> dict[str, Schedule]:
        return rule_schedules(self.model, self.objective.name)

    def _timetable(self, policy: Policy, seed: int, remarks: Remarks | None = None) -> Timetable:
        if not isinstance(policy, Schedule):
            env = ClusterToolsEnv(self.model, self.objective.name)
            play_to_score(env, policy, seed, remarks or Remarks())
            policy = env.schedule()
        return Timetable(self.model, policy, self.objective.name)


class ClusterSimulator(Simulator):
    """Evaluates schedules against the budget, and remembers the best.

    A cost is the objective of a feasible schedule. An infeasible one costs more than every feasible one,
    and the more the further it is from feasible.

    Args:
        task: The task whose budget it counts. An agent is given its simulator, and doesn't make one.
        seed: The seed of this run's search.
    """

    model: ToolGroup

    def __init__(self, task: ClusterTask, seed: int) -> None:
        super().__init__(task, seed, functools.partial(ClusterToolsEnv, task.model, task.objective.name))
        self._evaluator = Evaluator(task.model, task.objective.name)
        self.slice_size = _JOBS_IN_A_SLICE // len(task.model.jobs)  # evaluations between looks at Ctrl-C

    def cost(self, schedule: Schedule) -> float:
        """Evaluate one schedule."""
        return float(self.costs(schedule.plan(self.model)[np.newaxis])[0])

    def costs(self, plans: Table) -> Table:
        """Evaluate many: `plans` has the dtype `PLAN`, one row a plan and one column a job."""
        if getattr(plans, "dtype", None) != PLAN or plans.shape[1:] != (len(self.model.jobs),):
            raise InputError(
                f"plans: should be an array of dtype PLAN and shape (any, {len(self.model.jobs)})"
            )
        plans = np.require(plans, requirements=("C", "W")).view(PLAN)
        evaluator, costs = self.evaluator(len(plans)), np.empty(len(plans))
        for first in range(0, len(plans), self.slice_size):
            evaluate_all(
                evaluator, plans[first : first + self.slice_size], costs[first : first + self.slice_size]
            )
        return costs

    def evaluator(self, evaluations: int) -> Evaluator:
        """Pay for evaluations, which compiled code then makes by calling `evaluate(evaluator, plan)`.

        That function counts them, and raises `BudgetError` on one that was not paid for.
        """
        self.budget.spend(evaluations)
        self._evaluator.meter.evaluations_left += int(evaluations)
        return self._evaluator

    def best(self) -> Schedule:
        """The schedule of least cost among those evaluated so far."""
        if self._evaluator.meter.best_cost == math.inf:
            raise BudgetError("no schedule has been evaluated")
        return Schedule.from_plan(self.model, self._evaluator.best_plan)


def task_for(model: ToolGroup, objective: str | None) -> ClusterTask:
    objectives = [Objective(name, unit=model.time_unit) for name in OBJECTIVES]
    return ClusterTask(name=model.name, model=model, objective=find_objective(objective, objectives))


def _entry(name: str, model: str, objective: str, budget: int) -> tuple[str, TaskEntry]:
    description = f"{objective} of the generated tool group {model}, in {budget:,} evaluations"
    return name, TaskEntry(
        description, lambda: task_for(MODELS[model](), objective).replace(name=name, budget=budget)
    )


_TABLE_2 = (
    *((model, "makespan") for model in ("ts1", "ts3")),
    *((model, objective) for objective in ("max-lateness", "weighted-tardiness") for model in ("ts1", "ts2")),
)
_TASKS = [
    *(
        _entry(f"{model}-{goal}-{size}k", model, goal, size * 1000)
        for model, goal in _TABLE_2
        for size in (1, 20)
    ),
    *(
        _entry(f"mixed-group-{goal}", "mixed-group", goal, 20_000)
        for goal in ("makespan", "weighted-tardiness")
    ),
]

FAMILY = Family(
    kind="cluster",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks=dict(_TASKS),
    rules=RULES,
    policies=(Schedule, NeuralPolicy),
)
