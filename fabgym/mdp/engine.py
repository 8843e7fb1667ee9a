"""The compiled chain: one `transition` serves the environment and the agents' rollouts.

A path's key fixes its draws by step alone, so two paths with one key move together once they meet.
"""

from enum import IntEnum

import numpy as np

from fabgym.core.environment import Episode, Status
from fabgym.core.jit import inner, kernel
from fabgym.core.streams import normal, stream, uniform
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.mdp.model import MDP

_CHOICE = record(cost=float, noise=float, admissible=bool, first=int, last=int)
_ARC = record(target=int, cumulative=float)
PATH = record(state=int, control=int, number=int, cost=float)


class Purpose(IntEnum):
    START = 0
    MOVE = 1
    NOISE = 2
    END = 3


class Chain(Episode):
    choices: Table = table(_CHOICE, 2)  # by state and control; `first` and `last` are its arcs
    arcs: Table = table(_ARC)
    # An episode goes on after each step with chance `discount`, which rollouts weigh costs by instead.
    settings: Record = single(record(discount=float, horizon=int))
    now: Record = single(record(state=int, steps=int, seed=int))

    constant = ("choices", "arcs")


def build(model: MDP, discount: float, horizon: int = 0) -> Chain:
    """The chain of a model. A horizon of 0 truncates no episode."""
    possible = model.transitions > 0
    chain = Chain(
        choices=model.costs.shape,
        arcs=int(possible.sum()),
        action=1,
        observation=model.states,
        mask=model.controls,
    )
    chain.arcs["target"] = np.broadcast_to(np.arange(model.states), possible.shape)[possible]
    chain.arcs["cumulative"] = model.transitions.cumsum(axis=2)[possible]
    arcs = possible.sum(axis=2)
    ends = arcs.cumsum().reshape(arcs.shape)
    chain.choices["first"], chain.choices["last"] = ends - arcs, ends - 1
    chain.choices["cost"], chain.choices["admissible"] = model.costs, model.mask
    chain.choices["noise"] = 0 if model.noise is None else model.noise
    chain.settings.discount, chain.settings.horizon = discount, horizon
    return chain


@inner
def _keys(seed: int, path: int) -> tuple[int, int]:
    return stream(seed, Purpose.MOVE, path), stream(seed, Purpose.NOISE, path)


@inner
def transition(chain: Chain, state: int, control: int, keys: tuple[int, int], step: int) -> tuple[int, float]:
    """The next state, by bisecting the row's distribution function, and the cost."""
    choice = chain.choices[state, control]
    low, high, draw = choice.first, choice.last, uniform(keys[0], step)
    while low < high:
        middle = (low + high) >> 1
        if draw < chain.arcs[middle].cumulative:
            high = middle
        else:
            low = middle + 1
    noise = choice.noise * normal(keys[1], step) if choice.noise else 0.0
    return chain.arcs[low].target, choice.cost + noise


@kernel
def start(chain: Chain, seed: int) -> None:
    chain.now.seed, chain.now.steps = seed, 0
    place(chain, int(uniform(stream(seed, Purpose.START, 0), 0) * len(chain.observation)))
    turn = chain.turn
    turn.status, turn.reward, turn.masked, turn.work = Status.DECIDING.value, 0.0, False, 0.0


@kernel
def step(chain: Chain) -> None:
    now, turn, control = chain.now, chain.turn, int(chain.action[0])
    turn.masked = not chain.mask[control]
    if turn.masked:
        control = int(chain.mask.argmax())
    state, cost = transition(chain, now.state, control, _keys(now.seed, 0), now.steps)
    place(chain, state)
    now.steps += 1
    turn.reward, turn.work = -cost, 1.0
    if uniform(stream(now.seed, Purpose.END, 0), now.steps) > chain.settings.discount:
        turn.status = Status.TERMINATED.value
    elif now.steps == chain.settings.horizon:
        turn.status = Status.TRUNCATED.value


@inner
def place(chain: Chain, state: int) -> None:
    """Put the episode in a state, and show it."""
    chain.observation[chain.now.state] = 0
    chain.observation[state] = 1
    chain.now.state = state
    for control in range(len(chain.mask)):
        chain.mask[control] = chain.choices[state, control].admissible


@kernel
def roll_out(chain: Chain, policy: Table, paths: Table, seed: int, horizon: int) -> int:
    """Give each path the discounted cost of its control and then the policy. Returns the transitions."""
    for path in paths:
        keys, state, control = _keys(seed, path.number), path.state, path.control
        total, weight = 0.0, 1.0
        for step in range(horizon):
            state, cost = transition(chain, state, control, keys, step)
            total += weight * cost
            weight *= chain.settings.discount
            control = policy[state]
        path.cost = total
    return len(paths) * horizon


@kernel
def roll_out_pairs(chain: Chain, policy: Table, paths: Table, seed: int, horizon: int) -> int:
    """As `roll_out`, less the cost of the policy's own path. Once the two meet, the rest cancels."""
    transitions = 0
    for path in paths:
        keys, state, control = _keys(seed, path.number), path.state, path.control
        twin, total, weight = state, 0.0, 1.0
        for step in range(horizon):
            if state == twin and control == policy[twin]:
                break
            state, cost = transition(chain, state, control, keys, step)
            twin, twin_cost = transition(chain, twin, policy[twin], keys, step)
            total += weight * (cost - twin_cost)
            weight *= chain.settings.discount
            control = policy[state]
            transitions += 2
        path.cost = total
    return transitions


@kernel
def count_moves(chain: Chain, paths: Table, seed: int, count: int, visits: Table, squares: Table) -> None:
    """Take each path's first step `count` times. Tally its next states, mean cost and squared deviations."""
    for row, path in enumerate(paths):
        keys = _keys(seed, path.number)
        for draw in range(count):
            state, cost = transition(chain, path.state, path.control, keys, draw)
            visits[row, state] += 1
            deviation = cost - path.cost
            path.cost += deviation / (draw + 1)
            squares[row] += deviation * (cost - path.cost)
