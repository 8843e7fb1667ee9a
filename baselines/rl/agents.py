"""The agents. Nothing here imports torch until one of them trains."""

import importlib.util
import math
from collections.abc import Mapping
from typing import Any, ClassVar

from fabgym import Agent, InputError, Policy, Simulator

from .recipes import DQN_RECIPES, PPO_RECIPES, Recipe, by_shift
from .spaces import choices_of

_MOST_DQN_ACTIONS = 64


class _Learner(Agent):
    recipes: ClassVar[Mapping[str, Recipe]]

    def __init__(self, progress: bool, settings: dict[str, Any]) -> None:
        self.recipes["mdp"].replace(**settings)  # a wrong one is refused before any training
        self.progress, self.settings = progress, settings

    def missing(self) -> str | None:
        if all(importlib.util.find_spec(name) for name in ("torch", "stable_baselines3", "sb3_contrib")):
            return None
        return f"training {self.name} needs the rl extra: pip install 'fabgym[rl]'"

    def applies_to(self, simulator: Simulator) -> bool:
        return self._problem(simulator) in self.recipes

    def recipe(self, simulator: Simulator) -> Recipe:
        """The settings that it would train with on this task."""
        if not self.applies_to(simulator):
            raise InputError(f"agent {self.name!r} does not apply to {simulator.model.name}")
        recipe = self.recipes[self._problem(simulator)].replace(**self.settings)
        if recipe.by_shift:
            return by_shift(simulator, recipe)
        return recipe.replace(env_options=simulator.env_options | recipe.env_options)

    def _problem(self, simulator: Simulator) -> str:
        return _problem(simulator)

    def _trainer(self, simulator: Simulator) -> Any:
        if message := self.missing():
            raise InputError(message)
        from .trainer import Trainer

        return Trainer(simulator, self.recipe(simulator), self.name if self.progress else None)


class PPO(_Learner):
    """Proximal policy optimisation (Schulman et al. 2017): MaskablePPO, or PPO where actions are weights.

    On a full-scale fab it sets the weights of an index policy every few days, unless it has a warm start or
    is given `env_options`. It then picks lots, as it does in a small fab.

    Args:
        warm_start: Whether it first imitates the task's best rule, or the name of the rule to imitate.
        progress: Whether it prints a line at each checkpoint.
        **settings: They replace the defaults in `recipes.py`, such as `steps` or `learning_rate`.
    """

    recipes = PPO_RECIPES

    def __init__(self, warm_start: bool | str = False, progress: bool = True, **settings: Any) -> None:
        super().__init__(progress, settings)
        self.warm_start, self.name = warm_start, "ppo-warm" if warm_start else "ppo"
        start = "an imitation of the best rule" if warm_start else "scratch"
        self.description = f"Proximal policy optimisation, from {start}"

    def applies_to(self, simulator: Simulator) -> bool:
        # No rule sets weights, so there is none to imitate.
        return super().applies_to(simulator) and not (
            self.warm_start and self._problem(simulator) == "weights"
        )

    def _problem(self, simulator: Simulator) -> str:
        picks_lots = (
            self.warm_start or "env_options" in self.settings or self.settings.get("by_shift") is False
        )
        return "shifts" if getattr(simulator, "full_scale", False) and not picks_lots else _problem(simulator)

    def solve(self, simulator: Simulator) -> Policy:
        trainer = self._trainer(simulator)
        from .ppo import train_ppo

        return train_ppo(trainer, self.warm_start)


class DQN(_Learner):
    """Deep Q-learning (Mnih et al. 2015), for MDPs and for networks with few joint actions.

    Args:
        progress: Whether it prints a line at each checkpoint.
        **settings: They replace the defaults in `recipes.py`, such as `steps` or `learning_rate`.
    """

    recipes = DQN_RECIPES
    description = "Deep Q-learning, for small discrete tasks"

    def __init__(self, progress: bool = True, **settings: Any) -> None:
        super().__init__(progress, settings)
        self.name = "dqn"

    def applies_to(self, simulator: Simulator) -> bool:
        if not super().applies_to(simulator):
            return False
        return math.prod(choices_of(simulator.environment().action_space)) <= _MOST_DQN_ACTIONS

    def solve(self, simulator: Simulator) -> Policy:
        trainer = self._trainer(simulator)
        from .dqn import train_dqn

        return train_dqn(trainer)


def _problem(simulator: Simulator) -> str:
    model: Any = simulator.model
    if model.kind != "fab":
        return str(model.kind)
    if not choices_of(simulator.environment().action_space):
        return "weights"
    return "setups" if any(step.setup or step.batch for step in model.steps()) else "lots"
