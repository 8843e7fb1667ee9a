"""The compiled network. Every arrival and every service completion is an event and a decision.

The n-th service at a buffer takes the same time under any policy, and resumes where it was preempted.
"""

import math
from enum import IntEnum

import numpy as np

from fabgym.core.environment import Episode, Status
from fabgym.core.jit import inner, kernel
from fabgym.core.maths.drift import PARTS
from fabgym.core.streams import exponential, stream
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.network.layout import EXIT
from fabgym.network.model import NetworkModel
from fabgym.network.rule import IDLE, Basis, Rule, choose

NO_LOT = -1


class Purpose(IntEnum):
    ARRIVAL = 0
    SERVICE = 1


class Network(Episode):
    setup: Record = single(
        record(horizon=float, warmup=float, preemptive=bool, reward_scale=float, queue_scale=float)
    )
    # An area is an integral of WIP over the time after warm-up, or over the later half of that time.
    clock: Record = single(record(now=float, wip=int, area=float, late_area=float, operations=int))
    # For the test of drift, the areas of equal parts of the whole run. `part` is the one under way.
    part: Record = single(record(number=int, end=float))
    part_areas: Table = table(float)
    pool: Record = single(record(free=int, used=int))
    lots: Table = table(record(behind=np.int32, route=np.int32, joined=float))
    buffers: Table = table(
        record(mean_time=float, successor=int, key=int, draws=int, time_left=float, head=int, tail=int)
    )
    routes: Table = table(
        record(entry=int, mean_gap=float, key=int, draws=int, due=float, wip=int, area=float, exits=int)
    )
    servers: Table = table(record(first_choice=int, choices=int, buffer=int, busy=float))
    choices: Table = table(int)  # the buffer behind each entry of the mask
    stations: Table = table(int)  # of each buffer
    queues: Table = table(int)
    waits: Table = table(float)  # of each buffer's first lot


def build(model: NetworkModel, horizon: float, warmup: float) -> Network:
    layout = model.layout
    size, widths = layout.size, np.array([len(members) + 1 for members in layout.members])
    state = Network(
        action=len(widths),
        observation=size if model.preemptive else 2 * size,
        mask=widths.sum(),
        part_areas=PARTS,
        lots=layout.wip_limit,
        buffers=size,
        routes=len(layout.entries),
        servers=len(widths),
        choices=np.concatenate([[*members, IDLE] for members in layout.members]),
        stations=layout.stations,
        queues=size,
        waits=size,
    )
    setup = state.setup
    setup.horizon, setup.warmup, setup.preemptive = horizon, warmup, model.preemptive
    setup.reward_scale = layout.event_rate / layout.typical_wip
    setup.queue_scale = 1 / math.log(2 + layout.typical_wip)
    state.buffers["mean_time"], state.buffers["successor"] = 1 / layout.service_rates, layout.successors
    state.routes["entry"], state.routes["mean_gap"] = layout.entries, 1 / layout.arrival_rates[layout.entries]
    state.servers["first_choice"], state.servers["choices"] = widths.cumsum() - widths, widths
    return state


@kernel
def start(state: Network, seed: int) -> None:
    """Begin with an empty network."""
    clock, turn = state.clock, state.turn
    clock.now, clock.wip, clock.area, clock.late_area, clock.operations = 0.0, 0, 0.0, 0.0, 0
    turn.status, turn.reward, turn.masked, turn.work = Status.DECIDING.value, 0.0, False, 0.0
    state.pool.free, state.pool.used = NO_LOT, 0
    state.part.number, state.part.end = 0, state.setup.horizon / PARTS
    state.part_areas[:] = 0.0
    for route in state.routes:
        route.wip, route.area, route.exits = 0, 0.0, 0
    for server in state.servers:
        server.buffer, server.busy = IDLE, 0.0
    state.queues[:] = 0
    reseed(state, seed)
    _observe(state)


@kernel
def reseed(state: Network, seed: int) -> None:
    """Draw a fresh future. Every time is memoryless, so what has been seen tells nothing of it."""
    for number, route in enumerate(state.routes):
        route.key, route.draws = stream(seed, Purpose.ARRIVAL.value, number), 0
        route.due = state.clock.now + route.mean_gap * _draw(route)
    for number, buffer in enumerate(state.buffers):
        buffer.key, buffer.draws = stream(seed, Purpose.SERVICE.value, number), 0
        buffer.time_left = buffer.mean_time * _draw(buffer)


@kernel
def step(state: Network) -> None:
    """Apply `state.action`, and advance by one event."""
    turn, area = state.turn, state.clock.area
    turn.masked = False
    for station, server in enumerate(state.servers):
        choice = server.first_choice + int(state.action[station])
        if not state.mask[choice]:
            turn.masked, choice = True, _last_allowed(state, server)
            state.action[station] = choice - server.first_choice
        _serve(state, server, state.choices[choice])
    _advance(state)
    turn.reward, turn.work = (area - state.clock.area) * state.setup.reward_scale, 1.0
    _observe(state)


@kernel
def run(state: Network, rule: Rule, events: int) -> None:
    """Follow a rule until the episode ends, or for so many events."""
    best, chosen = np.empty(len(state.servers)), np.empty(len(state.servers), np.int64)
    for _ in range(events):
        if state.turn.status != Status.DECIDING:
            return
        if rule.settings.basis == Basis.WAITS:
            _update_waits(state)
        choose(rule, state.queues, state.waits, state.stations, best, chosen)
        for station in range(len(chosen)):
            _serve(state, state.servers[station], chosen[station])
        _advance(state)


@inner
def _draw(source: Record) -> float:
    source.draws += 1
    return exponential(source.key, source.draws)


@inner
def _committed(state: Network, server: Record) -> bool:
    return server.buffer != IDLE and not state.setup.preemptive


@inner
def _serve(state: Network, server: Record, buffer: int) -> None:
    if not _committed(state, server):
        server.buffer = buffer


@inner
def _last_allowed(state: Network, server: Record) -> int:
    idle: int = server.first_choice + server.choices - 1
    for choice in range(idle - 1, server.first_choice - 1, -1):
        if state.mask[choice]:
            return choice
    return idle


@inner
def _advance(state: Network) -> None:
    now, when, arriving, finishing = state.clock.now, state.setup.horizon, -1, -1
    for route in range(len(state.routes)):
        if state.routes[route].due < when:
            when, arriving = state.routes[route].due, route
    for station in range(len(state.servers)):
        buffer = state.servers[station].buffer
        if buffer != IDLE and now + state.buffers[buffer].time_left < when:
            when, finishing = now + state.buffers[buffer].time_left, station
    _pass_time(state, when)
    if finishing >= 0:
        _finish(state, state.servers[finishing])
    elif arriving >= 0:
        _arrive(state, arriving)
    else:
        state.turn.status = Status.TRUNCATED.value
    if state.clock.wip == len(state.lots):
        # Unstable. These lots are charged until the horizon, so that ending an episode never pays.
        for server in state.servers:
            server.buffer = IDLE
        _pass_time(state, state.setup.horizon)
        state.turn.status = Status.TERMINATED.value


@inner
def _pass_time(state: Network, until: float) -> None:
    clock, setup = state.clock, state.setup
    measured = max(0.0, until - max(clock.now, setup.warmup))
    clock.area += clock.wip * measured
    clock.late_area += clock.wip * max(0.0, until - max(clock.now, (setup.warmup + setup.horizon) / 2))
    for route in range(len(state.routes)):
        state.routes[route].area += state.routes[route].wip * measured
    for station in range(len(state.servers)):
        server = state.servers[station]
        if server.buffer != IDLE:
            server.busy += measured
            state.buffers[server.buffer].time_left -= until - clock.now
    _add_to_parts(state, until)
    clock.now = until


@inner
def _add_to_parts(state: Network, until: float) -> None:
    part, since = state.part, state.clock.now
    while until > part.end and part.number < PARTS - 1:
        state.part_areas[part.number] += state.clock.wip * (part.end - since)
        part.number += 1
        since, part.end = part.end, state.setup.horizon * (part.number + 1) / PARTS
    state.part_areas[part.number] += state.clock.wip * (until - since)


@inner
def _arrive(state: Network, number: int) -> None:
    pool, route = state.pool, state.routes[number]
    if pool.free == NO_LOT:
        lot, pool.used = pool.used, pool.used + 1
    else:
        lot, pool.free = pool.free, state.lots[pool.free].behind
    state.lots[lot].route = number
    state.clock.wip += 1
    route.wip += 1
    route.due += route.mean_gap * _draw(route)
    _join(state, lot, route.entry)


@inner
def _finish(state: Network, server: Record) -> None:
    buffer = state.buffers[server.buffer]
    lot = buffer.head
    buffer.head, buffer.time_left = state.lots[lot].behind, buffer.mean_time * _draw(buffer)
    state.queues[server.buffer] -= 1
    state.clock.operations += 1
    server.buffer = IDLE
    if buffer.successor != EXIT:
        _join(state, lot, buffer.successor)
        return
    route = state.routes[state.lots[lot].route]
    route.wip -= 1
    route.exits += state.clock.now > state.setup.warmup
    state.clock.wip -= 1
    state.lots[lot].behind, state.pool.free = state.pool.free, lot


@inner
def _join(state: Network, lot: int, number: int) -> None:
    buffer = state.buffers[number]
    if state.queues[number]:
        state.lots[buffer.tail].behind = lot
    else:
        buffer.head = lot
    buffer.tail, state.lots[lot].joined = lot, state.clock.now
    state.queues[number] += 1


@inner
def _update_waits(state: Network) -> None:
    for buffer in range(len(state.queues)):
        joined = state.lots[state.buffers[buffer].head].joined if state.queues[buffer] else state.clock.now
        state.waits[buffer] = state.clock.now - joined


@inner
def _observe(state: Network) -> None:
    _update_waits(state)
    size = len(state.queues)
    for buffer in range(size):
        state.observation[buffer] = math.log1p(state.queues[buffer]) * state.setup.queue_scale
        if not state.setup.preemptive:
            state.observation[size + buffer] = state.servers[state.stations[buffer]].buffer == buffer
    for server in state.servers:
        for choice in range(server.first_choice, server.first_choice + server.choices):
            buffer = state.choices[choice]
            if _committed(state, server):
                state.mask[choice] = buffer == server.buffer
            else:
                state.mask[choice] = buffer == IDLE or state.queues[buffer] > 0
