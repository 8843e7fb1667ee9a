"""The tasks of the job-shop family, and the simulator that their agents see."""

import functools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from fabgym.core.agent import Simulator
from fabgym.core.errors import BudgetError
from fabgym.core.family import Family, TaskEntry
from fabgym.core.files.ownership import check_folder
from fabgym.core.neural import NeuralPolicy
from fabgym.core.playing import Remarks, play_to_score
from fabgym.core.references import Bounds
from fabgym.core.task import Objective, Outcome, Policy, Task, find_objective
from fabgym.jobshop.bounds import job_shop_bounds
from fabgym.jobshop.engine import evaluate
from fabgym.jobshop.env import JobShopEnv
from fabgym.jobshop.instances import MODELS
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.policies import Schedule
from fabgym.jobshop.published import read_instance
from fabgym.jobshop.reader import is_cjs, read_model
from fabgym.jobshop.rules import RULES, rule_schedules
from fabgym.jobshop.state import OBJECTIVES, Evaluator, goal_of
from fabgym.jobshop.timetable import Timetable

_OPERATIONS_IN_A_SLICE = 2_000_000
_USUAL_WORK = 2_600_000_000  # evaluations times the model's size; annealing takes up to a minute for it
_AMPLE = 5_000  # evaluations over the square of the number of operations, so that a small model is quick
_BOARD_BUDGET = 1_000_000


@dataclass(frozen=True, kw_only=True)
class JobShopTask(Task):
    """Find the best schedule in a number of evaluations. Scores are exact."""

    model: JobShop
    replications: int = 1
    quick_agents: tuple[str, ...] | None = (*RULES, "jobshop-sima")

    budget_unit: ClassVar[str] = "evaluations"
    exact: ClassVar[bool] = True
    exported: ClassVar[tuple[str, ...]] = ("schedule.csv", "gantt.png")

    def __post_init__(self) -> None:
        super().__post_init__()
        goal_of(self.model, self.objective.name)

    def score(self, policy: Policy, seed: int) -> Outcome:
        began, remarks = time.perf_counter(), Remarks()
        timetable = self._timetable(policy, seed, remarks)
        outcome = Outcome(
            timetable.value,
            metrics=timetable.metrics(),
            breakdowns=timetable.breakdowns(),
            operations=len(timetable.visits),
            engine_seconds=time.perf_counter() - began,
        )
        return remarks.added_to(outcome)

    def simulator(self, seed: int) -> "JobShopSimulator":
        return JobShopSimulator(self, seed)

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        return job_shop_bounds(self.model, self.objective.name, self._rules["atc"])

    def rules(self) -> Mapping[str, Policy]:
        return dict(self._rules)

    def rule(self, name: str) -> Policy | None:
        """A rule by name, or the schedule in a CSV file or a workbook."""
        return Schedule.load(name) if name.lower().endswith((".csv", ".tsv", ".xlsx")) else super().rule(name)

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        sheet, chart = paths = [folder / name for name in self.exported]
        check_folder(folder, *self.exported)
        timetable = self._timetable(policy, seed)
        timetable.save(sheet)
        timetable.plot(chart)
        return paths

    @functools.cached_property
    def _rules(self) -> dict[str, Schedule]:
        return rule_schedules(self.model, self.objective.name)

    def _timetable(self, policy: Policy, seed: int, remarks: Remarks | None = None) -> Timetable:
        if isinstance(policy, Schedule):
            return Timetable(self.model, policy, self.objective.name)
        env = JobShopEnv(self.model, self.objective.name)
        play_to_score(env, policy, seed, remarks or Remarks())
        return Timetable(self.model, env.schedule(), self.objective.name)


class JobShopSimulator(Simulator):
    """Evaluates schedules against the budget, and remembers the best.

    Args:
        task: The task whose budget it counts. An agent is given its simulator, and doesn't make one.
        seed: The seed of this run's search.
    """

    model: JobShop

    def __init__(self, task: JobShopTask, seed: int) -> None:
        super().__init__(task, seed, functools.partial(JobShopEnv, task.model, task.objective.name))
        self._evaluator = Evaluator(task.model, task.objective.name)
        self.slice_size = _OPERATIONS_IN_A_SLICE // _size(task.model)  # evaluations between looks at Ctrl-C

    def cost(self, schedule: Schedule) -> float:
        """The objective of one schedule."""
        self._evaluator.plan[:] = schedule.plan(self.model)
        return evaluate(self.evaluator(1), False)

    def evaluator(self, evaluations: int) -> Evaluator:
        """Pay for evaluations. For each, write `evaluator.plan` and call `evaluate(evaluator, fill)`.

        That function counts them, and raises `BudgetError` on one that was not paid for.
        """
        self.budget.spend(evaluations)
        self._evaluator.meter.evaluations_left += int(evaluations)
        return self._evaluator

    def best(self) -> Schedule:
        """The best of the schedules that have been evaluated."""
        if self._evaluator.meter.best_cost == math.inf:
            raise BudgetError("no schedule has been evaluated")
        return Schedule.from_plan(self.model, self._evaluator.best_plan)


def task_for(model: JobShop, objective: str | None) -> JobShopTask:
    objectives = [Objective(name, unit=model.time_unit) for name in OBJECTIVES]
    budget = min(_USUAL_WORK // _size(model), _AMPLE * model.operations**2)
    return JobShopTask(
        name=model.name,
        model=model,
        objective=find_objective(model.objective if objective is None else objective, objectives),
        budget=round(budget, 2 - len(str(budget))),  # to two digits
        runs=3,
    )


def _size(model: JobShop) -> int:
    """What the work of an evaluation grows with."""
    return model.operations + len(model.jobs) + len(model.machines) + len(model.families)


def _board(name: str, model: JobShop) -> JobShopTask:
    return task_for(model, None).replace(name=name, budget=_BOARD_BUDGET)


def _industrial(name: str, data: Path | None) -> JobShopTask:
    return _board(f"cjs-{name}", read_instance(name, data))


FAMILY = Family(
    kind="jobshop",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks={
        "work-area": TaskEntry(
            "Our generated cleaning and diffusion area: 40 jobs on 10 machines",
            lambda: _board("work-area", MODELS["work-area"]()),
        ),
        **{
            f"cjs-{name}": TaskEntry(
                f"An industrial work area of Knopp et al.: {jobs} jobs on {machines} machines",
                functools.partial(_industrial, name),
                needs_data=True,
            )
            for name, jobs, machines in (
                ("industry01", 119, 24),
                ("industry08", 310, 17),
                ("industry15", 346, 94),
            )
        },
    },
    rules=RULES,
    policies=(Schedule, NeuralPolicy),
    claims=is_cjs,
)
