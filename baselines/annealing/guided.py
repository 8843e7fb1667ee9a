"""fabgym's own annealer. It starts from a rule, steers its temperature, and remembers what it paid for."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from fabgym import Agent, Simulator
from fabgym.cluster import PLAN, ClusterSimulator, Evaluator, Schedule, ToolGroup, evaluate
from fabgym.core.jit import inner, kernel
from fabgym.core.streams import substream
from fabgym.core.tables import Record, Table, Tables, record, single, table

from .framework import accepts
from .moves import copy_plan, move, sort_by_start

# In each cycle, the share of uphill moves that is accepted falls from the first to the second.
_ACCEPTANCE = 0.15, 0.01
_CYCLE = 5  # its least length, in evaluations over the square of the number of jobs
_FIRST_TEMPERATURE = 0.05  # in mean process times
_STEERING = 0.1  # the change in the temperature's logarithm for each move more or less than the share
_SMOOTHING = 0.5
_MOST_FREE_MOVES = 10  # between two evaluations
_MOST_REMEMBERED = 2**20

# Jobs of one recipe and release are siblings: they can change places without moving any date.
_JOB = record(siblings=int, twins=int, due=float, weight=float, deadline=float)


class _Walk(Tables):
    """Where the search stands, and the energies of the schedules that it has met."""

    now: Record = single(record(energy=float, temperature=float, smoothing=float))
    plan: Table = table(PLAN)  # in order of start, so that near rows are near in time
    trial: Table = table(PLAN)
    jobs: Table = table(_JOB)
    memory: Table = table(record(key=int, energy=float))

    last_row: Table = table(int)  # by set of siblings
    sibling_before: Table = table(int)  # by row
    tool_keys: Table = table(int)


class GuidedAnnealing(Agent):
    """fabgym's own annealer for tool groups, whose moves know about recipes, load ports and due dates."""

    def applies_to(self, simulator: Simulator) -> bool:
        return isinstance(simulator, ClusterSimulator)

    def solve(self, simulator: Any) -> Schedule:
        self._search(simulator)
        best: Schedule = simulator.best()
        return best

    def _search(self, simulator: ClusterSimulator) -> None:
        model, objective, budget = simulator.model, simulator.objective.name, int(simulator.budget.left)
        jobs = len(model.jobs)
        starts = [rule.plan(model) for rule in simulator.rules.values() if isinstance(rule, Schedule)]
        starts = starts[: max(1, budget)]
        walk = _Walk(
            plan=starts[simulator.costs(np.array(starts)).argmin()],
            trial=jobs,
            jobs=_job_table(model, objective),
            memory=min(4 * budget, _MOST_REMEMBERED),
            last_row=jobs,
            sibling_before=jobs,
            tool_keys=len(model.tools),
        )
        walk.now.energy = math.inf
        walk.now.temperature = _FIRST_TEMPERATURE * simulator.evaluator(0).group.process_time
        walk.now.smoothing = _SMOOTHING if objective == "makespan" else 0.0
        steps, cycles = budget - len(starts), max(1, budget // (_CYCLE * jobs**2))
        for first in range(0, steps, simulator.slice_size):
            phases = np.arange(first, min(steps, first + simulator.slice_size)) * cycles / steps % 1
            shares = _ACCEPTANCE[0] * (_ACCEPTANCE[1] / _ACCEPTANCE[0]) ** phases
            _anneal(walk, simulator.evaluator(len(shares)), shares, simulator.rng)


def _job_table(model: ToolGroup, objective: str) -> Table:
    """What the objective ignores is 0. Twins are siblings that differ in nothing else either."""
    siblings: dict[object, int] = {}
    twins: dict[object, int] = {}
    rows = []
    for job in model.jobs:
        family = siblings.setdefault((job.recipe, job.release), len(siblings))
        traits = (
            0.0 if objective == "makespan" else math.inf if job.due is None else job.due,
            job.weight if objective == "weighted-tardiness" else 0.0,
            math.inf if job.deadline is None else job.deadline,
        )
        rows.append((family, twins.setdefault((family, traits), len(twins)), *traits))
    return np.array(rows, _JOB)


@kernel
def _anneal(walk: _Walk, evaluator: Evaluator, shares: Table, rng: Generator) -> None:
    """One evaluation for each acceptance share. Between two, moves to remembered schedules are free."""
    now = walk.now
    for share in shares:
        for attempt in range(_MOST_FREE_MOVES + 1):
            copy_plan(walk.trial, walk.plan)
            if now.energy < math.inf:
                move(evaluator, walk.trial, rng)
            _put_urgent_siblings_first(walk)
            key = _fingerprint(walk)
            entry = walk.memory[key % len(walk.memory)]
            pays = entry.key != key or attempt == _MOST_FREE_MOVES
            if pays:
                entry.key, entry.energy = key, _energy(walk, evaluator)
            rise = entry.energy - now.energy
            accepted = accepts(rise, now.temperature, rng)
            if rise > 0:
                now.temperature *= math.exp(_STEERING * (share - accepted))
            if accepted:
                now.energy = entry.energy
                copy_plan(walk.plan, walk.trial)
                if pays:
                    sort_by_start(evaluator, walk.plan)
            if pays:
                break


@inner
def _energy(walk: _Walk, evaluator: Evaluator) -> float:
    """The trial's cost. For makespan, the tools' mean finish is added, to show gains on all of them."""
    cost, squares = evaluate(evaluator, walk.trial), 0.0
    for tool in range(len(evaluator.tools)):
        squares += evaluator.tools[tool].finish * evaluator.tools[tool].finish
    return float(cost + walk.now.smoothing * math.sqrt(squares / len(evaluator.tools)))


@inner
def _put_urgent_siblings_first(walk: _Walk) -> None:
    """Let a job pass each sibling on its tool that is in no way more urgent. That never costs anything."""
    plan = walk.trial
    for siblings in range(len(walk.last_row)):
        walk.last_row[siblings] = -1
    for row in range(len(plan)):
        job = walk.jobs[plan[row].job]
        earlier = walk.sibling_before[row] = walk.last_row[job.siblings]
        place = walk.last_row[job.siblings] = row
        while earlier >= 0:
            other = walk.jobs[plan[earlier].job]
            passes = job.due <= other.due and job.deadline <= other.deadline and job.weight >= other.weight
            if plan[earlier].tool == plan[place].tool:
                if job.twins == other.twins:
                    break
                if passes:
                    plan[earlier].job, plan[place].job, place = plan[place].job, plan[earlier].job, earlier
            earlier = walk.sibling_before[earlier]


@inner
def _fingerprint(walk: _Walk) -> int:
    """A hash of the trial's sequences, whatever the order in which the tools' rows are interleaved."""
    keys = walk.tool_keys
    for tool in range(len(keys)):
        keys[tool] = tool
    for index in range(len(walk.trial)):
        row = walk.trial[index]
        keys[row.tool] = substream(keys[row.tool], 2 * walk.jobs[row.job].twins + row.ends_batch)
    fingerprint = 0
    for tool in range(len(keys)):
        fingerprint = substream(fingerprint, keys[tool])
    return fingerprint
