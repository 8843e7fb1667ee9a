"""A fab's task, and the simulator that its agents see."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from fabgym.core.agent import Simulator
from fabgym.core.environment import play
from fabgym.core.errors import InputError, PolicyError, unknown
from fabgym.core.references import Bounds
from fabgym.core.tables import Table
from fabgym.core.task import Outcome, Policy, Task
from fabgym.fab.bounds.lines import fab_bounds
from fabgym.fab.engine import episode
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.env.options import CONTROL_OPTIONS
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import OWN_RANKING, Dispatch
from fabgym.fab.policies.ranked import RankingPolicy
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import CLASSIC_RULES, RULES
from fabgym.fab.policies.tuning import as_ranking_policy
from fabgym.fab.runs import driver
from fabgym.fab.runs.kpis import measure
from fabgym.fab.runs.protocol import Protocol, episode_horizon, usual_warmup
from fabgym.fab.runs.schedule import write_schedule
from fabgym.fab.tasks.plain_policies import score_in
from fabgym.fab.tasks.simulator import FabSimulator

if TYPE_CHECKING:
    from fabgym.fab.reference import PlainRun


_ENGINES = ("compiled", "simpy")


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
        """Where there are setups, each classic rule comes behind the setup key too, as in the literature."""
        groups, steps = self.model.tool_groups.values(), list(self.model.steps())
        names = [OWN_RANKING] if any(group.rule for group in groups) else []
        if any(step.setup for step in steps):
            names += [name for name in RULES if name != "qtcr"]
            names += [f"least-setup+{name}" for name in CLASSIC_RULES if name != "fifo"]
        else:
            names += CLASSIC_RULES
        names += ["qtcr"] * any(step.queue_time_limit for step in steps)
        return {name: Dispatch(None if name == OWN_RANKING else name) for name in names}

    def rule(self, name: str) -> Policy | None:
        is_a_path = ":" in name or name.lower().endswith((".json", ".onnx")) or os.path.exists(name)  # noqa: PTH110
        if name in RULES or (("=" in name or "+" in name) and not is_a_path):
            return Dispatch.from_text(name)
        return Dispatch() if name == OWN_RANKING else None

    def score(self, policy: Policy, seed: int) -> Outcome:
        ranking, protocol = as_ranking_policy(policy), self.protocol
        if self.engine == "simpy":
            return self._plain_run(ranking, seed).outcome()
        if ranking is None:
            told = bool(self.env_options) or hasattr(policy, "env_options") or isinstance(policy, Rule)
            return score_in(self.environment_for(policy), policy, seed, told)
        state = driver.state_for(protocol, ranking, tests_drift=True)
        return measure(protocol, state, driver.run(protocol, state, seed))

    def environment_for(self, policy: Policy, record: bool = False) -> FabEnv:
        """The environment in which a plain policy is scored."""
        options = dict(getattr(policy, "env_options", self.env_options))
        for name in options.keys() - CONTROL_OPTIONS:
            raise PolicyError(f"env_options: {unknown('option', name, CONTROL_OPTIONS)}")
        if isinstance(policy, Rule | RankingPolicy):
            options = {"waiting": False, "fields": sorted(self._features_read(policy))}
        protocol = self.protocol
        try:
            return self._environment(
                horizon=protocol.horizon, warmup=protocol.warmup, record=record, **options
            )
        except InputError as error:
            if not hasattr(policy, "made_for"):
                raise
            raise PolicyError(f"the policy's env_options don't fit {self.model.name}: {error}") from None

    def _features_read(self, policy: Rule | RankingPolicy) -> set[str]:
        rankings = (Dispatch(policy) if isinstance(policy, Rule) else policy).rankings(self.model).values()
        return {
            name for ranking in rankings for key in ranking for term in key for name in term.rule.features
        }

    def simulator(self, seed: int) -> Simulator:
        return FabSimulator(
            self, seed, self._training_environment, self.search_protocol, self.cost_of_lot_step
        )

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        return fab_bounds(self.protocol)

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        from fabgym.fab.plot import RunPlots

        plots, sheet = RunPlots(self.protocol), folder / "schedule.csv"
        write_schedule(sheet, self.model, map(plots.see, self.schedule(policy, seed)))
        return [sheet, *plots.save(self.score(policy, seed), folder)]

    def schedule(self, policy: Policy, seed: int) -> Iterator[Table]:
        """One replication's lot-steps and outages as they end, a few thousand at a time."""
        ranking, protocol = as_ranking_policy(policy), self.protocol
        if self.engine == "simpy":
            yield self._plain_run(ranking, seed).schedule()
        elif ranking is None:
            env = self.environment_for(policy, record=True)
            play(env, policy, seed)
            yield env.schedule()
        else:
            state = driver.state_for(protocol, ranking)
            driver.start_tracing(state)
            episode.start(state, seed)
            yield from (driver.take_trace(state) for _ in driver.run_in_slices(protocol, state))

    def _plain_run(self, policy: RankingPolicy | None, seed: int) -> "PlainRun":
        from fabgym.fab.reference import PlainRun

        if policy is None:
            raise InputError("engine: simpy runs dispatching rules only")
        return PlainRun(self.protocol, policy, seed)

    def _environment(self, **options: Any) -> FabEnv:
        return FabEnv(self.model, **({"objective": self.objective.name, "focus": self.focus} | options))

    def _training_environment(self, **options: Any) -> FabEnv:
        horizon = min(self.horizon, episode_horizon(self.model)) if self.protocol.warmup else self.horizon
        return self._environment(**({"horizon": horizon} | dict(self.env_options) | options))
