"""What a learner sees of a task: scaled observations, and rewards with less noise."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import nn

from fabgym import Simulator
from fabgym.core.neural import Layer, NeuralPolicy
from fabgym.core.vector import VectorEnv

from .adapter import SB3VecEnv
from .recipes import Recipe
from .rewards import Rewards
from .spaces import choices_of

_WALK_SHARE = 0.1  # of the budget, at most
_LEAST_SPREAD = 0.1  # features are of order 1, so a rare one is not blown up


class ScaledEnv(SB3VecEnv):
    """The scale of the observations is measured once, on a random walk."""

    def __init__(self, envs: VectorEnv, recipe: Recipe, simulator: Simulator) -> None:
        super().__init__(envs)
        self.recipe, self.choices = recipe, choices_of(self.action_space)
        self.candidates, self.width = _blocks(envs.feature_names) if self.action_space.shape == () else (0, 0)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (len(envs.feature_names),))
        self._rewards = Rewards(recipe, envs.feature_names)
        self.walked = 0  # steps
        self._ends = np.cumsum(self.choices, dtype=int)
        self.shift, self.scale = self._measure(simulator)
        self._shifts, self._scales = (
            np.concatenate([*[each[: self.width]] * self.candidates, each[self.width :]])
            for each in (self.shift, self.scale)
        )

    @classmethod
    def of(cls, simulator: Simulator, recipe: Recipe) -> "ScaledEnv":
        envs = simulator.vector_environment(recipe.environments, "SameStep", 1, **recipe.env_options)
        return cls(envs, recipe, simulator)

    def reset(self) -> NDArray[np.float32]:
        return self.scaled(super().reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        for index in ended.nonzero()[0]:
            infos[index]["terminal_observation"] = self.scaled(infos[index]["terminal_observation"])
        shaped = self._rewards(
            self._learnt_from(rewards), self.envs.work, np.asarray(observations), ended, self._truncated
        )
        return self.scaled(observations), shaped, ended, infos

    def scaled(self, observations: Any) -> NDArray[np.float32]:
        return np.asarray((observations - self._shifts) * self._scales)

    def action_masks(self) -> NDArray[np.bool_]:
        return self.narrowed(super().action_masks())

    def narrowed(self, masks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if not self.recipe.idles:
            for size, end in zip(self.choices, self._ends, strict=True):
                masks[:, end - 1] &= ~masks[:, end - size : end - 1].any(axis=1)
        return masks

    def random_actions(self, rng: np.random.Generator) -> NDArray[Any]:
        if not self.choices:
            return rng.uniform(-1, 1, self.envs.action_space.shape)
        masks = self.action_masks()
        parts = np.split(masks * (1 + rng.random(masks.shape)), self._ends[:-1], axis=1)
        return np.transpose([part.argmax(axis=1) for part in parts]).reshape(
            self.envs.action_space.shape or -1
        )

    def export(self, layers: Sequence[nn.Module], stand_ins: Any = ()) -> NeuralPolicy:
        """The plain form of a network that was trained here."""
        return NeuralPolicy(
            shift=_plain(self.shift),
            scale=_plain(self.scale),
            layers=tuple(
                Layer(weights=_plain(layer.weight.detach().T), biases=_plain(layer.bias.detach()))
                for layer in layers
                if isinstance(layer, nn.Linear)
            ),
            choices=self.choices,
            multi_discrete=isinstance(self.envs.single_action_space, gym.spaces.MultiDiscrete),
            idles=self.recipe.idles,
            candidates=self.candidates,
            width=self.width,
            stand_ins=_plain(stand_ins),
            env_options=self.recipe.env_options,
            reward_shift=self._rewards.shift,
            reward_scale=self._rewards.scale,
        )

    def _learnt_from(self, rewards: NDArray[Any]) -> NDArray[Any]:
        return rewards

    def _measure(self, simulator: Simulator) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        seen, blocks, split = [], [], self.candidates * self.width
        observations, _ = self.envs.reset()
        for step in range(self.recipe.scaling_steps):
            if step % (1 + self.recipe.scaling_steps // 50) == 0:
                shown = self.action_masks()[:, : self.candidates]
                seen.append(observations[:, split:])
                blocks.append(observations[:, :split].reshape(*shown.shape, self.width)[shown])
            observations, *_ = self.envs.step(self.random_actions(simulator.rng))
            self.walked += self.num_envs
            if simulator.budget.used > _WALK_SHARE * simulator.budget.total:
                break
        samples = [each for each in (np.concatenate(blocks), np.concatenate(seen)) if each.size]
        shift = np.concatenate([each.mean(axis=0) for each in samples])
        scale = 1 / np.concatenate([each.std(axis=0) for each in samples]).clip(_LEAST_SPREAD)
        if self.recipe.steady_state:  # the share of the horizon gone by means nothing in a longer run
            scale[self.width :][[name == "fab.time" for name in self.envs.feature_names[split:]]] = 0
        return shift, scale.astype(np.float32)


def _blocks(names: Sequence[str]) -> tuple[int, int]:
    """How many lots or jobs an observation begins with, and how many features each of them has."""
    owners = [name.rpartition(".")[0] for name in names]
    if owners[0] != "slot0" and not owners[0].startswith("job."):
        return 0, 0
    lots = list(itertools.takewhile(lambda name: name.startswith(("slot", "job.")), owners))
    width = lots.count(lots[0])
    return len(lots) // width, width


def _plain(array: Any) -> Any:
    """Lists of the shortest decimals that give the same float32 numbers."""
    return np.asarray(array, np.float32).astype(str).astype(float).tolist()
