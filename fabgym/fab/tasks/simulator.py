"""What an agent sees of a fab's task: its environment, and boxes of weights or parameters to search."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabgym.core.agent import Parameter, Search, Simulator
from fabgym.core.task import Policy, Task
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.policies.tuning import Tuning, as_ranking_policy
from fabgym.fab.policies.weights import dispatch_with, weighted_sums
from fabgym.fab.runs import driver
from fabgym.fab.runs.protocol import Protocol


class FabSimulator(Simulator):
    def __init__(
        self,
        task: Task,
        seed: int,
        make_env: Callable[..., FabEnv],
        searched: Protocol,
        cost_of_lot_step: float,
    ) -> None:
        super().__init__(task, seed, make_env, cost_of_lot_step)
        self._searched = searched
        self.search = _FabSearch(self, searched, cost_of_lot_step, None)

    def tuning(self, policy: Any) -> Search:
        return _FabSearch(self, self._searched, self._work_cost, policy)

    def _play(self, env: FabEnv, policy: Policy, seed: int) -> tuple[float, float]:
        if (ranking := as_ranking_policy(policy)) is None:
            return super()._play(env, policy, seed)
        state = driver.state_for(env._protocol, ranking)
        driver.run(env._protocol, state, seed)
        return -float(state.clock.cost), float(state.clock.operations)


class _FabSearch(Search):
    """Over the parameters of `tune`, or without that over the weights of the fab's weighted sums."""

    def __init__(self, simulator: Simulator, protocol: Protocol, cost_of_lot_step: float, tune: Any) -> None:
        fab, self._protocol = protocol.fab, protocol
        self._tuning = None if tune is None else Tuning(tune, fab)
        self._sums = weighted_sums(fab, list(fab.tool_groups))
        if self._tuning:
            parameters = [knob.parameter for knob in self._tuning.knobs]
        else:
            parameters = [
                Parameter(label, 0.0, 1.0, group=each.name) for each in self._sums for label in each.labels
            ]
        run_cost = round(protocol.lot_steps * cost_of_lot_step) or 1
        super().__init__(simulator, tuple(parameters), run_cost, shortest=0.1 if protocol.warmup else 1.0)

    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]:
        full = self._protocol
        protocol = dataclasses.replace(full, horizon=length * full.horizon, warmup=length * full.warmup)
        costs = []
        for point in points:
            policy = as_ranking_policy(self._policy(point))
            assert policy
            state = driver.state_for(protocol, policy)
            driver.run(protocol, state, seed)
            costs.append(state.clock.cost)
        return np.array(costs)

    def _policy(self, point: NDArray[np.float64]) -> Policy:
        if self._tuning:
            return self._tuning.policy(point.tolist())
        return dispatch_with(self._protocol.fab, self._sums, point.tolist())
