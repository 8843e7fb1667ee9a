"""FAB2 under FIFO in two other forms: as a SimPy user would write it, and as a bare compiled loop.

Neither keeps any KPI but the WIP. Each gives lot-steps a CPU second.
"""

import math
import random
import time

import numba
import numpy as np
import simpy

import fabgym
from fabgym.core.streams import uniform

FAB2 = fabgym.load_task("fab2").model
TOOLS = list(FAB2.tool_groups)
ROUTES = [[TOOLS.index(step.tool_group) for step in FAB2.route(product)] for product in FAB2.products]
_TIMES = {step.tool_group: step.time for step in FAB2.steps()}
MEANS = np.array([_TIMES[tool].mean for tool in TOOLS])
# The phases of an Erlang time, or 0 for one that is uniform from 0.
PHASES = np.array(
    [getattr(_TIMES[tool], "order", int(_TIMES[tool].distribution != "uniform")) for tool in TOOLS]
)
_SOURCE, _DONE, _ROOM = len(TOOLS), -1, 1024


def simpy_rate(hours: float = 3000) -> float:
    world, dice, steps = simpy.Environment(), random.Random(0), [0]
    tools, laws = (
        [simpy.Resource(world) for _ in TOOLS],
        list(zip(MEANS.tolist(), PHASES.tolist(), strict=True)),
    )

    def lot(route):
        for tool in route:
            with tools[tool].request() as turn:
                yield turn
                mean, phases = laws[tool]
                yield world.timeout(
                    dice.gammavariate(phases, mean / phases) if phases else dice.uniform(0, 2 * mean)
                )
            steps[0] += 1

    def source():
        while True:
            yield world.timeout(dice.expovariate(1))
            world.process(lot(dice.choice(ROUTES)))

    started = time.process_time()
    world.process(source())
    world.run(hours)
    return steps[0] / (time.process_time() - started)


@numba.njit(error_model="numpy")
def _bare_loop(hours, tool_at, first_steps, means, phases):
    """A lot is only its place in `tool_at`, which holds all the routes in a row."""
    lines, joined, served = (
        np.empty((_SOURCE, _ROOM), np.int32),
        np.zeros(_SOURCE, np.int64),
        np.zeros(_SOURCE, np.int64),
    )
    next_times, now, draws, wip, lot_hours = np.full(_SOURCE + 1, math.inf), 0.0, 0, 0, 0.0
    next_times[_SOURCE] = 0.0

    def chance():
        nonlocal draws
        draws += 1
        return uniform(0, draws)

    def process_time(tool):
        all_phases = chance()
        for _ in range(1, phases[tool]):
            all_phases *= chance()
        return means[tool] * (-math.log(all_phases) / phases[tool] if phases[tool] else 2 * all_phases)

    while now < hours:
        free, soonest = 0, next_times[0]
        for tool in range(1, _SOURCE + 1):
            free, soonest = tool if next_times[tool] < soonest else free, min(soonest, next_times[tool])
        now, lot_hours = soonest, lot_hours + wip * (soonest - now)
        if free == _SOURCE:
            lot, wip = first_steps[int(chance() * len(first_steps))], wip + 1
            next_times[free] = now - math.log(chance())
        else:
            lot = lines[free, served[free] & (_ROOM - 1)] + 1
            served[free] += 1
            next_times[free] = math.inf if served[free] == joined[free] else now + process_time(free)
        tool = tool_at[lot]
        if tool == _DONE:
            wip -= 1
        else:
            if served[tool] == joined[tool]:
                next_times[tool] = now + process_time(tool)
            lines[tool, joined[tool] & (_ROOM - 1)] = lot
            joined[tool] += 1
    return served.sum(), lot_hours / now


def bare_rate(hours: float = 200_000) -> float:
    tool_at = np.concatenate([[*route, _DONE] for route in ROUTES])
    first_steps = np.cumsum([0, *(len(route) + 1 for route in ROUTES[:-1])])
    started = time.process_time()
    steps, wip = _bare_loop(hours, tool_at, first_steps, MEANS, PHASES)
    assert 31 < wip < 37, f"a WIP of {wip:.1f} is not FAB2's"
    return steps / (time.process_time() - started)
