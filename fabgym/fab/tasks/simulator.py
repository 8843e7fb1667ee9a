"""What an agent sees of a fab's task: its environment, and boxes of weights or parameters to search."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabgym.core.agent import Simulator
from fabgym.core.errors import FabgymError
from fabgym.core.search import Search
from fabgym.core.task import Policy, Task
from fabgym.fab.engine.state import FabState
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.policies.tuning import Tuning, as_ranking_policy
from fabgym.fab.runs import driver
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.runs.warm_states import run_warm
from fabgym.fab.tasks.index_box import IndexBox
from fabgym.fab.tasks.weight_box import WeightBox

_SHORTEST_WARM_RUN = 0.5
_SHORTEST_COLD_RUN = 50  # raw process times
_REHEARSAL = 1e-3  # the length of a run that only compiles the rules and makes the warm states


class FabSimulator(Simulator):
    """On a `full_scale` fab, a search sets the weights of an index, and its runs start in warm states."""

    def __init__(
        self,
        task: Task,
        seed: int,
        make_env: Callable[..., FabEnv],
        searched: Protocol,
        cost_of_lot_step: float = 1.0,
        full_scale: bool = False,
    ) -> None:
        super().__init__(task, seed, make_env, cost_of_lot_step)
        self.full_scale, self._fab = full_scale, searched.fab
        self._search = functools.partial(_FabSearch, self, searched, cost_of_lot_step, full_scale)
        weights = self._search(IndexBox(searched) if full_scale else WeightBox(searched.fab))
        self.search = weights if weights.parameters else None

    def tuning(self, policy: Any) -> Search:
        return self._search(Tuning(policy, self._fab))

    def _play(self, env: FabEnv, policy: Policy, seed: int) -> tuple[float, float]:
        if (ranking := as_ranking_policy(policy)) is None:
            return super()._play(env, policy, seed)
        clock = _run(env._protocol, ranking, seed, env._starts is not None).clock
        return -float(clock.cost), float(clock.operations)


class _FabSearch(Search):
    _spreads = True

    def __init__(
        self,
        simulator: Simulator,
        protocol: Protocol,
        cost_of_lot_step: float,
        warm: bool,
        box: IndexBox | WeightBox | Tuning,
    ) -> None:
        self._protocol, self._warm, self._box = protocol, warm, box
        run_cost = round(protocol.lot_steps * cost_of_lot_step) or 1
        super().__init__(
            simulator, box.parameters, run_cost, _SHORTEST_WARM_RUN if warm else _shortest(protocol)
        )

    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]:
        full = self._protocol
        protocol = dataclasses.replace(full, horizon=length * full.horizon, warmup=length * full.warmup)
        policies = filter(None, (as_ranking_policy(self._policy(point)) for point in points))
        return np.array([_run(protocol, policy, seed, self._warm).clock.cost for policy in policies])

    def _policy(self, point: NDArray[np.float64]) -> Policy:
        return self._box.policy(point.tolist())

    def _prepare(self) -> None:
        """At its highest values, a policy has every term that it can have."""
        with contextlib.suppress(FabgymError):  # a run that is asked for will raise it, if it matters
            self._costs(np.array([[each.high for each in self.parameters]]), 0, _REHEARSAL)


def _shortest(protocol: Protocol) -> float:
    """A run that has too little time to fill up favours rules that the score doesn't."""
    if not protocol.warmup:  # the horizon is then part of the question
        return 1.0
    settled = _SHORTEST_COLD_RUN * prepared(protocol.fab).analysis.raw_process_time / protocol.horizon
    return min(max(round(settled, 2), 0.1), 1.0)


def _run(protocol: Protocol, policy: RankingPolicy, seed: int, warm: bool) -> FabState:
    if warm:
        return run_warm(protocol, policy, seed)
    state = driver.state_for(protocol, policy)
    driver.run(protocol, state, seed)
    return state
