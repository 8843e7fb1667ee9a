"""A tool group as the flat tables that compiled code reads."""

import math
from enum import IntEnum

import numpy as np

from fabgym.cluster.model import MOST_LOAD_PORTS, ClusterTool, ToolGroup
from fabgym.core.environment import Episode
from fabgym.core.errors import InputError
from fabgym.core.streams import derive_seed
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.core.task import Objective, find_objective

PLAN = record(job=int, tool=int, ends_batch=bool)
"""The dtype of a plan, which is a schedule as an array with one row for each job.

Its fields are the numbers of the `job` and the `tool`, and whether the job `ends_batch`. Each tool takes its
jobs in the order of the rows.
"""


class Goal(IntEnum):
    MAKESPAN = 0
    MAX_LATENESS = 1
    WEIGHTED_TARDINESS = 2


OBJECTIVES = {goal.name.lower().replace("_", "-"): goal for goal in Goal}

_JOB = record(
    recipe=int,
    weight=float,
    release=float,
    due=float,  # infinite if it has none, like the deadline
    deadline=float,
    planned=bool,
    ends_batch=bool,
    start=float,
    completion=float,
)
_TOOL = record(
    is_cluster=bool,
    capacity=int,
    has_mixes=bool,
    key=int,
    length=int,  # of its sequence
    last_batch=int,  # the number of jobs in it
    finish=float,
    value=float,  # the objective over its own jobs
    violation=float,
)
_GROUP = record(
    goal=int,
    queue_limit=int,
    process_time=float,  # the mean over the jobs, each on its fastest tool
    ceiling=float,  # above the objective of every schedule
)


class Evaluator(Episode):
    """A tool group in compiled form, with the dates and the result of the last schedule that it ran.

    An agent gets one from `ClusterSimulator.evaluator`, and passes it to `evaluate`. Jobs and tools are
    numbered in the model's order, and recipes in that of `ToolGroup.recipes`.

    Args:
        model: The tool group and its jobs.
        objective: "makespan", "max-lateness" or "weighted-tardiness".
    """

    group: Record = single(_GROUP)
    jobs: Table = table(_JOB)
    tools: Table = table(_TOOL)
    process_time: Table = table(float, 2)  # [tool, recipe]; infinite where the tool can't run it
    setup_time: Table = table(float, 3)  # [tool, from, to]
    extra_time: Table = table(float, 3)  # [tool, recipe, other]: the pair's slow-down, less 1
    # A listed mix is found by a sum of random keys: its tool's, one for each lot, and the slowed recipe's.
    recipe_keys: Table = table(record(lot=int, slowed=int))
    mixes: Table = table(record(key=int, factor=float))  # sorted

    sequences: Table = table(int, 2)  # [tool, position]
    lots: Table = table(record(job=int, recipe=int, work_left=float, factor=float))  # in a cluster tool
    last: Record = single(record(value=float, violation=float))

    meter: Record = single(record(evaluations_left=int, best_cost=float))
    best_plan: Table = table(PLAN)

    def __init__(self, model: ToolGroup, objective: str, **more_tables: int) -> None:
        jobs, tools, recipes = len(model.jobs), len(model.tools), len(model.recipes)
        super().__init__(
            jobs=jobs,
            tools=tools,
            process_time=np.full((tools, recipes), math.inf),
            setup_time=(tools, recipes, recipes),
            extra_time=(tools, recipes, recipes),
            recipe_keys=recipes,
            sequences=(tools, jobs),
            lots=MOST_LOAD_PORTS,
            best_plan=jobs,
            **more_tables,
        )
        numbers = {recipe: number for number, recipe in enumerate(model.recipes)}
        self._fill_jobs(model, numbers)
        self._fill_tools(model, numbers)
        self._fill_mixes(model, numbers)
        self.group.goal = goal_of(model, objective)
        self.group.queue_limit = jobs if model.queue_limit is None else model.queue_limit
        self.group.process_time = self.fastest_times().mean()
        self.group.ceiling = self._ceiling()
        self.meter.best_cost = math.inf

    def fastest_times(self) -> Table:
        """Each job's raw process time on its fastest tool."""
        return np.asarray(self.process_time.min(axis=0)[self.jobs["recipe"]])

    def _fill_jobs(self, model: ToolGroup, numbers: dict[str, int]) -> None:
        self.jobs["recipe"] = [numbers[job.recipe] for job in model.jobs]
        for field in ("weight", "release", "due", "deadline"):
            values = (getattr(job, field) for job in model.jobs)
            self.jobs[field] = [math.inf if value is None else value for value in values]

    def _fill_tools(self, model: ToolGroup, numbers: dict[str, int]) -> None:
        self.tools["capacity"] = [tool.capacity for tool in model.tools.values()]
        for index, tool in enumerate(model.tools.values()):
            self.process_time[index] = [tool.process_time.get(recipe, math.inf) for recipe in numbers]
            if isinstance(tool, ClusterTool):
                self.tools[index].is_cluster = True
                self.extra_time[index] = _matrix(tool.slow_down, numbers, 1.0) - 1
            else:
                self.setup_time[index] = _matrix(tool.setup_time, numbers, 0.0)

    def _fill_mixes(self, model: ToolGroup, numbers: dict[str, int]) -> None:
        self.recipe_keys[:] = [(_key("lot", number), _key("slowed", number)) for number in numbers.values()]
        factors = {}
        for index, tool in enumerate(model.tools.values()):
            for mix in tool.mixes if isinstance(tool, ClusterTool) else ():
                if numbers.keys() >= set(mix.recipes):
                    self.tools[index].has_mixes, self.tools[index].key = True, _key("tool", index)
                    key = _key("tool", index) + sum(_key("lot", numbers[recipe]) for recipe in mix.recipes)
                    for recipe, factor in mix.slow_down.items():
                        factors[key + _key("slowed", numbers[recipe])] = factor
        self.mixes = np.array(sorted(factors.items()), self.mixes.dtype)

    def _ceiling(self) -> float:
        """From the time that the jobs would take one by one, each at its slowest."""
        by_pairs = 1 + (self.tools["capacity"] - 1) * self.extra_time.max(axis=(1, 2))
        factor = max(by_pairs.max(), self.mixes["factor"].max(initial=1))
        longest = self.process_time[np.isfinite(self.process_time)].max() * factor + self.setup_time.max()
        end = self.jobs["release"].max() + (len(self.jobs) + 1) * longest
        tardiness = np.maximum(0, end - self.jobs["due"])
        return float((end, tardiness.max(), self.jobs["weight"] @ tardiness)[self.group.goal] + longest)


def goal_of(model: ToolGroup, objective: str) -> Goal:
    goal = OBJECTIVES[find_objective(objective, [Objective(name) for name in OBJECTIVES]).name]
    if goal != Goal.MAKESPAN and all(job.due is None for job in model.jobs):
        raise InputError(f"objective: {objective} needs due dates, and no job of {model.name} has one")
    return goal


def _matrix(pairs: dict[str, dict[str, float]], numbers: dict[str, int], default: float) -> Table:
    rows = (pairs.get(recipe, {}) for recipe in numbers)
    return np.array([[row.get(other, default) for other in numbers] for row in rows])


def _key(role: str, number: int) -> int:
    return derive_seed(number, role) >> 5  # 58 bits, so that a full tool's sum doesn't overflow
