"""The Gymnasium face of a compiled engine, the same for every family.

A family gives a state and two kernels. `start(state, seed)` begins an episode, and `step(state)` applies
`state.action`. Each advances to the next decision and fills in `observation`, `mask` and `turn`.
"""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from fabgym.core.compiler.calls import entry_point
from fabgym.core.errors import FabgymError, InputError, PolicyError, unknown
from fabgym.core.streams import derive_seed
from fabgym.core.tables import Record, Table, Tables, record, single, table
from fabgym.core.task import Policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Status(IntEnum):
    DECIDING = 0
    TERMINATED = 1
    TRUNCATED = 2
    PAUSED = 3  # for Python to grow a table or to notice Ctrl-C; `step` then goes on, without an action


class Episode(Tables):
    """The part of an engine's state that every environment reads."""

    # Of the last start or step: `masked` says that the action was, and `work` is in the budget's unit.
    turn: Record = single(record(status=int, reward=float, masked=bool, work=float))
    action: Table = table(float)
    observation: Table = table(np.float32)
    mask: Table = table(np.int8)  # empty where the actions are continuous


State = TypeVar("State", bound=Episode)


@dataclass(frozen=True)
class Snapshot:
    """An episode's present, without its future."""

    _checksum: str
    _state: Episode


class CompiledEnv(gym.Env[NDArray[np.float32], Any], ABC, Generic[State]):
    """Base of fabgym's environments. A subclass sets the two spaces and `feature_names`."""

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012
    feature_names: tuple[str, ...]

    _start: ClassVar["staticmethod[[Any, int], None]"]
    _step: ClassVar["staticmethod[[Any], None]"]

    def __init__(self, state: State, checksum: str, strict: bool, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(unknown("render_mode", render_mode, self.metadata["render_modes"]))
        self.strict = strict
        self.render_mode = render_mode
        self._state = state
        self._checksum = checksum  # of the model and the options: a snapshot fits only its like
        self._status: int | None = None
        self.work = 0.0  # the simulation work of the last reset or step

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        self._before_reset(options or {}, seed is not None)
        return self._begin(seed)

    def _begin(self, seed: int | None) -> tuple[NDArray[np.float32], dict[str, Any]]:
        super().reset(seed=seed)
        _, masked = self._take_turn(type(self)._start, self._episode_seed(seed))
        return self._state.observation.copy(), self._full_info(masked)

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, Any]]:
        if self._status is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        self._put_action(action)
        reward, masked, self.work = 0.0, False, 0.0
        if self._status == _DECIDING:  # an episode that has ended stays as it is
            state_type: Any = type(self._state)
            reward, masked = self._take_turn(entry_point(self._step, state_type))
        terminated, truncated = self._status == _TERMINATED, self._status == _TRUNCATED
        return self._state.observation.copy(), reward, terminated, truncated, self._full_info(masked)

    def action_masks(self) -> NDArray[np.bool_]:
        """The allowed actions, in the form that MaskablePPO asks for."""
        return self._state.mask.astype(bool)

    def snapshot(self) -> Snapshot:
        """Save the present. It holds neither the seed nor anything drawn for the future."""
        if self._status is None:
            raise gym.error.ResetNeeded("call reset() before snapshot()")
        state = self._state.copy()
        self._reseed(state, 0)
        return Snapshot(self._checksum, state)

    def restore(
        self, snapshot: Snapshot, seed: int | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Go back to a snapshot, with a fresh future. Restores with the same seed meet the same one."""
        if not isinstance(snapshot, Snapshot) or snapshot._checksum != self._checksum:
            raise InputError("snapshot: it is not from an environment with this model and these options")
        super().reset(seed=seed)
        self._state = snapshot._state.copy()  # type: ignore[assignment]
        self._reseed(self._state, derive_seed(self._episode_seed(seed), "restore"))
        self._status, self.work = int(self._state.turn.status), 0.0
        return self._state.observation.copy(), self._full_info(False)

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return self._describe() if self.render_mode else None
        from fabgym.core.plots import new_figure, pixels

        figure = new_figure(6.4, 4.8, dpi=100)
        self._draw(figure)
        return pixels(figure)

    @abstractmethod
    def _reseed(self, state: State, seed: int) -> None:
        """Replace every random stream, and redraw what was drawn ahead, given what has been seen."""

    @abstractmethod
    def _describe(self) -> str:
        """The `ansi` rendering."""

    @abstractmethod
    def _draw(self, figure: "Figure") -> None:
        """The `rgb_array` rendering."""

    def _info(self) -> dict[str, Any]:
        """What the family adds to `info`, in a new dictionary."""
        return {}

    def _before_reset(self, options: Mapping[str, Any], seeded: bool) -> None:
        """Take note of the options to `reset`. One that can't be honoured is refused."""
        for name in options:
            raise InputError(f"options: this environment's reset takes none, but was given {name!r:.60}")

    def _join_batch(self) -> None:
        """It has become part of a vector environment, where `_info` is seldom called."""

    def _resume(self) -> None:
        """Do what the engine paused for."""

    def _explain(self, error: Exception) -> Exception:
        """The error to raise for one that came out of the engine."""
        return error

    def _episode_seed(self, seed: int | None) -> int:
        return int(self.np_random.integers(2**63)) if seed is None else seed % 2**63

    def _take_turn(self, first: Callable[..., None], *arguments: int) -> tuple[float, bool]:
        try:
            first(self._state, *arguments)
            self._status, reward, masked, self.work = self._state.turn.item()
            while self._status == _PAUSED:
                self._resume()
                self._step(self._state)
                self._status, reward, masked, self.work = self._state.turn.item()
        except Exception as error:
            self._status = None  # the state is half way through an event
            raise self._explain(error) from None
        return reward, masked

    def _full_info(self, masked: bool) -> dict[str, Any]:
        info = self._info()
        if len(self._state.mask):
            info["action_mask"], info["masked_action"] = self._state.mask.copy(), masked
        return info

    def _put_action(self, action: Any) -> None:
        state, space = self._state, self.action_space
        if isinstance(space, gym.spaces.Discrete):
            is_whole = isinstance(action, _WHOLE_NUMBERS) or space.contains(action)
            if not is_whole or not 0 <= action < len(state.mask):
                raise InputError(f"action {action!r:.80} is outside {space}")
            if self.strict and not state.mask[action]:
                raise InputError(f"action {action} is masked; allowed are {state.mask.nonzero()[0].tolist()}")
            state.action[0] = action
            return
        values = _as_member(action, space)
        if self.strict and isinstance(space, gym.spaces.MultiDiscrete):
            firsts = space.nvec.cumsum() - space.nvec  # the masks of the parts are laid end to end
            for part in np.flatnonzero(state.mask[firsts + values] == 0):
                raise InputError(f"action[{part}] = {values[part]} is masked")
        state.action[:] = values


_DECIDING, _TERMINATED, _TRUNCATED, _PAUSED = map(int, Status)  # plain ints compare faster
_WHOLE_NUMBERS = (int, np.integer)


def _as_member(action: Any, space: gym.Space[Any]) -> NDArray[Any]:
    try:
        values = np.asarray(action)
        if isinstance(space, gym.spaces.Box):
            values = values.astype(space.dtype, casting="same_kind")
        if space.contains(values):
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"action {action!r:.80} is outside {space}")


class CompiledPolicy(ABC):
    """A policy that can play any family's episode without coming back to Python for each step."""

    @abstractmethod
    def _finish(self, env: CompiledEnv[Any]) -> tuple[float, float]:
        """Play on to the end of the episode, and give the sums of the rewards and of the work."""


def play(env: CompiledEnv[Any], policy: Policy, seed: int) -> float:
    """Run one episode under a plain policy, and give its return. `env.work` is then the whole episode's."""
    observation, info = env.reset(seed=seed)
    total, work = 0.0, env.work
    if isinstance(policy, CompiledPolicy):
        total, later_work = policy._finish(env)
        env.work = work + later_work
        return total
    decision, ended = 0, env._status != _DECIDING
    while not ended:
        decision += 1
        try:
            action = policy(observation, info)
        except Exception as error:
            raise PolicyError(f"decision {decision}: the policy raised {blame(error)}") from error
        try:
            observation, reward, terminated, truncated, info = env.step(action)
        except InputError as error:
            raise PolicyError(f"decision {decision}: the policy's {error}") from None
        total, work, ended = total + reward, work + env.work, terminated or truncated
    env.work = work
    return total


def blame(error: BaseException) -> str:
    """An exception from a user's code in one line, with the place in that code."""
    if isinstance(error, FabgymError):
        return str(error)
    if isinstance(error, SyntaxError) and (error.filename or "").endswith(".py"):  # that code has no frame
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = [
        frame for frame in frames if "site-packages" not in frame.filename and "<frozen" not in frame.filename
    ]
    place = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in (theirs or frames)[-1:])
    return f"{type(error).__name__}: {error}{place}"
