"""A lower bound on a weighted sum of the jobs' tardiness or completions, by Lagrangian relaxation.

Time is cut into cells, and each machine has a price for each cell. An operation pays for the cells that it
runs in, divided by the largest batch that it could be in. Each job then takes its cheapest way through the
shop alone. A feasible schedule pays no price more than once, so for any prices of 0 or more, the sum of
the jobs' least costs, less the sum of the prices, is a lower bound. Subgradient steps raise it.

An operation that starts at s and takes p runs in floor(p / width) cells from floor(s / width). Rounding down
so keeps every feasible schedule feasible. Setups are left out, and time after the last cell is free.
"""

import math

import numpy as np

from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.state import Evaluator

_ROUNDS = 300
_MOST_CELLS = 2_048
_MOST_WORK = 4_000_000  # in a round: cells, times the pairs of an operation and a machine that can run it
_STEPS = 1.0, 0.001  # the first and the last, as shares of Polyak's step
_MEMORY = 0.7  # the share of the last direction in the next, which damps zigzags
_ROUNDING = 1e-9
_WAIT = -1


class _Relaxation(Evaluator):
    grid: Record = single(record(origin=float, width=float, cells=int))
    sharers: Table = table(float, 2)  # [family, machine]: the largest batch that could be made
    paid: Table = table(float, 2)  # [machine, cell]: the sum of the prices before the cell
    load: Table = table(float, 2)  # [machine, cell]: what the jobs' cheapest ways ask of it
    # [place in the route, cell]: the least cost from there on, for a job that is ready in the cell.
    least: Table = table(float, 2)
    choice: Table = table(np.int32, 2)  # the machine that gives it, or _WAIT for the next cell


def lagrangian_bound(model: JobShop, objective: str, value: float, makespan: float) -> float:
    """The `value` and `makespan` of any schedule set the steps and the cells. Neither can make it invalid."""
    state = _relaxation(model, objective, makespan)
    prices, direction, best = np.zeros_like(state.load), np.zeros_like(state.load), 0.0
    for share in np.geomspace(*_STEPS, _ROUNDS):
        prices.cumsum(axis=1, out=state.paid[:, 1:])
        state.load[:] = 0
        costs = _route_jobs(state)
        bound = costs * (1 - _ROUNDING) - prices.sum()
        best = max(best, bound)
        direction = _MEMORY * direction + state.load - 1
        direction[(prices == 0) & (direction < 0)] = 0
        if not (length := np.square(direction).sum()):
            break
        prices = np.maximum(0, prices + share * (value - bound) / length * direction)
    return float(best)


def _relaxation(model: JobShop, objective: str, makespan: float) -> _Relaxation:
    state = _Relaxation(model, objective)
    families, releases = state.operations["family"], state.jobs["release"]
    pairs = int(np.diff(state.first_eligible)[families].sum())
    most_cells = max(1, min(_MOST_CELLS, _MOST_WORK // pairs))
    width = 2.0 ** math.ceil(math.log2((makespan - releases.min()) / most_cells))  # so dividing is exact
    if not (releases % 1).any() and not (state.process_time[np.isfinite(state.process_time)] % 1).any():
        width = max(width, 1.0)
    origin = releases.min() // width * width
    cells, longest = math.ceil((makespan - origin) / width), max(len(job.route) for job in model.jobs)
    state.grid.origin, state.grid.width, state.grid.cells = origin, width, cells
    jobs_by_family = np.zeros((len(model.families), len(model.jobs)), bool)
    jobs_by_family[families, state.operations["job"]] = True
    state.sharers = np.minimum.outer(jobs_by_family.sum(axis=1), state.machines["batch_size"])
    state.paid, state.load = (
        np.zeros((len(model.machines), cells + 1)),
        np.zeros((len(model.machines), cells)),
    )
    state.least, state.choice = np.zeros((longest, cells + 1)), np.zeros((longest, cells + 1), np.int32)
    return state


@kernel
def _route_jobs(state: _Relaxation) -> float:
    """The sum of the jobs' least costs. It adds their cheapest ways to `load`."""
    total, cells = 0.0, state.grid.cells
    for index in range(len(state.jobs)):
        job = state.jobs[index]
        for number in range(job.end - 1, job.first - 1, -1):
            _price_operation(state, number)
        cell = _cell(state, job.release)
        total += state.least[0, cell]
        for step in range(job.end - job.first):
            while cell < cells and state.choice[step, cell] == _WAIT:
                cell += 1
            if cell < cells:
                family, machine = state.operations[job.first + step].family, state.choice[step, cell]
                end = min(cells, cell + int(state.process_time[family, machine] / state.grid.width))
                for busy in range(cell, end):
                    state.load[machine, busy] += 1 / state.sharers[family, machine]
                cell = end
    return total


@inner
def _price_operation(state: _Relaxation, number: int) -> None:
    """Fill an operation's row of `least` and `choice`, from that of the job's next operation."""
    operation, grid = state.operations[number], state.grid
    job, family, cells = state.jobs[operation.job], operation.family, grid.cells
    step, earliest, is_last = number - job.first, _cell(state, job.release), number == job.end - 1
    least, choice, later = state.least[step], state.choice[step], state.least[step + (not is_last)]
    least[:] = math.inf
    least[cells] = _cost(state, number, cells, operation.shortest + operation.tail)
    for index in range(state.first_eligible[family], state.first_eligible[family + 1]):
        machine = state.eligible[index]
        time, paid, share = (
            state.process_time[family, machine],
            state.paid[machine],
            1 / state.sharers[family, machine],
        )
        length = int(time / grid.width)
        for cell in range(earliest, cells):
            end = min(cells, cell + length)
            cost = share * (paid[end] - paid[cell]) + (
                _cost(state, number, cell, time) if is_last else later[end]
            )
            if cost < least[cell]:
                least[cell], choice[cell] = cost, machine
    for cell in range(cells - 1, earliest - 1, -1):
        if least[cell + 1] < least[cell]:
            least[cell], choice[cell] = least[cell + 1], _WAIT


@inner
def _cost(state: _Relaxation, number: int, cell: int, work: float) -> float:
    """The least that a job costs if this operation starts in the cell or later, with so much work to go."""
    operation = state.operations[number]
    job, start = state.jobs[operation.job], max(operation.head, state.grid.origin + cell * state.grid.width)
    return float(job.weight * max(0.0, start + work - job.due))


@inner
def _cell(state: _Relaxation, time: float) -> int:
    return int(min(state.grid.cells, (time - state.grid.origin) / state.grid.width))
