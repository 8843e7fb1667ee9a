"""What an agent sees of an MDP: its shape, and compiled rollouts that it pays for."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.agent import Simulator
from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError
from fabgym.core.schema import Model
from fabgym.core.task import Task
from fabgym.mdp import engine
from fabgym.mdp.bounds import DISCOUNTED
from fabgym.mdp.model import MDP
from fabgym.mdp.policies import ControlTable, fitted

_SLICE = 10_000_000  # steps between returns to Python, and so the longest horizon


class MDPSimulator(Simulator):
    """What an agent sees of an MDP: its shape, and compiled rollouts that are charged to the budget.

    Its `model` is only a name, since with the costs and probabilities there would be nothing left to learn.

    Args:
        task: The task whose budget it counts. An agent is given its simulator, and doesn't make one.
        seed: The seed of this run's search.
        make_env: Makes the task's environment.

    Attributes:
        admissible: By state and control, whether the state has that control.
        discount: The discount factor, which is 1 for average cost.
    """

    def __init__(self, task: Task, seed: int, make_env: Callable[..., CompiledEnv[Any]]) -> None:
        super().__init__(task, seed, make_env)
        assert isinstance(task.model, MDP)
        self.model = Model(kind=task.model.kind, name=task.model.name)
        self.admissible = task.model.mask  # by state and control
        self.discount = task.model.discount if task.objective == DISCOUNTED else 1.0
        self._mask = task.model.mask  # a copy that the agent doesn't hold
        self._chain = engine.build(task.model, self.discount)

    def rollouts(
        self, policy: ControlTable, states: ArrayLike, controls: ArrayLike, paths: ArrayLike, horizon: int
    ) -> NDArray[np.float64]:
        """The discounted cost of taking each control in its state and following the policy from there.

        `states`, `controls` and `paths` broadcast together. Rollouts with the same path number share
        their random numbers. Each is charged `horizon` transitions.
        """
        return self._run(engine.roll_out, policy, states, controls, paths, horizon)

    def advantages(
        self, policy: ControlTable, states: ArrayLike, controls: ArrayLike, paths: ArrayLike, horizon: int
    ) -> NDArray[np.float64]:
        """`rollouts` of these controls, less those of the policy's own on the same paths.

        Each pair is simulated, and charged two transitions a step, only until its two paths meet.
        """
        return self._run(engine.roll_out_pairs, policy, states, controls, paths, horizon)

    def transitions(
        self, states: ArrayLike, controls: ArrayLike, paths: ArrayLike, count: int
    ) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
        """Take each control in its state `count` times, and be charged as many transitions.

        It gives how often each state followed, on a last axis, and the mean and the variance of the cost.
        """
        size, rows = _slice_size("count", count), self._paths(states, controls, paths)
        flat = rows.reshape(-1)
        self.budget.spend(len(flat) * count)
        visits, squares = np.zeros((len(flat), len(self._mask)), np.int64), np.zeros(len(flat))
        for part in (slice(first, first + size) for first in range(0, len(flat), size)):
            engine.count_moves(
                self._chain, flat[part], self.seed("paths"), int(count), visits[part], squares[part]
            )
        shape = (*rows.shape, len(self._mask))
        return visits.reshape(shape), rows["cost"].copy(), squares.reshape(rows.shape) / count

    def _run(
        self,
        kernel: Callable[..., int],
        policy: ControlTable,
        states: ArrayLike,
        controls: ArrayLike,
        numbers: ArrayLike,
        horizon: int,
    ) -> NDArray[np.float64]:
        size = _slice_size("horizon", horizon)
        table, paths = fitted(policy, self._mask), self._paths(states, controls, numbers)
        flat = paths.reshape(-1)
        for first in range(0, len(flat), size):
            work = kernel(self._chain, table, flat[first : first + size], self.seed("paths"), int(horizon))
            self.budget.spend(work)
        return paths["cost"].copy()

    def _paths(self, states: ArrayLike, controls: ArrayLike, numbers: ArrayLike) -> NDArray[Any]:
        try:
            columns = [
                np.asarray(each).astype(np.int64, casting="safe") for each in (states, controls, numbers)
            ]
            paths = np.zeros(np.broadcast(*columns).shape, engine.PATH)
            paths["state"], paths["control"], paths["number"] = columns
            pairs = np.ravel_multi_index(columns[:2], self._mask.shape)
        except (TypeError, ValueError):
            raise InputError(
                "states, controls and paths: should be whole numbers that broadcast together, with states "
                f"below {len(self._mask)} and controls below {self._mask.shape[1]}"
            ) from None
        if not self._mask.take(pairs).all():
            wrong = paths[~self._mask[paths["state"], paths["control"]]][0]
            raise InputError(f"controls: state {wrong.state} has no control {wrong.control}")
        return paths


def _slice_size(name: str, steps: int) -> int:
    """How many paths of so many steps are simulated between returns to Python."""
    if not (isinstance(steps, int | np.integer) and 1 <= steps <= _SLICE):
        raise InputError(f"{name}: should be a whole number from 1 to {_SLICE:,}, not {steps!r}")
    return _SLICE // int(steps)
