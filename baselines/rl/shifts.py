"""Learning to steer a full-scale fab, by setting the weights of its index policy every few days."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import nn

from fabgym import Simulator
from fabgym.core.neural import NeuralPolicy
from fabgym.core.vector import VectorEnv

from .recipes import Recipe
from .scaling import ScaledEnv


class ShiftEnv(ScaledEnv):
    """All areas get the same weights, and all environments the same random numbers.

    A reward is measured against the others' at the same time, which takes out the luck that they share.
    """

    def __init__(self, envs: VectorEnv, recipe: Recipe, simulator: Simulator) -> None:
        self._rng, self._slots = simulator.rng, recipe.env_options["slots"]
        search = simulator.tuning(recipe.env_options["tune"])
        self.start = 2 * search.to_unit(np.asarray(search.default)) - 1  # the action of the fab's own rules
        super().__init__(envs, recipe, simulator)
        self.action_space = gym.spaces.Box(-1.0, 1.0, self.start.shape)

    @classmethod
    def of(cls, simulator: Simulator, recipe: Recipe) -> "ShiftEnv":
        horizon = recipe.rollout * recipe.env_options["period"]
        envs = simulator.vector_environment(
            recipe.environments, "SameStep", None, **recipe.env_options, horizon=horizon, episodes_in_a_row=1
        )
        return cls(envs, recipe, simulator)

    def reset(self) -> NDArray[np.float32]:
        self._seeds = [int(self._rng.integers(2**31))] * self.num_envs
        return super().reset()

    def step_async(self, actions: NDArray[Any]) -> None:
        super().step_async(np.tile(actions, self._slots))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        if ended.any():  # they start again together
            observations, ended, infos = self.reset(), np.ones_like(ended), [{} for _ in infos]
        return observations, rewards, ended, infos

    def random_actions(self, rng: np.random.Generator) -> NDArray[Any]:
        return np.tile(self.start, (self.num_envs, self._slots))

    def export(self, layers: Sequence[nn.Module], stand_ins: Any = ()) -> NeuralPolicy:
        *hidden, last = layers
        assert isinstance(last, nn.Linear)
        for_all_areas = nn.Linear(last.in_features, self._slots * last.out_features)
        for_all_areas.weight.data = torch.tile(last.weight.data, (self._slots, 1))
        for_all_areas.bias.data = torch.tile(last.bias.data, (self._slots,))
        return super().export([*hidden, for_all_areas])

    def _learnt_from(self, rewards: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(rewards - np.median(rewards))
