"""Many environments of any family, stepped by one compiled loop."""

import copy
import functools
import itertools
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from enum import IntEnum
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from fabgym.core.environment import CompiledEnv, Status
from fabgym.core.errors import InputError, look_up
from fabgym.core.jit import kernel
from fabgym.core.native import call, episode_address, episode_at, start_address, step_address
from fabgym.core.tables import Record, Table, Tables, record, single, table

__all__ = ["VectorEnv"]

MOST_ENVIRONMENTS = 65_536
_THREAD_SECONDS = 2e-4  # with less work than this, waking a thread costs more than it saves
_MODES = {mode.value: mode for mode in AutoresetMode}


class _Order(IntEnum):
    SHOW = 0
    START = 1
    STEP = 2
    RESUME = 3


class _Batch(Tables):
    kernels: Record = single(record(start=int, step=int))
    states: Table = table(int)  # their addresses
    episodes: Table = table(int)
    orders: Table = table(np.int8)
    seeds: Table = table(int)
    actions: Table = table(float, 2)
    masks: Table = table(np.int8, 2)
    turns: Table = table(record(reward=float, work=float, terminated=bool, truncated=bool, masked=bool))


@kernel
def _obey(batch: _Batch, observations: Table, first: int, last: int) -> int:
    """Carry out these environments' orders. Gives the number that have paused."""
    paused = 0
    for index in range(first, last):
        state, order, turn = episode_at(batch.episodes[index]), batch.orders[index], batch.turns[index]
        if order != _Order.RESUME:
            turn.reward, turn.work, turn.terminated, turn.truncated, turn.masked = (
                0.0,
                0.0,
                False,
                False,
                False,
            )
        if order == _Order.START:
            call(batch.kernels.start, (batch.states[index], batch.seeds[index]))
        elif order != _Order.SHOW:
            for part in range(len(state.action) if order == _Order.STEP else 0):
                state.action[part] = batch.actions[index, part]
            call(batch.kernels.step, (batch.states[index],))
        status = state.turn.status
        if status == Status.PAUSED:
            batch.orders[index], paused = _Order.RESUME.value, paused + 1
            continue
        if order != _Order.SHOW:
            turn.reward, turn.work, turn.masked = state.turn.reward, state.turn.work, state.turn.masked
            turn.terminated, turn.truncated = status == Status.TERMINATED, status == Status.TRUNCATED
        batch.orders[index] = _Order.SHOW.value
        for feature in range(observations.shape[1]):
            observations[index, feature] = state.observation[feature]
        for choice in range(batch.masks.shape[1]):
            batch.masks[index, choice] = state.mask[choice]
    return paused


class VectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """`num_envs` copies of an environment. `gym.make_vec` makes one for any of fabgym's ids.

    After `reset(seed=s)`, environment i does just what a single one does after `reset(seed=s + i)`, in
    later episodes too. `info` has the masks, and `info_of(i)` has all that a single one would give.
    A batch that takes long enough is shared among `threads`, by default one for each core.
    """

    def __init__(
        self,
        env: CompiledEnv[Any],
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or not 1 <= num_envs <= MOST_ENVIRONMENTS:
            raise InputError(f"num_envs: should be from 1 to {MOST_ENVIRONMENTS:,}, not {num_envs!r}")
        if threads is not None and (not isinstance(threads, int) or threads < 1):
            raise InputError(f"threads: should be 1 or more, or None for every core, not {threads!r}")
        mode = look_up("autoreset_mode", str(getattr(autoreset_mode, "value", autoreset_mode)), _MODES)
        self.num_envs, self.metadata = int(num_envs), env.metadata | {"autoreset_mode": mode}
        self.render_mode, self.feature_names = env.render_mode, env.feature_names
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        self.work = np.zeros(num_envs)  # each environment's simulation work in the last reset or step
        self._envs = [_twin(env) for _ in range(num_envs)]
        self._batch = _Batch(
            **dict.fromkeys(("states", "episodes", "orders", "seeds", "turns"), num_envs),
            actions=(num_envs, len(env._state.action)),
            masks=(num_envs, len(env._state.mask)),
        )
        self._ended: NDArray[np.bool_] | None = None  # None until the first reset
        self._threads = min(threads or _cores(), self.num_envs)
        self._seconds = 0.0  # of CPU time in a recent batch
        self._link()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """`options={"reset_mask": flags}` resets only some of the environments."""
        if isinstance(seed, int | np.integer):
            seed = range(seed, int(seed) + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else seed
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        if len(seeds) != self.num_envs or chosen.shape != (self.num_envs,):
            raise InputError(f"reset: seeds and reset_mask should have one entry for each of {self.num_envs}")
        if self._ended is None and not chosen.all():
            raise gym.error.ResetNeeded("reset every environment before resetting only some")
        ended = ~chosen if self._ended is None else self._ended & ~chosen
        self._batch.orders[:] = _Order.SHOW
        self._order_starts(chosen, seeds)
        observations = self._take_turns()
        self._ended, self.work = ended, self._batch.turns["work"].copy()
        return observations, self._info(np.zeros(self.num_envs, bool))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        ended, mode, batch = self._ended, self.metadata["autoreset_mode"], self._batch
        if ended is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        self._put_actions(actions, ended)
        batch.orders.fill(_Order.STEP.value)
        restarting = ended.any()
        if restarting and mode == AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"environments {ended.nonzero()[0].tolist()} have ended; reset them")
        if restarting:
            self._order_starts(ended)
        observations, turns = self._take_turns(), batch.turns.view(np.ndarray)
        rewards, self.work, terminated, truncated, masked = (turns[name].copy() for name in turns.dtype.names)
        if restarting:
            rewards[ended] = 0.0
        ended, final = terminated | truncated, {}
        if mode == AutoresetMode.SAME_STEP and ended.any():
            final = self._final_info(observations, ended, masked)
            self._order_starts(ended)
            observations, masked, ended = self._take_turns(), masked & ~ended, np.zeros_like(ended)
            self.work += turns["work"]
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
        kernels = self._batch.kernels
        kernels.start, kernels.step = start_address(self._envs[0]), step_address(self._envs[0])

    def _seed(self, index: int, seed: int | None) -> int:
        env = self._envs[index]
        gym.Env.reset(env, seed=seed)
        return env._episode_seed(seed)

    def _order_starts(self, chosen: NDArray[np.bool_], seeds: Sequence[int | None] | None = None) -> None:
        self._batch.orders[chosen] = _Order.START
        for index in chosen.nonzero()[0].tolist():
            self._batch.seeds[index] = self._seed(index, seeds[index] if seeds else None)

    def _put_actions(self, actions: Any, ended: NDArray[np.bool_]) -> None:
        space, batch = self.single_action_space, self._batch
        try:
            values = np.asarray(actions)
        except ValueError:  # ragged
            values = np.empty(0)
        if values.shape != self.action_space.shape:
            raise InputError(f"actions: should have the shape {self.action_space.shape}, not {values.shape}")
        rows = values.reshape(batch.actions.shape)
        if isinstance(space, gym.spaces.Box):
            rows = rows.astype(space.dtype) if values.dtype.kind in "iuf" else np.full(rows.shape, np.nan)
            valid = (space.low <= rows) & (rows <= space.high)
        else:
            sizes = space.nvec if isinstance(space, gym.spaces.MultiDiscrete) else batch.masks.shape[1]
            valid = (
                rows.astype(np.uint64) < sizes if values.dtype.kind in "iub" else np.zeros(rows.shape, bool)
            )
        if not valid.all():
            index = valid.all(axis=1).argmin()
            raise InputError(f"actions[{index}] = {values[index]!s:.80} is outside {space}")
        if self._envs[0].strict and batch.masks.size:
            allowed = np.take_along_axis(batch.masks, np.cumsum(sizes) - sizes + rows, axis=1).all(axis=1)
            for index in np.flatnonzero(~allowed & ~ended):
                raise InputError(f"actions[{index}] = {values[index]} is masked")
        batch.actions[:] = rows

    def _take_turns(self) -> NDArray[np.float32]:
        batch = self._batch
        observations = np.empty((self.num_envs, len(self.feature_names)), np.float32)
        try:
            paused = self._obey_all(observations)
            for index in batch.orders.nonzero()[0].tolist() if paused else ():
                self._envs[index]._resume()
                while _obey(batch, observations, index, index + 1):
                    self._envs[index]._resume()
        except BaseException as error:
            self._ended = None  # some state is half way through an event
            if not isinstance(error, Exception):
                raise
            explained = (self._envs[index]._explain(error) for index in batch.orders.nonzero()[0])
            raise next((each for each in explained if each is not error), error) from None
        return observations

    def _obey_all(self, observations: NDArray[np.float32]) -> int:
        threads = max(1, min(self._threads, int(self._seconds / _THREAD_SECONDS)))
        shares = list(itertools.pairwise(self.num_envs * share // threads for share in range(threads + 1)))
        others = [_pool(os.getpid()).submit(_obey, self._batch, observations, *share) for share in shares[1:]]
        began = time.thread_time()
        try:
            paused = _obey(self._batch, observations, *shares[0])
            self._seconds = threads * (time.thread_time() - began)
        finally:
            if others:
                wait(others)
        return paused + sum(other.result() for other in others)

    def _info(self, masked: NDArray[np.bool_]) -> dict[str, Any]:
        if not self._batch.masks.size:
            return {}
        given = np.ones((2, self.num_envs), bool)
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


def _twin(env: CompiledEnv[Any]) -> CompiledEnv[Any]:
    twin = copy.copy(env)
    twin._state, twin._np_random = env._state.copy(), None
    for name in env._state.constant:
        setattr(twin._state, name, getattr(env._state, name))
    return twin


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork leaves the threads behind."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix="fabgym")
