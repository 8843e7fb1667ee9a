"""DQN. An action's value is the sum of one value for each of its parts, so each part can choose alone."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np
import stable_baselines3
import torch
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn, VecEnvWrapper
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from fabgym import Policy

from .networks import perceptron
from .scaling import ScaledEnv
from .trainer import Trainer, one_thread

_REPLAY_NUMBERS = 10_000_000  # in the observations that are kept
_TARGET_UPDATES = 300
_LAST_EXPLORATION = 0.1


class _Joint(VecEnvWrapper):
    """One action for each combination of choices. DQN knows no masks, and a masked action is harmless."""

    def __init__(self, env: ScaledEnv) -> None:
        self._combinations = np.array(list(itertools.product(*map(range, env.choices))))
        self._shape = (env.num_envs, *(env.action_space.shape or ()))
        super().__init__(env, action_space=gym.spaces.Discrete(len(self._combinations)))

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_async(self, actions: NDArray[Any]) -> None:
        self.venv.step_async(self._combinations[actions].reshape(self._shape))

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()


class _SumOfParts(nn.Module):
    def __init__(self, choices: tuple[int, ...]) -> None:
        super().__init__()
        combinations = itertools.product(*map(torch.eye, choices))
        self._members = torch.stack([torch.cat(each) for each in combinations], dim=1)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        return values @ self._members


@one_thread()
def train_dqn(trainer: Trainer) -> Policy:
    recipe, env = trainer.recipe, trainer.env

    class Branching(DQNPolicy):
        def make_q_net(self) -> QNetwork:
            network = super().make_q_net()
            network.q_net = perceptron(len(env.shift), recipe.actor, sum(env.choices))
            network.q_net.append(_SumOfParts(env.choices))
            return network

    model = stable_baselines3.DQN(
        Branching,
        _Joint(env),
        learning_rate=trainer.learning_rate,
        buffer_size=max(min(recipe.steps, _REPLAY_NUMBERS // len(env.shift)), 2 * env.num_envs),
        batch_size=recipe.batch,
        gamma=recipe.discount,
        train_freq=recipe.rollout,
        gradient_steps=recipe.epochs,
        target_update_interval=max(1, recipe.steps // _TARGET_UPDATES),
        exploration_fraction=0.3,
        exploration_final_eps=_LAST_EXPLORATION,
        policy_kwargs={"optimizer_kwargs": {"fused": True}},
        seed=trainer.seed,
        device="cpu",
    )

    def export() -> Policy:
        return env.export(list(model.q_net.q_net))

    trainer.size_trials(export())
    return trainer.learn(model, export)
