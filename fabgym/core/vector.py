"""Many environments of any family, as a Gymnasium vector environment."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fabgym.core.compiler.batch import Batch, Crew, Flag, Order, first_refused, resume
from fabgym.core.compiler.native import episode_address, start_address, step_address
from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError, look_up

__all__ = ["VectorEnv"]

MOST_ENVIRONMENTS = 65_536
_MODES = {mode.value: mode for mode in AutoresetMode}
_SHOW, _STEP = Order.SHOW.value, Order.STEP.value


class VectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """`num_envs` copies of an environment. `gym.make_vec` makes one for any of fabgym's ids.

    After `reset(seed=s)`, environment i does just what a single one does after `reset(seed=s + i)`, in
    later episodes too. `info` has the masks, and `info_of(i)` has all that a single one would give.

    Args:
        env: The environment to copy.
        num_envs: The number of copies.
        autoreset_mode: When an episode that has ended starts again, as in Gymnasium.
        threads: The most that share a batch which takes long enough, by default one for each core.
        max_episode_steps: It truncates episodes as Gymnasium's `TimeLimit` does.
    """

    def __init__(
        self,
        env: CompiledEnv[Any],
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= MOST_ENVIRONMENTS:
            raise InputError(f"num_envs: should be from 1 to {MOST_ENVIRONMENTS:,}, not {num_envs!r}")
        if threads is not None and (not isinstance(threads, int) or threads < 1):
            raise InputError(f"threads: should be 1 or more, or None for every core, not {threads!r}")
        if max_episode_steps is not None and not (
            isinstance(max_episode_steps, int | np.integer) and max_episode_steps >= 1
        ):
            raise InputError(f"max_episode_steps: should be 1 or more, or None, not {max_episode_steps!r}")
        mode = look_up("autoreset_mode", str(getattr(autoreset_mode, "value", autoreset_mode)), _MODES)
        self.num_envs, self.metadata = int(num_envs), env.metadata | {"autoreset_mode": mode}
        self.render_mode, self.feature_names = env.render_mode, env.feature_names
        self.env_options: dict[str, Any] = getattr(env, "env_options", {})
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        self.work = np.zeros(num_envs)  # each environment's simulation work in the last reset or step
        self._envs = _twins(env, self.num_envs)
        self._batch = _batch_for(self._envs)
        self._is_discrete = not isinstance(env.action_space, gym.spaces.Box)
        self._ended: NDArray[np.bool_] | None = None  # None until the first reset
        self._threads = threads
        self._most_steps, self._steps = max_episode_steps, np.zeros(num_envs, int)
        self._link()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_crew": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """`options={"reset_mask": flags}` resets only some of the environments. Other options go to each."""
        if isinstance(seed, int | np.integer):
            seed = range(seed, int(seed) + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"reset: seeds and reset_mask should have one entry for each of {self.num_envs}")
        if self._ended is None and not chosen.all():
            raise gym.error.ResetNeeded("reset every environment before resetting only some")
        ended = ~chosen if self._ended is None else self._ended & ~chosen
        self._batch.orders[:] = _SHOW
        self._order_starts(chosen, seeds, options)
        observations = self._take_turns()
        self._ended, self.work = ended, self._batch.work.copy()
        return observations, self._info(np.zeros(self.num_envs, bool))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        ended, mode, batch = self._ended, self.metadata["autoreset_mode"], self._batch
        if ended is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        batch.orders.fill(_STEP)
        restarting = np.count_nonzero(ended)
        if restarting and mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"environments {ended.nonzero()[0].tolist()} have ended; reset them")
        if restarting:
            batch.orders[ended] = Order.START
        self._put_actions(actions)
        if restarting:
            self._order_starts(ended)
        observations = self._take_turns()
        rewards, self.work = batch.rewards.copy(), batch.work.copy()
        terminated, truncated, masked = batch.flags.copy()
        if restarting:
            rewards[ended] = 0.0
        if self._most_steps:
            self._steps += ~ended  # a step that only restarts is no step of the new episode
            truncated |= self._steps >= self._most_steps
        ended, final = terminated | truncated, {}
        if mode == AutoresetMode.SAME_STEP and ended.any():
            final = self._final_info(observations, ended, masked)
            self._order_starts(ended)
            observations, masked, ended = self._take_turns(), masked & ~ended, np.zeros_like(ended)
            self.work += batch.work
        self._ended = ended
        return observations, rewards, terminated, truncated, self._info(masked) | final

    def action_masks(self) -> NDArray[np.bool_]:
        """The allowed actions, a row for each environment."""
        return self._batch.masks.astype(bool)

    def info_of(self, index: int) -> dict[str, Any]:
        """One environment's whole `info`, which the family's rules need."""
        return self._envs[index]._full_info(bool(self._envs[index]._state.turn.masked))

    def render(self) -> tuple[Any, ...] | None:
        return tuple(env.render() for env in self._envs) if self.render_mode else None

    def _link(self) -> None:
        """Addresses hold only in one process, and for one copy."""
        self._batch.states[:] = [env._state.address for env in self._envs]
        self._batch.episodes[:] = [episode_address(env._state) for env in self._envs]
        plan = self._batch.plan
        plan.start, plan.step = start_address(self._envs[0]), step_address(self._envs[0])
        self._crew = Crew(self._batch, self._threads)

    def _seed(self, index: int, seed: int | None) -> int:
        env = self._envs[index]
        gym.Env.reset(env, seed=seed)
        return env._episode_seed(seed)

    def _order_starts(
        self, chosen: NDArray[np.bool_], seeds: Sequence[int | None] = (), options: Any = None
    ) -> None:
        self._batch.orders[chosen], self._steps[chosen] = Order.START, 0
        for index in chosen.nonzero()[0].tolist():
            seed = seeds[index] if seeds else None
            self._envs[index]._before_reset(options or {}, seed is not None)
            self._batch.seeds[index] = self._seed(index, seed)

    def _put_actions(self, actions: Any) -> None:
        space, batch = self.single_action_space, self._batch
        try:
            values = np.asarray(actions)
        except ValueError:  # ragged
            values = np.empty(0)
        if values.shape != self.action_space.shape:
            raise InputError(f"actions: should have the shape {self.action_space.shape}, not {values.shape}")
        if values.dtype.kind not in ("iub" if self._is_discrete else "iuf"):
            batch.actions.fill(np.nan)
        else:
            rows = values if self._is_discrete else values.astype(space.dtype)
            batch.actions[:] = rows.reshape(batch.actions.shape)
        index, is_masked = first_refused(batch)
        if index >= 0:
            cause = "masked" if is_masked else f"outside {space}"
            raise InputError(f"actions[{index}] = {values[index]!s:.80} is {cause}")

    def _take_turns(self) -> NDArray[np.float32]:
        batch = self._batch
        observations = np.empty((self.num_envs, len(self.feature_names)), np.float32)
        try:
            self._crew.obey(observations)
            for index in batch.orders.nonzero()[0].tolist():
                self._envs[index]._resume()
                while resume(batch, index):
                    self._envs[index]._resume()
        except BaseException as error:
            self._ended = None  # some state is half way through an event
            if not isinstance(error, Exception):
                raise
            explained = (self._envs[index]._explain(error) for index in batch.orders.nonzero()[0])
            raise next((each for each in explained if each is not error), error) from None
        return observations

    def _info(self, masked: NDArray[np.bool_]) -> dict[str, Any]:
        if not self._batch.masks.size:
            return {}
        given = np.empty((2, self.num_envs), bool)
        given.fill(True)
        masks = self._batch.masks.copy()
        return {
            "action_mask": masks,
            "_action_mask": given[0],
            "masked_action": masked,
            "_masked_action": given[1],
        }

    def _final_info(
        self, observations: NDArray[np.float32], ended: NDArray[np.bool_], masked: NDArray[np.bool_]
    ) -> dict[str, Any]:
        last = np.full(self.num_envs, None)
        for index in ended.nonzero()[0]:
            last[index] = observations[index]
        info = {key: ended.copy() if key[0] == "_" else value for key, value in self._info(masked).items()}
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": info,
            "_final_info": ended.copy(),
        }


def _twins(env: CompiledEnv[Any], count: int) -> list[CompiledEnv[Any]]:
    twins = [copy.copy(env) for _ in range(count)]
    for twin, state in zip(twins, env._state.copies(count), strict=True):
        twin._state, twin._np_random = state, None
        twin._join_batch()
    return twins


def _batch_for(envs: Sequence[CompiledEnv[Any]]) -> Batch:
    count, state, space = len(envs), envs[0]._state, envs[0].action_space
    batch = Batch(
        **dict.fromkeys(("states", "episodes", "seeds", "orders", "rewards", "work"), count),
        parts=len(state.action),
        actions=(count, len(state.action)),
        masks=(count, len(state.mask)),
        flags=(len(Flag), count),
    )
    if isinstance(space, gym.spaces.Box):
        batch.parts["low"], batch.parts["high"] = space.low, space.high
    else:
        sizes = space.nvec if isinstance(space, gym.spaces.MultiDiscrete) else len(state.mask)
        batch.parts["high"], batch.parts["first_choice"] = sizes - 1, np.cumsum(sizes) - sizes
        batch.plan.strict = envs[0].strict
    return batch
