"""One training run: its budget, its progress, and the best of its checkpoints."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator

import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from fabgym import BudgetError, Policy, Simulator

from .recipes import Recipe
from .scaling import ScaledEnv
from .shifts import ShiftEnv

CHECKPOINTS = 6
_LEAST_STEPS = 100_000  # a budget that buys fewer can't spare a whole episode
_TRIAL_SHARE = 0.015  # of the budget, at most, for one trial


class Trainer(BaseCallback):
    """It ends with the recipe's steps or with the budget, whichever comes first."""

    def __init__(self, simulator: Simulator, recipe: Recipe, label: str | None) -> None:
        super().__init__()
        self.simulator, self.recipe, self.seed = simulator, recipe, int(simulator.rng.integers(2**31))
        self.env = (ShiftEnv if recipe.by_shift else ScaledEnv).of(simulator, recipe)
        self.episodes = 0  # in a trial
        self._label = label
        self._reserve, self._used_before, self._checkpoints = 0.0, 0.0, 0

    @property
    def progress(self) -> float:
        budget = self.simulator.budget
        spent = (budget.used - self._used_before) / max(
            budget.total - self._reserve - self._used_before, 1e-9
        )
        return min(1.0, max(spent, self.num_timesteps / self.recipe.steps))

    def learning_rate(self, _: float) -> float:
        return self.recipe.learning_rate * (1 - self.progress)

    def size_trials(self, policy: Policy) -> None:
        """Find how many episodes a trial can afford, from what one of them takes."""
        budget, used = self.simulator.budget, self.simulator.budget.used
        if self.recipe.trial_episodes and budget.total * self.env.walked >= _LEAST_STEPS * used:
            with contextlib.suppress(BudgetError):
                self.simulator.trial(policy)
                cost = max(budget.used - used, 1e-9)
                self.episodes = min(self.recipe.trial_episodes, int(_TRIAL_SHARE * budget.total / cost))
                self._reserve = 2 * self.episodes * cost

    def learn(self, model: BaseAlgorithm, export: Callable[[], Policy]) -> Policy:
        """Train, and give the checkpoint that did best in its trial, or without trials the last."""
        self._export, self._best, self._least = export, export(), math.inf
        self._used_before = self.simulator.budget.used
        model.set_logger(Logger(None, []))
        try:
            self._checkpoint()
            model.learn(self.recipe.steps, self, log_interval=sys.maxsize)
        except BudgetError:
            pass
        self._checkpoint()
        if not model._n_updates:
            self.simulator.notes.append("Training ended before its first update.")
        return self._best

    def say(self, text: str) -> None:
        if self._label:
            print(f"{self._label}: {text}", file=sys.stderr, flush=True)

    def _on_step(self) -> bool:
        if self._checkpoints < CHECKPOINTS and self.progress * CHECKPOINTS >= self._checkpoints:
            self._checkpoint()
        return self.progress < 1

    def _checkpoint(self) -> None:
        policy, budget, cost = self._export(), self.simulator.budget, math.inf
        with contextlib.suppress(BudgetError):
            cost = self.simulator.trial(policy, self.episodes) if self.episodes else cost
        if cost <= self._least:
            self._best, self._least = policy, cost
        self._checkpoints += 1
        self.simulator.checkpoint(self._best)
        trial = f", trial cost {cost:.5g} (best {self._least:.5g})" if cost < math.inf else ""
        self.say(
            f"{self.progress:4.0%}, {self.num_timesteps:,} steps, {budget.used:,.0f} {budget.unit}{trial}"
        )


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and the result then doesn't depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
