"""An agent, and the budgeted simulator that is all it sees of a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from fabgym.core.budget import Budget
from fabgym.core.environment import CompiledEnv, play
from fabgym.core.errors import InputError
from fabgym.core.search import Floats, Piece, Search
from fabgym.core.streams import derive_seed
from fabgym.core.task import Policy, Task
from fabgym.core.vector import VectorEnv


class Backend:
    """Makes a search's simulations, one after another. A benchmark gives a simulator one that does more."""

    def simulate(self, search: Search, pieces: Sequence[Piece]) -> list[Floats]:
        return [search._costs(*piece) for piece in pieces]


class Simulator:
    """One run's view of a task. It counts the work done, and its seeds are never the scoring seeds.

    A family's subclass adds its compiled rollouts, and sets `search` where policies have parameters.

    Args:
        task: The task that the agent works on.
        seed: Fixes this run's random numbers.
        make_env: Makes the task's environment, given its options.
        work_cost: The budget that a unit of the environment's work takes.

    Attributes:
        model: The task's model.
        objective: What the task scores.
        rules: The task's fixed policies, by name.
        env_options: The task's own options for its environment, where it has any.
        budget: The work that the agent may still spend.
        search: The box of parameters to search, or None if the task has none.
        rng: The generator for the agent's own choices.
        notes: Lines that the agent wants printed under the table.
        checkpoints: For each call of `checkpoint`, the budget used and the policy.
    """

    def __init__(
        self, task: Task, seed: int, make_env: Callable[..., CompiledEnv[Any]], work_cost: float = 1.0
    ) -> None:
        self.model = task.model
        self.objective = task.objective
        self.rules = task.rules()
        self.env_options = dict(getattr(task, "env_options", {}))
        self.budget = Budget(task.budget, task.budget_unit)
        self.search: Search | None = None
        self.notes: list[str] = []
        self.checkpoints: list[tuple[float, Policy]] = []
        self._seed = seed
        self._make_env = make_env
        self._work_cost = work_cost
        self._unseeded_episodes = 0
        self._backend = Backend()
        self.rng = np.random.default_rng(self.seed("agent"))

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

    def _simulate(self, search: Search, pieces: Sequence[Piece]) -> list[Floats]:
        return self._backend.simulate(search, pieces)

    def _charge(self, work: float) -> None:
        self.budget.spend(work * self._work_cost)

    def _episode_seed(self, seed: int | None) -> int:
        if seed is not None:
            return self.seed("episode", seed)
        self._unseeded_episodes += 1
        return self.seed("unseeded episode", self._unseeded_episodes - 1)


class Agent(ABC):
    """Spends a task's budget on training or search, and returns a policy.

    A subclass writes `solve`, and may set `name` and a `description` of one line for `fabgym list`.
    """

    description = ""

    @property
    def name(self) -> str:
        """Its name in a table, which is that of its class unless one is set."""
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
