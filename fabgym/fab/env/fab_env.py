"""The Gymnasium face of a fab."""

import math
import numbers
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError, look_up, unknown
from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine import episode
from fabgym.fab.engine.observation import feature_names
from fabgym.fab.engine.records import GROUP_VIEW, NONE, Control
from fabgym.fab.engine.redraw import reseed
from fabgym.fab.engine.state import FabState
from fabgym.fab.instances.catalog import load_fab
from fabgym.fab.instances.foundry import foundry
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.decision import Decision
from fabgym.fab.policies.dispatch import Dispatch, as_rule
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.rules import CLASSIC_RULES
from fabgym.fab.policies.weights import usual_rules, weighted_sums
from fabgym.fab.runs import driver
from fabgym.fab.runs.kpis import measure
from fabgym.fab.runs.protocol import MOST_EVENTS, Protocol, episode_horizon, objective_for, warn_of_overload
from fabgym.fab.runs.schedule import write_schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_CONTROLS = {"lot": Control.LOT, "rule": Control.RULE, "weights": Control.WEIGHTS}
_MOST_SLOTS = 4096
_GROUP_BYTES = GROUP_VIEW.itemsize


class FabEnv(CompiledEnv[FabState]):
    """Dispatching in a fab.

    ## Actions
    - `control="lot"`: the slot of the lot to start on a free tool, or last, to wait. The lots of the
      highest waiting priority are shown, oldest first, and a forced decision is skipped. A queue longer
      than the slots is shown in rounds: the pick of one round takes slot 0 of the next, and the last pick
      starts. A masked action picks slot 0.
    - `control="rule"`: which of `rules` to use for the next period.
    - `control="weights"`: a number a in [-1, 1] for each of `weight_names`, whose weight is (a + 1) / 2.

    ## Observations
    Numbers in [-1, 1], named by `feature_names`: of each slot's lot, of the decision, of the fab, and of
    each tool group. When picking lots, `info["decision"]` has the whole queue in the model's own units.

    ## Rewards
    They add up to the objective, negated if it is to be minimised.

    ## Episode end
    Truncated at the horizon. Terminated when WIP passes the model's limit, at the cost of that WIP up to
    the horizon, or when the lots have run out and there is no horizon.

    ## Arguments
    - `model`: a built-in name, a path or a `Fab`.
    - `tool_groups`: the groups under the agent's control, by default all. The rest follow `others`: a
      rule or a `Dispatch`, by default the model's own.
    - `rules`, `period`: what `control="rule"` chooses from or `control="weights"` weighs, and how often.
    - `slots`; `waiting`: whether the agent may leave a tool idle, by default where that can save a setup
      or fill a batch.
    - `objective`, `focus`, `horizon`, `warmup`: as in a task, but by default short and without warm-up.
    - `record`: whether to keep every lot-step, for `save_schedule`.
    - `strict`: whether a masked action raises.
    """

    _start = staticmethod(episode.start)
    _step = staticmethod(episode.step)

    def __init__(
        self,
        model: Any = "fab2",
        *,
        control: Literal["lot", "rule", "weights"] = "lot",
        tool_groups: Sequence[str] | None = None,
        others: Any = None,
        rules: Sequence[Any] | None = None,
        period: float | None = None,
        slots: int = 16,
        waiting: bool | None = None,
        objective: str | None = None,
        focus: Sequence[str] = (),
        horizon: float | None = None,
        warmup: float = 0.0,
        record: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model: Fab = load_fab(model)
        warn_of_overload(self.model)
        horizon = episode_horizon(self.model) if horizon is None else horizon
        self._protocol = Protocol(
            self.model, horizon, warmup, objective_for(self.model, objective), _listed("focus", focus)
        )
        self._names = list(self.model.tool_groups)
        self._own_rules = [group.rule for group in self.model.tool_groups.values()]
        state = self._protocol.new_state()
        state.settings.control = look_up("control", control, _CONTROLS)
        if record:
            driver.start_tracing(state)
        controlled = self._controlled(tool_groups)
        state.groups["controlled"] = [name in controlled for name in self._names]
        terms = (others if isinstance(others, Dispatch) else Dispatch(others)).terms(self.model)
        self.rules: tuple[Any, ...] = ()
        self.weight_names: tuple[str, ...] = ()
        if control == "lot":
            driver.install(state, terms | dict.fromkeys(controlled, ((as_rule("fifo"), 1.0),)))
            self._pick_lots(state, slots, waiting)
        else:
            state.settings.period = self._period(state, period)
            chosen = None if rules is None else _listed("rules", rules)
            (self._pick_rules if control == "rule" else self._set_weights)(state, terms, controlled, chosen)
        self.feature_names = feature_names(state.settings.slots, self._names)
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (len(self.feature_names),), np.float32)
        state.observation = np.zeros(len(self.feature_names), np.float32)
        self._slots, self._in_batch = int(state.settings.slots), False
        options = state.settings.item(), state.groups.tolist(), state.terms.tolist(), state.rule_objects
        super().__init__(state, f"{self.model.checksum()} {options}", strict, render_mode)

    def outcome(self) -> Outcome:
        """The KPIs of the episode so far. Its `value` is the objective once the episode has ended."""
        return measure(self._protocol, self._state)

    def schedule(self) -> Table:
        """The lot-steps and outages that have ended in this episode."""
        if not self._state.settings.tracing:
            raise InputError("the environment keeps no schedule; make it with record=True")
        return self._state.trace[: self._state.clock.traced].copy()

    def save_schedule(self, path: str | os.PathLike[str]) -> None:
        """Write the episode's lot-steps as CSV."""
        write_schedule(Path(path), self.model, [self.schedule()])

    def _controlled(self, tool_groups: Sequence[str] | None) -> tuple[str, ...]:
        names = tuple(self._names) if tool_groups is None else _listed("tool_groups", tool_groups)
        for name in set(names) - set(self._names):
            raise InputError(f"tool_groups: {unknown('tool group', name, self._names)}")
        if not names:
            raise InputError("tool_groups: the agent needs at least one")
        return names

    def _period(self, state: FabState, period: float | None) -> float:
        period = float(f"{state.settings.typical_time:.0e}") if period is None else period
        span = min(self._protocol.horizon, 1e3 * state.settings.typical_time)
        if not isinstance(period, numbers.Real) or not span / MOST_EVENTS < period < math.inf:
            raise InputError(f"period: should be a finite time above 0, not {period!r}")
        return period

    def _pick_lots(self, state: FabState, slots: int, waiting: bool | None) -> None:
        if not isinstance(slots, numbers.Integral) or not 2 <= slots <= _MOST_SLOTS:
            raise InputError(f"slots: should be a whole number from 2 to {_MOST_SLOTS}, not {slots!r}")
        if not isinstance(waiting, bool | np.bool_ | None):
            raise InputError(f"waiting: should be True, False or None, not {waiting!r:.60}")
        if self._protocol.objective.name == "setup_time":
            if waiting:
                raise InputError("waiting: would win the setup_time objective by producing nothing")
            waiting = False
        if waiting is not None:
            state.groups["may_wait"] = waiting
        state.settings.slots, state.settings.shares_queue = slots, True
        self._discrete(state, slots + 1)

    def _pick_rules(
        self, state: FabState, terms: Any, groups: Sequence[str], rules: Sequence[Any] | None
    ) -> None:
        self.rules = usual_rules(self.model, CLASSIC_RULES) if rules is None else tuple(rules)
        if not self.rules:
            raise InputError("rules: the agent needs at least one")
        choices = list(map(as_rule, self.rules))
        driver.install(state, terms, [(((choices[0], 1.0),), groups)], choices)
        self._discrete(state, len(choices))

    def _set_weights(
        self, state: FabState, terms: Any, groups: Sequence[str], rules: Sequence[Any] | None
    ) -> None:
        sums = weighted_sums(self.model, groups, rules)
        self.weight_names = tuple(label for each in sums for label in each.labels)
        driver.install(
            state,
            terms,
            [(tuple((as_rule(rule), 1.0) for rule in each.rules), each.tool_groups) for each in sums],
        )
        for flag in ("settled", "ranks"):  # even a single rule may be given no weight
            state.groups[flag] &= state.groups["first_term"] >= len(self.weight_names)
        state.action = np.zeros(len(self.weight_names))
        self.action_space = gym.spaces.Box(-1.0, 1.0, state.action.shape, np.float32)

    def _discrete(self, state: FabState, actions: int) -> None:
        self.action_space = gym.spaces.Discrete(actions)
        state.action, state.mask = np.zeros(1), np.ones(actions, np.int8)

    def _info(self) -> dict[str, Any]:
        state = self._state
        now, group, candidates, leader, seen = state.question.item()
        if not self._slots:
            return {"time": now}
        if self._in_batch:
            episode.share_queue(state)
        name, queue = "" if group == NONE else self._names[group], state.queue[:candidates].tobytes()
        view = state.groups[group : group + 1 or None].tobytes()[:_GROUP_BYTES]
        decision = Decision(now, name, self._own_rules[group], view, queue, self._slots, seen, leader)
        return {"time": now, "decision": decision}

    def _join_batch(self) -> None:
        self._in_batch, self._state.settings.shares_queue = True, False

    def _resume(self) -> None:
        driver.resume(self._state)

    def _explain(self, error: Exception) -> Exception:
        return driver.explained(self._state, error)

    def _reseed(self, state: FabState, seed: int) -> None:
        reseed(state, seed)

    def _describe(self) -> str:
        state, width = self._state, max(map(len, self._names))
        lines = [f"{self.model.name} at {state.clock.now:.6g} {self.model.time_unit}: WIP {state.wip.level}"]
        for name, group, busy, down in zip(self._names, state.groups, state.busy, state.down, strict=True):
            if not group.hold:
                mark = " <- deciding" if group["index"] == state.question.group else ""
                tools = f"{busy.level}/{group.tools} busy, {down['level'].sum()} down"
                lines.append(f"{name:{width}}  {group.queue:4} waiting, {tools}{mark}")
        return "\n".join(lines)

    def _draw(self, figure: "Figure") -> None:
        from fabgym.fab.plot import draw_state

        draw_state(figure, self.model, self._state)


class FoundryEnv(FabEnv):
    """`FabEnv` on the generated `foundry`, whose `size` and `model_seed` it takes as well."""

    def __init__(self, size: float = 1.0, model_seed: int = 0, **options: Any) -> None:
        super().__init__(foundry(size, model_seed), **options)


def _listed(option: str, names: Any) -> tuple[Any, ...]:
    """One name, or several."""
    listed = (names,) if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)
    if not all(isinstance(name, str | Rule) for name in listed):
        raise InputError(f"{option}: should be a name or a list of names, not {names!r:.60}")
    return listed
