"""A job shop as flat arrays, which is how compiled code sees it."""

import math
from enum import IntEnum

import numpy as np

from fabgym.core.errors import InputError, look_up
from fabgym.core.tables import Record, Table, Tables, record, single, table
from fabgym.jobshop.model import JobShop


class Goal(IntEnum):
    WEIGHTED_COMPLETION = 0
    WEIGHTED_TARDINESS = 1
    MAKESPAN = 2


OBJECTIVES = {goal.name.lower().replace("_", "-"): goal for goal in Goal}

PLAN = record(operation=np.int32, machine=np.int32, start=float)
"""One row of a plan. Operations are numbered from 0 through all the routes, job after job."""

_JOB = record(
    ready=float,  # when its last dated operation completes, or else its release
    next=np.int32,  # its first operation without a date
    first=np.int32,
    end=np.int32,  # one past its last operation
    release=float,
    due=float,  # 0 where the objective counts from the beginning, and infinite if it has none
    weight=float,
)
_OPERATION = record(
    job=np.int32,
    family=np.int32,
    machine=np.int32,
    start=float,
    head=float,  # its earliest start if the job had the shop to itself
    shortest=float,  # its process time on the fastest machine
    tail=float,  # the sum of that over the job's later operations
)
_MACHINE = record(free_at=float, family=np.int32, batch_size=np.int32)
_OPEN_BATCH = record(room=np.int32, machine=np.int32, start=float, completion=float)


def goal_of(model: JobShop, objective: str) -> Goal:
    goal = look_up("objective", objective, OBJECTIVES)
    if goal == Goal.WEIGHTED_TARDINESS and all(job.due is None for job in model.jobs):
        raise InputError(f"objective: {objective} needs due dates, and no job of {model.name} has one")
    return goal


class Evaluator(Tables):
    """A job shop in compiled form, with the dates of the last plan that was evaluated.

    An agent gets one from `JobShopSimulator.evaluator`, writes its `plan` and calls `evaluate`. Afterwards
    each of `operations` has its `machine` and `start`, and each of `jobs` has its completion as `ready`.

    Args:
        model: The job shop.
        objective: "weighted-completion", "weighted-tardiness" or "makespan".
    """

    constant = ("process_time", "setup_time", "eligible", "first_eligible")

    summary: Record = single(record(goal=int, process_time=float, weight=float))  # the last two are means
    meter: Record = single(record(evaluations_left=int, best_cost=float))
    jobs: Table = table(_JOB)
    operations: Table = table(_OPERATION)
    machines: Table = table(_MACHINE)
    process_time: Table = table(float, 2)  # [family, machine]; infinite where the machine can't run it
    setup_time: Table = table(float, 2)  # [before, after]; the last row is for a machine's first batch
    eligible: Table = table(int)  # the machines of each family in turn
    first_eligible: Table = table(int)  # by family, where its machines begin, and then the end
    open_batches: Table = table(_OPEN_BATCH)  # by family, its latest batch that was left with room
    members: Table = table(int)  # the operations of the batch that is being made
    plan: Table = table(PLAN)
    best_plan: Table = table(PLAN)  # in order of operation

    def __init__(self, model: JobShop, objective: str, **tables: object) -> None:
        goal, families = goal_of(model, objective), len(model.families)
        super().__init__(
            jobs=len(model.jobs),
            operations=model.operations,
            machines=len(model.machines),
            process_time=np.full((families, len(model.machines)), math.inf),
            setup_time=(families + 1, families),
            open_batches=families,
            members=max(machine.batch_size for machine in model.machines.values()),
            plan=model.operations,
            best_plan=model.operations,
            **tables,
        )
        self.machines["batch_size"] = [machine.batch_size for machine in model.machines.values()]
        family_numbers = {name: number for number, name in enumerate(model.families)}
        self._fill_families(model, family_numbers)
        self._fill_jobs(model, family_numbers, goal)
        self.summary.goal, self.summary.process_time = goal, self.operations["shortest"].mean()
        self.summary.weight = self.jobs["weight"].mean() or 1.0
        self.meter.best_cost = math.inf

    def _fill_families(self, model: JobShop, family_numbers: dict[str, int]) -> None:
        machine_numbers = {name: number for number, name in enumerate(model.machines)}
        for number, family in enumerate(model.families.values()):
            machines = [machine_numbers[name] for name in family.process_time]
            self.process_time[number, machines] = list(family.process_time.values())
            followers = [family_numbers[name] for name in family.setup_time]
            self.setup_time[number, followers] = list(family.setup_time.values())
        families, self.eligible = np.isfinite(self.process_time).nonzero()
        self.first_eligible = np.searchsorted(families, range(len(model.families) + 1))

    def _fill_jobs(self, model: JobShop, family_numbers: dict[str, int], goal: Goal) -> None:
        fastest, first = self.process_time.min(axis=1), 0
        for number, job in enumerate(model.jobs):
            end = first + len(job.route)
            due = 0.0 if goal != Goal.WEIGHTED_TARDINESS else math.inf if job.due is None else job.due
            self.jobs[number] = job.release, first, first, end, job.release, due, job.weight
            route = self.operations[first:end]
            route["job"], route["family"] = number, [family_numbers[name] for name in job.route]
            route["shortest"] = fastest[route["family"]]
            done = route["shortest"].cumsum()
            route["head"], route["tail"] = job.release + (done - route["shortest"]), done[-1] - done
            first = end
