"""OOBPI steering a fab: states are coarse views of it, and controls are dispatching rules."""

import contextlib
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fabgym import Agent, BudgetError, Policy, Simulator
from fabgym.fab import RULES, Fab, RuleTable

from ..selection import Selection, select
from .iteration import check_settings, confidence_at

_MOST_TOOLS = 100  # in a larger fab, a task's budget buys next to no rollouts
_QUANTILES = ((1 / 3, 2 / 3), (1 / 2,), (1 / 2,))  # the edges of WIP, bottleneck queue and tools down
_RUNS = 300  # the budget, in whole runs
_SCREENING_RUNS, _ROLLOUT_RUNS = 80, 160  # the last comparison has what is left
_MOST_PERIODS = 10_000  # of a run
_MOST_SNAPSHOTS = 1_000  # of an iteration
_WARMUP = 0.2  # of a run
_FIRST = 3  # replications of each design


@dataclass(kw_only=True)
class OOBPIFab(Agent):
    """Screens the fixed rules, iterates from the best one, and returns the best table that it met.

    Args:
        period: The time for which a rule is picked. By default it is about a lot's raw process time.
        depth: The periods in a rollout.
        controls: How many of the best fixed rules it switches among.
        confidence: P* of the first iteration.
        most_iterations: The iterations that share the budget for rollouts.
    """

    period: float | None = None
    depth: int = 8
    controls: int = 4
    confidence: float = 0.65
    most_iterations: int = 3

    name = "oobpi-fab"
    description = "OOBPI over coarse states of a fab, which picks the dispatching rule for each period"

    def __post_init__(self) -> None:
        check_settings(self)

    def applies_to(self, simulator: Simulator) -> bool:
        fab = simulator.model
        if not isinstance(fab, Fab) or simulator.budget.unit != "lot-steps":
            return False
        return fab.endless and sum(group.tools for group in fab.tool_groups.values()) <= _MOST_TOOLS

    def solve(self, simulator: Simulator) -> Policy:
        default = next(iter(simulator.rules))
        best, tested = None, dict[int, bool]()
        with contextlib.suppress(BudgetError):
            trials = _Trials(simulator, self.period, self.depth)
            fixed = [
                RuleTable(period=trials.period, rules=(name,)) for name in simulator.rules if name in RULES
            ]
            screening = trials.compare(fixed, _SCREENING_RUNS)
            best = fixed[_clear_winner(screening)]
            rules = [fixed[index].rules[0] for index in screening.gaps.argsort()[: self.controls]]
            tables = [trials.with_states(best)]
            for iteration in range(self.most_iterations):
                tables.append(self._improved(trials, tables[-1], rules, iteration, tested))
            # The coarse states are not Markov, so an iteration can make the policy worse.
            tables, share = list(dict.fromkeys(tables)), 0.9 if default in RULES else 0.45
            runs = int(share * simulator.budget.left / trials.run_work)
            best = tables[_clear_winner(trials.compare(tables, runs))]
        if best is None or not (default in RULES or _beats(simulator, best, simulator.rules[default])):
            first, others = default, []
        else:
            first, *others = dict.fromkeys(best.rules)
        simulator.notes.append(
            f"It switches among {', '.join([first, *others])}." if others else f"It keeps to {first}."
        )
        if not any(tested.values()):
            simulator.notes.append("Its budget left every state untested, so switching may yet do better.")
        elif untested := sum(not each for each in tested.values()):
            simulator.notes.append(
                f"Its budget left {untested} of the {len(tested)} states that it met untested."
            )
        return best if best and others else simulator.rules[first]

    def _improved(
        self, trials: "_Trials", table: RuleTable, rules: list[str], iteration: int, tested: dict[int, bool]
    ) -> RuleTable:
        """A state changes its rule only where the selection reaches this iteration's confidence.

        `tested` keeps, for each state that was met, whether it has had its rollouts.
        """
        improved, snapshots = list(table.rules), trials.snapshots(table, iteration)
        rollouts = _ROLLOUT_RUNS * trials.periods / (self.most_iterations * self.depth * len(snapshots) or 1)
        tested |= {state: False for state in snapshots if state not in tested}
        for state, starts in snapshots.items():
            controls = list(dict.fromkeys([table.rules[state], *rules]))
            wanted = confidence_at(iteration, "linear", self.confidence, len(controls) - 1)
            first = int(rollouts / len(controls) / 2)
            if first >= _FIRST:
                sample = functools.partial(trials.rollouts, table, controls, starts, f"{iteration}/{state}")
                selection = select(sample, len(controls), most=int(rollouts), confidence=wanted, first=first)
                improved[state] = controls[selection.best if selection.confidence >= wanted else 0]
                tested[state] = True
        return table.replace(rules=improved)


def _clear_winner(selection: Selection) -> int:
    """The first design is kept, unless the best is ahead of it by more than a standard error."""
    return selection.best if selection.gaps[0] > selection.errors[0] else 0


def _beats(simulator: Simulator, table: RuleTable, default: Policy) -> bool:
    """For a default that no table can follow, on as many episodes as the rest of the budget pays for."""
    with contextlib.suppress(BudgetError):
        before = simulator.budget.used
        simulator.trial(default)
        episodes = int(0.45 * simulator.budget.left / max(simulator.budget.used - before, 1.0))
        return episodes > 0 and simulator.trial(table, episodes) < simulator.trial(default, episodes)
    return False


class _Trials:
    """Whole runs and rollouts of rule tables. A cost is minus the environment's rewards."""

    def __init__(self, simulator: Simulator, period: float | None, depth: int) -> None:
        probe = simulator.environment(control="rule", period=period)
        probe.reset()
        self.period: float = period or probe.step(0)[-1]["time"]
        self._simulator, self._depth, self._comparisons = simulator, depth, 0
        options = RuleTable(period=self.period, rules=("fifo",)).env_options
        self._actions = options["rules"]
        # Out of reach, since the last step of an episode settles costs that no other step has.
        self._env: Any = simulator.environment(**options, horizon=self.period * (_MOST_PERIODS + depth + 1))
        self._env.reset()
        self.run_work, self.periods = simulator.budget.total / _RUNS or 1.0, 0
        while self.periods < depth or (
            simulator.budget.used < self.run_work and self.periods < _MOST_PERIODS
        ):
            self._env.step(0)
            self.periods += 1

    def compare(self, tables: Sequence[RuleTable], runs: int) -> Selection:
        """Select among tables by whole runs, on seeds that no other comparison has used."""
        self._comparisons += 1

        def sample(design: int, replications: range) -> list[float]:
            labels = [("compare", self._comparisons, each) for each in replications]
            return [sum(cost for _, cost in self._run(tables[design], *each)) for each in labels]

        return select(sample, len(tables), most=max(runs, _FIRST * len(tables)), first=_FIRST)

    def with_states(self, fixed: RuleTable) -> RuleTable:
        """The same policy, over bands that a run of it visits about equally often."""
        levels = np.transpose([fixed.levels(observation) for observation, _ in self._run(fixed, "edges")])
        cuts = zip(levels, map(np.quantile, levels, _QUANTILES), strict=True)
        edges = [np.unique(each[each < level.max()]).tolist() for level, each in cuts]
        return fixed.replace(edges=edges, rules=fixed.rules * math.prod(len(each) + 1 for each in edges))

    def snapshots(self, table: RuleTable, iteration: int) -> dict[int, list[Any]]:
        """Moments of one run under the table, by their state."""
        found = defaultdict(list)
        run = self._run(table, "snapshots", iteration)
        for observation, _ in itertools.islice(run, 0, None, math.ceil(self.periods / _MOST_SNAPSHOTS)):
            found[table.state(observation)].append(self._env.snapshot())
        return found

    def rollouts(
        self, table: RuleTable, controls: list[str], starts: list[Any], label: str, design: int, paths: range
    ) -> list[float]:
        """The costs of one period under a control, from each snapshot in turn, and then of the table."""
        costs = []
        for path in paths:
            self._env.restore(starts[path % len(starts)], self._simulator.seed(label, path))
            steps = self._follow(table, self._actions.index(controls[design]), self._depth)
            costs.append(sum(cost for _, cost, _ in steps))
        return costs

    def _run(self, table: RuleTable, *labels: int | str) -> Iterator[tuple[Any, float]]:
        """The periods of a run from an empty fab, after its warm-up."""
        steps = self._follow(table, table(*self._env.reset(seed=self._simulator.seed(*labels))), self.periods)
        for period, (observation, cost, ended) in enumerate(steps):
            if ended or period >= int(_WARMUP * self.periods):  # an unstable run pays, however early it ends
                yield observation, cost

    def _follow(self, table: RuleTable, action: int, periods: int) -> Iterator[tuple[Any, float, bool]]:
        """The observation after each period, its cost, and whether the episode has ended."""
        for _ in range(periods):
            observation, reward, terminated, _, info = self._env.step(action)
            yield observation, -reward, terminated
            action = table(observation, info)
