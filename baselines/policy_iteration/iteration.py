"""The loop that the simulation-based agents for a finite MDP share, and the confidence schedules."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from fabgym import Agent, BudgetError, InputError, Policy, Simulator
from fabgym.mdp import ControlTable, MDPSimulator

from .tallies import Transitions

Floats = NDArray[np.float64]
Controls = NDArray[np.int64]
Schedule = Literal["constant", "linear", "geometric"]

_TAIL = 1e-3  # a rollout ends where the discount has fallen to this
_LONGEST_HORIZON = 1_000
_MOST_CONFIDENCE = 0.99
_COUNTS = {"most_iterations": 1, "first": 2, "increment": 1, "most": 2, "depth": 1, "controls": 1}  # at least
_SHARES = ("beta", "confidence", "tolerance")


def check_settings(agent: Agent) -> None:
    for name, value in vars(agent).items():
        if name in _COUNTS and not (isinstance(value, int) and value >= _COUNTS[name]):
            raise InputError(f"{name}: should be a whole number of {_COUNTS[name]} or more, not {value!r}")
        if name in _SHARES and not (isinstance(value, int | float) and 0 <= value < 1):
            raise InputError(f"{name}: should be at least 0 and below 1, not {value!r}")
        if name == "shared" and not isinstance(value, bool):
            raise InputError(f"shared: should be True or False, not {value!r}")
        if name == "schedule" and value not in get_args(Schedule):
            raise InputError(f"schedule: should be one of {', '.join(get_args(Schedule))}, not {value!r}")


def confidence_at(iteration: int, schedule: Schedule, first: float, rivals: int) -> float:
    """P* of an iteration: 5 points more each time (section 5), or as if replications doubled (eq. 4.6)."""
    if schedule == "constant" or not rivals:
        return first
    linear = first + 0.05 * iteration
    geometric = (1 - (1 - first ** (1 / rivals)) ** 2 ** min(iteration, 60)) ** rivals
    return min(linear if schedule == "linear" else float(geometric), max(first, _MOST_CONFIDENCE))


@dataclass(frozen=True)
class Step:
    """One iteration's work. `controls` holds the best found so far, even if the budget cuts it short."""

    simulator: MDPSimulator
    iteration: int
    policy: ControlTable
    horizon: int
    controls: Controls
    transitions: Transitions  # those sampled so far, in all iterations

    @property
    def first_path(self) -> int:
        """Path numbers from here on are this iteration's alone."""
        return self.iteration << 48


@dataclass(kw_only=True)
class PolicyIteration(Agent):
    """Starts from each state's first control, and improves until the policy is settled.

    Args:
        horizon: T, the length of a rollout. By default it ends where the discount has fallen to 0.001.
        most_iterations: The iterations after which it stops, settled or not.
    """

    horizon: int | None = None
    most_iterations: int = 20

    def __post_init__(self) -> None:
        check_settings(self)

    def applies_to(self, simulator: Simulator) -> bool:
        return isinstance(simulator, MDPSimulator)

    def solve(self, simulator: Simulator) -> Policy:
        assert isinstance(simulator, MDPSimulator)
        *_, policy = self.iterate(simulator)
        return policy

    def iterate(self, simulator: MDPSimulator) -> Iterator[ControlTable]:
        """The policy after each iteration. One that the budget cuts short counts only if it is the first."""
        policy = ControlTable(controls=simulator.admissible.argmax(axis=1).tolist())
        horizon = _horizon(simulator.discount) if self.horizon is None else self.horizon
        transitions = Transitions(simulator.admissible)
        for iteration in range(self.most_iterations):
            step = Step(simulator, iteration, policy, horizon, np.array(policy.controls), transitions)
            try:
                settled = self._improve(step)
            except BudgetError:
                simulator.notes.append(f"The budget ran out in iteration {iteration + 1}.")
                if iteration == 0:
                    yield ControlTable(controls=step.controls.tolist())
                return
            policy = ControlTable(controls=step.controls.tolist())
            yield policy
            if settled:
                return
        simulator.notes.append(f"The policy was still changing after {self.most_iterations} iterations.")

    @abstractmethod
    def _improve(self, step: Step) -> bool:
        """Put the improved policy in `step.controls`, and say whether to stop at it."""


def _horizon(discount: float) -> int:
    if discount >= _TAIL ** (1 / _LONGEST_HORIZON):
        return _LONGEST_HORIZON
    return math.ceil(math.log(_TAIL, max(discount, _TAIL)))
