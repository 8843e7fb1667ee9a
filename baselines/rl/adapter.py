"""A native vector environment in the form that Stable-Baselines3 takes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from fabgym import InputError
from fabgym.core.vector import VectorEnv


class SB3VecEnv(VecEnv):
    """A vector environment for Stable-Baselines3, with masks for MaskablePPO.

    It reports each episode's return and length as SB3's `Monitor` does.

    Args:
        envs: An id such as "fabgym/Fab2-v0". It may also be a vector environment, such as a simulator's,
            that was made with `autoreset_mode="SameStep"`.
        num_envs: The number of environments to make of an id.
        **options: They go to `gym.make_vec`.
    """

    def __init__(self, envs: str | VectorEnv, num_envs: int = 1, **options: Any) -> None:
        made = (
            gym.make_vec(envs, num_envs, autoreset_mode="SameStep", **options)
            if isinstance(envs, str)
            else envs
        )
        if not isinstance(made, VectorEnv) or made.metadata["autoreset_mode"] != AutoresetMode.SAME_STEP:
            raise InputError(
                'envs: should be an id or a fabgym vector environment with autoreset_mode="SameStep"'
            )
        self.envs = made
        self._returns, self._lengths = np.zeros(made.num_envs), np.zeros(made.num_envs, int)
        super().__init__(made.num_envs, made.single_observation_space, made.single_action_space)

    def reset(self) -> NDArray[np.float32]:
        observations, _ = self.envs.reset(seed=self._seeds)
        self._reset_seeds()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, self._truncated, info = self.envs.step(self._actions)
        ended = terminated | self._truncated
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in ended.nonzero()[0]:
            infos[index]["terminal_observation"] = info["final_obs"][index]
            infos[index]["TimeLimit.truncated"] = bool(self._truncated[index])
            infos[index]["episode"] = {"r": float(self._returns[index]), "l": int(self._lengths[index])}
            self._returns[index] = self._lengths[index] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> NDArray[np.bool_]:
        return self.envs.action_masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **options: Any
    ) -> Any:
        if method_name != "action_masks":
            raise AttributeError(f"a native vector environment can't call {method_name!r} on its members")
        masks = self.action_masks()
        return masks if indices is None else masks[list(self._get_indices(indices))]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"a native vector environment can't set {attr_name!r}; give it when making one")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self.envs.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.envs.close()
