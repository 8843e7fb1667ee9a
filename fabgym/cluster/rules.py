"""Dispatching rules. Nothing is random, so each gives one schedule for a model."""

from collections.abc import Callable

import numpy as np

from fabgym.cluster.builder import Builder, start, step
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.policies import Schedule
from fabgym.cluster.state import Goal
from fabgym.core.environment import Status
from fabgym.core.tables import Table

RULES = {
    "greedy": "the job that gets most work done in the tool's present mix, weighed by urgency",
    "edd": "earliest due date among the released jobs, without waiting to fill a batch",
}

_FLEXIBILITY = 0.25  # a recipe that n tools can run has its priority divided by n to this power
_LOOK_AHEAD = 3.0  # in mean process times: the slack over which urgency falls by a factor of e
_PATIENCE = 0.25  # the share of its process time for which the greedy rule holds a batch for one more job


def rule_schedules(model: ToolGroup, objective: str) -> dict[str, Schedule]:
    state = Builder(model, objective)
    return {
        "greedy": Schedule.from_plan(model, _dispatch(state, _most_efficient, _PATIENCE)),
        "edd": Schedule.from_plan(model, _dispatch(state, _earliest_due_date, 0.0)),
    }


def _dispatch(state: Builder, pick: Callable[[Builder, Table], int], patience: float) -> Table:
    """Build a plan. An open batch takes the jobs that are ready soon enough, and then ends."""
    start(state, 0)
    end_batch = len(state.jobs)
    while state.turn.status == Status.DECIDING:
        allowed, choices = state.mask[:end_batch] == 1, state.choices
        if state.mask[end_batch]:
            allowed &= choices["joins_batch"] & (choices["delay"] <= patience * choices["process_time"])
        numbers = np.flatnonzero(allowed)
        state.action[0] = numbers[pick(state, numbers)] if len(numbers) else end_batch
        step(state)
    return state.plan


def _earliest_due_date(state: Builder, numbers: Table) -> int:
    jobs = state.jobs[numbers]
    return int(np.lexsort((_target_dates(jobs), np.maximum(jobs["release"], state.decision.now)))[0])


def _most_efficient(state: Builder, numbers: Table) -> int:
    """Apparent tardiness cost, with the process time raised by delay and by slow-down both ways."""
    jobs, choices, tool = state.jobs[numbers], state.choices[numbers], state.tools[state.decision.tool]
    hindrance = np.maximum(choices["hindrance"], 0)  # a listed mix may speed the other lots up
    tool_time = choices["delay"] + choices["process_time"] * (choices["slow_down"] + hindrance)
    priority = np.log(state.fastest_times()[numbers] / tool_time)
    priority -= _FLEXIBILITY * np.log(np.isfinite(state.process_time).sum(axis=0))[jobs["recipe"]]
    if not tool.is_cluster:
        ready = jobs["release"] <= state.decision.now + choices["delay"].min()
        waiting = np.bincount(jobs["recipe"], ready)[jobs["recipe"]]
        priority += np.log(np.clip(waiting, 1, tool.capacity))
    dates = jobs["deadline"] if state.group.goal == Goal.MAKESPAN else _target_dates(jobs)
    if np.isfinite(dates).any():
        dates = np.minimum(dates, dates[np.isfinite(dates)].max() + state.scales.time)
        slack = dates - state.decision.now - choices["delay"] - choices["process_time"] * choices["slow_down"]
        if state.group.goal == Goal.WEIGHTED_TARDINESS:
            slack = np.maximum(slack, 0)
            priority += np.log(jobs["weight"] / state.scales.weight + 1e-9)
        priority -= slack / (_LOOK_AHEAD * state.group.process_time)
    return int(priority.argmax())


def _target_dates(jobs: Table) -> Table:
    return np.asarray(np.minimum(jobs["due"], jobs["deadline"]))
