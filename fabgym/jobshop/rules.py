"""Dispatching rules. Nothing is random, so each gives one schedule for a model."""

from collections.abc import Callable

import numpy as np

from fabgym.core.environment import Status
from fabgym.core.tables import Table
from fabgym.jobshop.builder import Builder, start, step
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.policies import Schedule
from fabgym.jobshop.state import Goal

RULES = {
    "atc": "apparent tardiness cost, counting setups and batches; it leaves a job to a much faster machine",
    "fifo": "the job that has waited longest, in as full a batch as is there",
    "edd": "the job with the earliest due date, in as full a batch as is there",
}

_LOOK_AHEAD = 3.0  # in mean process times: the slack over which urgency falls by a factor of e
_MOST_LOST = 0.25  # the share of its process time by which another machine may beat the deciding one


def rule_schedules(model: JobShop, objective: str) -> dict[str, Schedule]:
    state = Builder(model, objective)
    due = np.array([np.inf if job.due is None else job.due for job in model.jobs])
    ready = state.jobs["ready"]
    return {
        "atc": _dispatch(model, state, lambda jobs: _most_urgent(state, jobs)),
        "fifo": _dispatch(model, state, lambda jobs: jobs[ready[jobs].argmin()]),
        "edd": _dispatch(model, state, lambda jobs: jobs[np.lexsort((ready[jobs], due[jobs]))[0]]),
    }


def _dispatch(model: JobShop, state: Builder, action_for: Callable[[Table], int]) -> Schedule:
    """Build a schedule, taking at each decision the action that a rule picks from the allowed jobs."""
    start(state, 0)
    while state.turn.status == Status.DECIDING:
        state.action[0] = action_for(state.mask[:-1].nonzero()[0])
        step(state)
    return Schedule.from_plan(model, state.best_plan)


def _most_urgent(state: Builder, numbers: Table) -> int:
    """Vepsalainen and Morton's (1987) index: weight over machine time, discounted by slack."""
    if state.mask[-1] and not state.decision.loaded:
        choices = state.choices[numbers]
        numbers = numbers[choices["sooner_elsewhere"] <= _MOST_LOST * choices["process_time"]]
        if not len(numbers):
            return len(state.jobs)
    jobs, choices = state.jobs[numbers], state.choices[numbers]
    operations = state.operations[jobs["next"]]
    if state.summary.goal == Goal.MAKESPAN:
        weight, slack = 1.0, -operations["tail"]
    else:
        weight = jobs["weight"] / state.summary.weight + 1e-9
        slack = np.maximum(0, jobs["due"] - state.decision.now - choices["process_time"] - operations["tail"])
    time = choices["setup_time"] + choices["process_time"] + choices["sooner_elsewhere"]
    index = np.log(weight * choices["batch"] / time) - slack / (_LOOK_AHEAD * state.summary.process_time)
    return int(numbers[index.argmax()])
