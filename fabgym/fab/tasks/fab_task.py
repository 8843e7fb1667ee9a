"""A fab's task, and the simulator that its agents see."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from fabgym.core.agent import Parameter, Search, Simulator
from fabgym.core.environment import play
from fabgym.core.errors import InputError, PolicyError, unknown
from fabgym.core.references import Bounds
from fabgym.core.tables import Table
from fabgym.core.task import Outcome, Policy, Task
from fabgym.fab.bounds.lines import fab_bounds
from fabgym.fab.engine.state import FabState
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import CLASSIC_RULES, RULES
from fabgym.fab.policies.weights import dispatch_with, weighted_sums
from fabgym.fab.runs import driver
from fabgym.fab.runs.kpis import STILL_RISING, measure
from fabgym.fab.runs.protocol import Protocol, episode_horizon, usual_warmup
from fabgym.fab.runs.schedule import write_schedule

if TYPE_CHECKING:
    from fabgym.fab.reference import PlainRun


OWN_RANKING = "default"
_ENGINES = ("compiled", "simpy")
_CONTROL_OPTIONS = ("control", "tool_groups", "others", "rules", "period", "slots", "waiting")


@dataclass(frozen=True, kw_only=True)
class FabTask(Task):
    """A plain policy is scored in the environment that `env_options` gives, or its own `env_options`."""

    model: Fab
    horizon: float
    warmup: float | None = None  # None is the model's own, or a fifth of the horizon
    focus: tuple[str, ...] = ()
    search_horizon: float | None = None  # of a search's full run; None is a quarter of the scored time
    engine: str = "compiled"
    env_options: Mapping[str, Any] = field(default_factory=dict)

    budget_unit: ClassVar[str] = "lot-steps"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.engine not in _ENGINES:
            raise InputError(unknown("engine", self.engine, _ENGINES))
        _ = self.protocol

    @property
    def protocol(self) -> Protocol:
        warmup = usual_warmup(self.model, self.horizon) if self.warmup is None else self.warmup
        return Protocol(self.model, self.horizon, warmup, self.objective, self.focus)

    @property
    def search_protocol(self) -> Protocol:
        scored = self.protocol
        if not scored.warmup:  # the horizon is then part of the question
            return scored
        horizon = min(
            self.search_horizon or scored.warmup + (scored.horizon - scored.warmup) / 4, scored.horizon
        )
        return dataclasses.replace(scored, horizon=horizon, warmup=min(scored.warmup, horizon / 3))

    @property
    def cost_of_lot_step(self) -> float:
        """In the budget's unit."""
        return 1.0

    def rules(self) -> Mapping[str, Policy]:
        groups = self.model.tool_groups.values()
        names = RULES if any(step.setup for step in self.model.steps()) else CLASSIC_RULES
        own = {OWN_RANKING: Dispatch()} if any(group.rule for group in groups) else {}
        return own | {name: Dispatch(name) for name in names}

    def rule(self, name: str) -> Policy | None:
        if name in RULES or ("=" in name and ":" not in name):
            return Dispatch.from_text(name)
        return Dispatch() if name == OWN_RANKING else None

    def score(self, policy: Policy, seed: int) -> Outcome:
        dispatch = _as_dispatch(policy)
        if self.engine == "simpy":
            return self._plain_run(dispatch, seed).outcome()
        if dispatch is None:
            env = self.environment_for(policy)
            play(env, policy, seed)
            return env.outcome()
        state = state_for(self.protocol, dispatch)
        return measure(self.protocol, state, sum(driver.turns(state, seed)))

    def environment_for(self, policy: Policy, record: bool = False) -> FabEnv:
        """The environment in which a plain policy is scored."""
        options = dict(getattr(policy, "env_options", self.env_options))
        for name in options.keys() - _CONTROL_OPTIONS:
            raise PolicyError(f"env_options: {unknown('option', name, _CONTROL_OPTIONS)}")
        if isinstance(policy, Rule | Dispatch):
            options = {"waiting": False}
        protocol = self.protocol
        return self._environment(horizon=protocol.horizon, warmup=protocol.warmup, record=record, **options)

    def flag(self, outcomes: Sequence[Outcome]) -> str | None:
        rising = all(STILL_RISING in outcome.notes for outcome in outcomes)
        return "unstable" if rising else super().flag(outcomes)

    def simulator(self, seed: int) -> Simulator:
        simulator = _FabSimulator(self, seed, self._training_environment, self.cost_of_lot_step)
        simulator.search = _WeightSearch(simulator, self.search_protocol, self.cost_of_lot_step)
        return simulator

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        return fab_bounds(self.protocol, policies)

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        from fabgym.fab.plot import RunPlots

        plots, sheet = RunPlots(self.protocol), folder / "schedule.csv"
        write_schedule(sheet, self.model, map(plots.see, self.schedule(policy, seed)))
        return [sheet, *plots.save(self.score(policy, seed), folder)]

    def schedule(self, policy: Policy, seed: int) -> Iterator[Table]:
        """One replication's lot-steps and outages as they end, a few thousand at a time."""
        dispatch = _as_dispatch(policy)
        if self.engine == "simpy":
            yield self._plain_run(dispatch, seed).schedule()
        elif dispatch is None:
            env = self.environment_for(policy, record=True)
            play(env, policy, seed)
            yield env.schedule()
        else:
            state = state_for(self.protocol, dispatch)
            driver.start_tracing(state)
            yield from (driver.take_trace(state) for _ in driver.turns(state, seed))

    def _plain_run(self, dispatch: Dispatch | None, seed: int) -> "PlainRun":
        from fabgym.fab.reference import PlainRun

        if dispatch is None:
            raise InputError("engine: simpy runs dispatching rules only")
        return PlainRun(self.protocol, dispatch, seed)

    def _environment(self, **options: Any) -> FabEnv:
        return FabEnv(self.model, **({"objective": self.objective.name, "focus": self.focus} | options))

    def _training_environment(self, **options: Any) -> FabEnv:
        horizon = min(self.horizon, episode_horizon(self.model)) if self.protocol.warmup else self.horizon
        return self._environment(**({"horizon": horizon} | dict(self.env_options) | options))


def state_for(protocol: Protocol, dispatch: Dispatch) -> FabState:
    state = protocol.new_state()
    driver.install(state, dispatch.terms(protocol.fab))
    return state


def _as_dispatch(policy: Policy) -> Dispatch | None:
    """The policy in the form that runs inside the engine, if it has one."""
    if isinstance(policy, Rule):
        return None if policy.compiled is None else Dispatch(policy)
    return policy if isinstance(policy, Dispatch) else None


class _FabSimulator(Simulator):
    def _play(self, env: FabEnv, policy: Policy, seed: int) -> tuple[float, float]:
        if (dispatch := _as_dispatch(policy)) is None:
            return super()._play(env, policy, seed)
        state = state_for(env._protocol, dispatch)
        sum(driver.turns(state, seed))
        return -float(state.clock.cost), float(state.clock.operations)


class _WeightSearch(Search):
    """Over the weights of the fab's weighted sums."""

    def __init__(self, simulator: Simulator, protocol: Protocol, cost_of_lot_step: float) -> None:
        self._protocol = protocol
        self._sums = weighted_sums(protocol.fab, list(protocol.fab.tool_groups))
        parameters = tuple(
            Parameter(label, 0.0, 1.0, group=each.name) for each in self._sums for label in each.labels
        )
        run_cost = round(protocol.lot_steps * cost_of_lot_step) or 1
        super().__init__(simulator, parameters, run_cost, shortest=0.1 if protocol.warmup else 1.0)

    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]:
        full = self._protocol
        protocol = dataclasses.replace(full, horizon=length * full.horizon, warmup=length * full.warmup)
        state, costs = protocol.new_state(), []
        for point in points:
            driver.install(state, self._policy(point).terms(protocol.fab))
            sum(driver.turns(state, seed))
            costs.append(state.clock.cost)
        return np.array(costs)

    def _policy(self, point: NDArray[np.float64]) -> Dispatch:
        return dispatch_with(self._protocol.fab, self._sums, point.tolist())
