"""An agent, and the budgeted simulator that is all it sees of a task."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.environment import CompiledEnv, play
from fabgym.core.errors import BudgetError, InputError
from fabgym.core.streams import derive_seed
from fabgym.core.task import Policy, Task
from fabgym.core.vector import VectorEnv


class Budget:
    """Simulation work that an agent may still spend."""

    def __init__(self, total: int, unit: str) -> None:
        self._total, self._used, self.unit = total, 0.0, unit

    @property
    def total(self) -> int:
        return self._total

    @property
    def used(self) -> float:
        return min(round(self._used, 6), self._total)

    @property
    def left(self) -> float:
        return self._total - self.used

    def spend(self, work: float) -> None:
        """Pay for work before its result is shown. What can't be paid for raises, and costs nothing."""
        if not 0 <= work <= self.left + 1e-5:  # fractions of a run add up with rounding
            raise BudgetError(
                f"asked for {work:,.10g} {self.unit} with {self.left:,.10g} of {self._total:,} left"
            )
        self._used += work


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a search space. Weights that one dispatcher adds up share a `group`.

    `default` is its value in the task's default policy, if the space holds that. `log` says that its good
    values may lie at any magnitude of the range.
    """

    name: str
    low: float
    high: float
    integer: bool = False
    group: str = ""
    default: float | None = None
    log: bool = False


class Search(ABC):
    """A box of parameters, each point of which is a policy. Search agents need nothing else of a task."""

    def __init__(
        self,
        simulator: "Simulator",
        parameters: tuple[Parameter, ...],
        run_cost: float,
        shortest: float = 1.0,
    ) -> None:
        self.parameters = parameters
        self.run_cost = run_cost  # the budget that a run of length 1 takes
        self.shortest = shortest  # the least length that a run may have
        self._simulator = simulator

    def simulate(self, points: ArrayLike, replication: int = 0, length: float = 1.0) -> NDArray[np.float64]:
        """The cost of each point (a row), which is to be minimised and includes any penalty.

        Calls with the same `replication` share their random numbers. Each point is charged
        `length * run_cost`; a shorter run is cheaper and noisier.
        """
        if not self.shortest <= length <= 1:
            raise InputError(f"length: should be between {self.shortest:g} and 1, not {length!r}")
        rows = self._checked(points)
        self._simulator.budget.spend(len(rows) * length * self.run_cost)
        return self._costs(rows, self._simulator.seed("search", replication), length)

    def suggest(self, trial: Any) -> list[float]:
        """The point that an Optuna trial suggests."""
        return [
            trial.suggest_int(each.name, math.ceil(each.low), math.floor(each.high), log=each.log)
            if each.integer
            else trial.suggest_float(each.name, each.low, each.high, log=each.log)
            for each in self.parameters
        ]

    def policy(self, point: ArrayLike) -> Policy:
        """The policy at a point, as plain data."""
        return self._policy(self._checked(point)[0])

    @abstractmethod
    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]: ...

    @abstractmethod
    def _policy(self, point: NDArray[np.float64]) -> Policy: ...

    def _checked(self, points: ArrayLike) -> NDArray[np.float64]:
        rows = np.array(points, float, ndmin=2, order="C")
        if rows.shape[1:] != (len(self.parameters),):
            raise InputError(f"a point has {len(self.parameters)} coordinates, but the shape is {rows.shape}")
        for values, parameter in zip(rows.T, self.parameters, strict=True):
            valid = (parameter.low <= values) & (values <= parameter.high)
            if parameter.integer:
                valid &= values == values.round()
            if not valid.all():
                kind = "a whole number" if parameter.integer else "a number"
                wanted = f"{kind} in [{parameter.low:g}, {parameter.high:g}]"
                raise InputError(f"{parameter.name}: should be {wanted}, not {values[~valid][0]:g}")
        return rows


class Simulator:
    """One run's view of a task. It counts the work done, and its seeds are never the scoring seeds.

    A family's subclass adds its compiled rollouts, and sets `search` where policies have parameters.
    """

    def __init__(
        self, task: Task, seed: int, make_env: Callable[..., CompiledEnv[Any]], work_cost: float = 1.0
    ) -> None:
        self.model = task.model
        self.objective = task.objective
        self.rules = task.rules()
        self.env_options = dict(getattr(task, "env_options", {}))  # the task's own, where it has any
        self.budget = Budget(task.budget, task.budget_unit)
        self.search: Search | None = None
        self.notes: list[str] = []  # what the agent wants printed under the table
        self.checkpoints: list[tuple[float, Policy]] = []  # the budget used, and the answer at that point
        self._seed = seed
        self._make_env = make_env
        self._work_cost = work_cost  # of a unit of the environment's work, in the budget's unit
        self._episodes = itertools.count()
        self.rng = np.random.default_rng(self.seed("agent"))  # for the agent's own choices

    def seed(self, *labels: int | str) -> int:
        """A seed of this run's search stream. The same labels give the same seed."""
        return derive_seed(self._seed, *labels)

    def tuning(self, policy: Any) -> Search:
        """The box of a policy's own parameters, such as those of a fab's rule, charged to the same budget."""
        raise InputError(f"tune: the policies of a {self.model.kind} task have no parameters of their own")

    def environment(self, **options: Any) -> gym.Env[Any, Any]:
        """The task's environment, with every step charged to the budget."""
        return _Metered(self._make_env(**options), self)

    def vector_environment(
        self, num_envs: int, autoreset_mode: Any = "NextStep", threads: int | None = None, **options: Any
    ) -> VectorEnv:
        """Many of the task's environments in one, with every step charged to the budget."""
        return _MeteredVector(self, self._make_env(**options), num_envs, autoreset_mode, threads)

    def trial(self, policy: Policy, episodes: int = 1) -> float:
        """A policy's cost, which is minus its mean return over the first so many episodes of one series.

        All trials meet the same random numbers. They run in the environment of the policy's `env_options`.
        """
        if not isinstance(episodes, int) or episodes < 1:
            raise InputError(f"episodes: should be a whole number of 1 or more, not {episodes!r}")
        env, total = self._make_env(**getattr(policy, "env_options", {})), 0.0
        for episode in range(episodes):
            gain, work = self._play(env, policy, self.seed("trial", episode))
            self._charge(work)
            total += gain
        return -total / episodes

    def checkpoint(self, policy: Policy) -> None:
        """Say what the answer would be if the budget ended here. A learning curve is drawn from these."""
        self.checkpoints.append((self.budget.used, policy))

    def _play(self, env: Any, policy: Policy, seed: int) -> tuple[float, float]:
        """An episode's return and its work. A family overrides this to run its rules inside the engine."""
        return play(env, policy, seed), env.work

    def _charge(self, work: float) -> None:
        self.budget.spend(work * self._work_cost)

    def _episode_seed(self, seed: int | None) -> int:
        return (
            self.seed("unseeded episode", next(self._episodes))
            if seed is None
            else self.seed("episode", seed)
        )


class Agent(ABC):
    """Spends a task's budget on training or search, and returns a policy."""

    description = ""

    @property
    def name(self) -> str:
        return str(vars(self).get("name", type(self).__name__))

    @name.setter
    def name(self, name: str) -> None:
        vars(self)["name"] = name

    def missing(self) -> str | None:
        """What has to be installed before it can run, as a message for the user."""
        return None

    def applies_to(self, simulator: Simulator) -> bool:
        """Whether it can work on this task."""
        return True

    @abstractmethod
    def solve(self, simulator: Simulator) -> Policy:
        """Search or train. Draw from `simulator.rng`, so that a run can be repeated."""


class _Metered(gym.Wrapper[Any, Any, Any, Any]):
    env: CompiledEnv[Any]

    def __init__(self, env: CompiledEnv[Any], simulator: Simulator) -> None:
        super().__init__(env)
        self._simulator = simulator

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self.env._before_reset(options or {}, seed is not None)
        first = self.env._begin(self._simulator._episode_seed(seed))
        self._simulator._charge(self.env.work)
        return first

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        transition = self.env.step(action)
        self._simulator._charge(self.env.work)
        return transition

    def action_masks(self) -> NDArray[np.bool_]:
        return self.env.action_masks()

    def snapshot(self) -> Any:
        return self.env.snapshot()

    def restore(self, snapshot: Any, seed: int | None = None) -> tuple[Any, dict[str, Any]]:
        return self.env.restore(snapshot, self._simulator._episode_seed(seed))


class _MeteredVector(VectorEnv):
    def __init__(self, simulator: Simulator, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._simulator = simulator

    def _seed(self, index: int, seed: int | None) -> int:
        return self._simulator._episode_seed(seed)

    def _take_turns(self) -> NDArray[np.float32]:
        observations = super()._take_turns()
        self._simulator._charge(float(self._batch.work.sum()))
        return observations
