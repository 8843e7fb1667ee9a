"""The rewards that a learner gets: those of the task, with terms whose long-run sum no policy can change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .recipes import Recipe

_MEMORY = 500  # steps, of the running means
_LARGEST = 10.0
_HIGHEST_LOAD = 0.95


class Rewards:
    """Gives `(reward - shift * work + idle term) * scale`, where `scale` keeps returns near 1 in size."""

    def __init__(self, recipe: Recipe, features: Sequence[str]) -> None:
        self._recipe = recipe
        self._idle = _IdleTime(features) if recipe.idle_cost and "fab.time" in features else None
        self._returns, self._squares, self._steps = np.zeros(recipe.environments), 0.0, 0
        self._reward = self._work = 0.0

    @property
    def shift(self) -> float:
        return self._reward / self._work if self._work else 0.0

    @property
    def scale(self) -> float:
        return float((self._steps / self._squares) ** 0.5) if self._squares else 1.0

    def __call__(
        self,
        rewards: NDArray[Any],
        work: NDArray[np.float64],
        observations: NDArray[np.float32],
        ended: NDArray[np.bool_],
        truncated: NDArray[np.bool_],
    ) -> NDArray[np.float32]:
        if self._recipe.steady_state:
            # The average-reward form. Without it, a policy would gain by making more decisions an hour.
            self._reward += float(rewards @ ~ended - self._reward) / _MEMORY
            self._work += float(work @ ~ended - self._work) / _MEMORY
            rewards = rewards - self.shift * work
            if self._idle:
                rewards += self._recipe.idle_cost * self._idle.reward(observations, abs(self._reward))
            rewards[truncated] = 0.0  # the last reward settles the accounts, and says nothing of the action
        self._returns = self._recipe.discount * self._returns + rewards
        self._squares += float(self._returns @ self._returns) / len(rewards)
        self._steps += 1
        self._returns[ended] = 0.0
        return np.asarray((rewards * self.scale).clip(-_LARGEST, _LARGEST), np.float32)


class _IdleTime:
    """Charges a tool's idle time at once, in place of the queue that it causes hours later.

    In an M/M/1 queue with load p, an hour of work that is put off costs 1 / (1 - p)^2 lot-hours. Without
    setups or batches, every stable policy keeps a tool busy for the same share of the time, so this term
    favours none of them in the long run.
    """

    def __init__(self, features: Sequence[str]) -> None:
        self._clock = features.index("fab.time")
        self._busy, self._deciding = (
            [index for index, name in enumerate(features) if name.endswith(ending)]
            for ending in (".busy", ".deciding")
        )
        self._last: tuple[Any, Any] | None = None
        self._time, self._busy_time = 0.0, np.zeros(len(self._busy))

    def reward(self, observations: NDArray[np.float32], mean_cost: float) -> Any:
        """`mean_cost` is that of one step of all the environments."""
        now = observations[:, self._clock]
        # The tool that is being decided for is about to work.
        shares = np.maximum(observations[:, self._busy], observations[:, self._deciding])
        (before, busy), self._last = self._last or (now, shares), (now, shares)
        time = (now - before).clip(0)  # a new episode sets the clock back
        self._time += float(time.sum() - self._time) / _MEMORY
        self._busy_time += (time @ busy - self._busy_time) / _MEMORY
        if not self._busy_time.any():
            return 0.0
        shares = self._busy_time / self._time
        loads = shares.clip(max=_HIGHEST_LOAD)
        lot_cost = mean_cost / self._time / (loads / (1 - loads)).sum()
        return lot_cost * time * ((busy - shares) @ (1 - loads) ** -2)
