"""The Gymnasium face of a fab."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from fabgym.core.environment import CompiledEnv, Snapshot
from fabgym.core.errors import InputError, look_up, printable, unknown
from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine import episode
from fabgym.fab.engine.codes import NONE, Need
from fabgym.fab.engine.redraw import reseed
from fabgym.fab.engine.state import FabState
from fabgym.fab.env import observations
from fabgym.fab.env.controls import MOST_SLOTS, Controls
from fabgym.fab.env.options import as_data, converted, policy_of_others
from fabgym.fab.env.starts import RESET_OPTIONS, WarmStarts
from fabgym.fab.features.catalog import FEATURES
from fabgym.fab.features.observers import Observer
from fabgym.fab.instances.catalog import load_fab
from fabgym.fab.instances.foundry import foundry
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.selectors import GroupLabels, select
from fabgym.fab.policies.decision import Decision, Fields
from fabgym.fab.policies.rule import Rule
from fabgym.fab.policies.usual_index import widest_index
from fabgym.fab.runs import driver
from fabgym.fab.runs.kpis import measure
from fabgym.fab.runs.objectives import objective_for
from fabgym.fab.runs.protocol import Protocol, episode_horizon, warn_of_overload
from fabgym.fab.runs.schedule import write_schedule
from fabgym.fab.runs.warm_states import charge_for_leftovers, start_from, warm_pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONTROLS = ("lot", "rule", "weights", "parameters")
_IN_ONE_ROUND = {"rounds": False, "one-of-each-step": True}
_NO_GROUP = GroupLabels("", "", False)


class FabEnv(CompiledEnv[FabState]):
    """Dispatching in a fab.

    ## Actions
    - `control="lot"`: the slot of the lot to start on a free tool, or last, to wait. The lots of the
      highest waiting priority are shown, oldest first, and a forced decision is skipped. A queue longer
      than the slots is shown in rounds: the pick of one round takes slot 0 of the next, and the last pick
      starts; or, with `long_queues="one-of-each-step"`, only the oldest lot of each step is shown, as far as
      the slots reach. A masked action picks slot 0.
    - `control="rule"`: which of `rules` to use for the next period.
    - `control="weights"`: a number a in [-1, 1] for each of `weight_names`, whose weight is (a + 1) / 2.
    - `control="parameters"`: for the next period, a number in [-1, 1] for each parameter of `tune` in each
      slot, which spans the parameter's range. The slots hold the `areas`, the busiest first.

    ## Observations
    Numbers in [-1, 1], named by `feature_names`. With `observation="whole-fab"` they are of each slot's
    lot, of the decision, of the fab and of each tool group. With `observation="slots"` their number
    doesn't depend on the fab: the `features` of each slot's lot and of the deciding group, or else the
    state of each slot's area, and a few of the fab. When picking lots, `info["decision"]` has the whole
    queue in the model's own units.

    ## Rewards
    They add up to the objective, negated if it is to be minimised. After a warm start, cycle time and WIP
    also count the change in the work that lots have left, at the fab's usual flow factor.

    ## Episode end
    Truncated at the horizon, or after `max_steps`. Terminated when WIP passes the model's limit, at the
    cost of that WIP up to the horizon, or when the lots have run out and there is no horizon.

    ## Arguments
    - `model`: a built-in name, a path or a `Fab`.
    - `tool_groups`: those under the agent's control, by name, area, pattern or as "bottlenecks"; by default
      all. The rest follow `others`: a rule, a `Dispatch` or an `IndexPolicy`, by default the model's own.
    - `rules`, `period`: what `control="rule"` chooses from or `control="weights"` weighs, and how often.
    - `tune`: the rule with ranges or the `IndexPolicy` whose parameters the agent sets.
    - `slots`; `waiting`: whether the agent may leave a tool idle, by default where that can save a setup
      or fill a batch; `max_wait`: for how long at most, after which it is asked again and must pick a lot.
    - `time_unit`: that of `period` and `max_wait`, such as "hour"; by default the model's own.
    - `observation`, `features`; `fields`: features that `info["decision"]` is to have beside the usual.
    - `objective`, `focus`, `horizon`, `warmup`: as in a task, but by default short and without warm-up.
    - `start`: "model" for time 0, or "warm" for a fab in its steady state, from which the horizon then
      counts. `episodes_in_a_row`: how many warm episodes go on from where the last one ended, unless
      `reset` is given a seed. `reset(options={"warm_state": k})` picks the state.
    - `record`: whether to keep every lot-step, for `save_schedule`.
    - `strict`: whether a masked action raises. `render_mode`: "ansi", "rgb_array" or None.

    `env_options` has the arguments that say what the agent sees and controls. A policy that was trained here
    carries them as its own `env_options`, and is then scored with the same, on any fab.
    """

    _starts: WarmStarts | None
    _start = staticmethod(episode.start)

    def __init__(
        self,
        model: Any = "fab2",
        *,
        control: Literal["lot", "rule", "weights", "parameters"] = "lot",
        tool_groups: Sequence[str] | None = None,
        others: Any = None,
        rules: Sequence[Any] | None = None,
        tune: Any = None,
        period: float | None = None,
        slots: int = 16,
        long_queues: Literal["rounds", "one-of-each-step"] = "rounds",
        waiting: bool | None = None,
        max_wait: float | None = None,
        time_unit: str | None = None,
        observation: Literal["whole-fab", "slots"] = "whole-fab",
        features: Sequence[str] = observations.USUAL_FEATURES,
        fields: Sequence[str] = (),
        objective: str | None = None,
        focus: Sequence[str] = (),
        horizon: float | None = None,
        warmup: float = 0.0,
        start: Literal["model", "warm"] = "model",
        episodes_in_a_row: int = 1,
        max_steps: int | None = None,
        record: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model: Fab = load_fab(model)
        warn_of_overload(self.model)
        look_up("control", control, dict.fromkeys(_CONTROLS))
        by_slots = look_up("observation", observation, {"whole-fab": False, "slots": True})
        period, max_wait = (converted(each, time_unit, self.model.time_unit) for each in (period, max_wait))
        horizon = episode_horizon(self.model) if horizon is None else horizon
        self._protocol = Protocol(
            self.model, horizon, warmup, objective_for(self.model, objective), _listed("focus", focus)
        )
        self._labels = prepared(self.model).labels
        self._own_rules = [group.rule for group in self.model.tool_groups.values()]
        self._fields = Fields(look_up("field", name, FEATURES).name for name in _listed("fields", fields))
        selectors = None if tool_groups is None else _listed("tool_groups", tool_groups)
        self.tool_groups = controlled_groups(self.model, selectors)
        self.areas = observations.areas_by_load(self.model, self.tool_groups)
        state = self._new_state(start, episodes_in_a_row, max_steps, record)
        if control == "lot" or by_slots or control == "parameters":
            state.settings.slots = _whole("slots", slots, 2, MOST_SLOTS)
        if by_slots and control == "lot":
            seen = observations.of_lots(state, _listed("features", features), slots)
        elif by_slots or control == "parameters":
            seen = observations.of_areas(self.model, state, self.areas, slots)
        else:
            seen = observations.of_whole_fab(self.model, state.settings.slots)
        observers = [seen.observer, *[Observer("queue", self._fields.names)] * (control == "lot")]
        state.settings.observer, state.settings.lister = 0, len(observers) - 1
        rest = policy_of_others(others)
        controls = Controls(self._protocol, state, self.tool_groups, rest.rankings(self.model), observers)
        chosen = None if rules is None else _listed("rules", rules)
        own: dict[str, Any]  # the options of this kind of control
        if control == "lot":
            state.settings.one_round = look_up("long_queues", long_queues, _IN_ONE_ROUND)
            self.action_space = controls.pick_lots(slots, waiting, max_wait)
            state.shared = np.zeros(len(state.lots) * len(self._fields.names))
            own = {"waiting": waiting, "max_wait": max_wait, "fields": _listed("fields", fields) or None}
            own |= {
                "long_queues": long_queues,
                "features": _listed("features", features) if by_slots else None,
            }
        elif control == "parameters":
            tuned = widest_index(self.model) if tune is None else tune
            self.action_space = controls.set_parameters(tuned, self.areas, slots, period)
            own = {"tune": tune, "period": state.settings.period}
        else:
            self.action_space = (controls.pick_rules if control == "rule" else controls.set_weights)(
                chosen, period
            )
            own = {"rules": controls.rules or chosen, "period": state.settings.period}
        self.env_options = as_data(
            {"control": control, "tool_groups": selectors, "others": None if others is None else rest}
            | {"observation": observation, "slots": slots if state.settings.slots else None}
            | own
            | {"time_unit": self.model.time_unit if own.get("period") or own.get("max_wait") else None}
        )
        self.rules, self.weight_names, self.feature_names = controls.rules, controls.weight_names, seen.names
        self.observation_space = gym.spaces.Box(-1.0, 1.0, (len(seen.names),), np.float32)
        state.observation = np.zeros(len(seen.names), np.float32)
        self._slots, self._in_batch = slots if control == "lot" else 0, False
        tables = state.groups.tolist(), state.terms.tolist(), state.values.tolist(), state.callees
        super().__init__(
            state, f"{self.model.checksum()} {state.settings.item()} {tables}", strict, render_mode
        )

    @property
    def _step(self) -> Callable[[FabState], None]:  # type: ignore[override]
        return episode.step_of(self._state)

    @property
    def _reset_options(self) -> tuple[str, ...]:
        return RESET_OPTIONS if self._starts else ()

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

    def restore(
        self, snapshot: Snapshot, seed: int | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Go back to a snapshot, with a fresh future. Restores with the same seed meet the same one.

        A snapshot from an environment with the same model and other options begins a new episode in its
        state, from which the horizon counts.
        """
        theirs = snapshot._checksum if isinstance(snapshot, Snapshot) else ""
        same_model = theirs.split()[:1] == self._checksum.split()[:1]
        if same_model and self._starts:  # later episodes go on from this one, whatever was played before
            self._starts = WarmStarts(self._starts.in_a_row, played=1)
        if theirs == self._checksum or not same_model:
            return super().restore(snapshot, seed)
        gym.Env.reset(self, seed=seed)
        future, source = self._episode_seed(seed), snapshot._state
        assert isinstance(source, FabState)
        self._take_turn(lambda state: start_from(self._protocol, state, source, future))
        return self._state.observation.copy(), self._full_info(False)

    def _new_state(self, start: str, episodes_in_a_row: int, max_steps: int | None, record: bool) -> FabState:
        state, in_a_row = (
            self._protocol.new_state(tests_drift=True),
            _whole("episodes_in_a_row", episodes_in_a_row, 1),
        )
        settings, self._starts = state.settings, None
        settings.starts_warm = look_up("start", start, {"model": False, "warm": True})
        if settings.starts_warm:
            self._starts = WarmStarts(in_a_row)
            charge_for_leftovers(state, warm_pool(self.model))
        elif in_a_row > 1:
            raise InputError('episodes_in_a_row: needs start="warm"')
        settings.most_steps = 0 if max_steps is None else _whole("max_steps", max_steps, 1)
        state.groups["controlled"] = [name in self.tool_groups for name in self.model.tool_groups]
        if record:
            driver.start_tracing(state)
        return state

    def _info(self) -> dict[str, Any]:
        state, fields = self._state, self._fields
        now, group, candidates, leader, seen, _ = state.question.item()
        if not self._slots:
            return {"time": now}
        if self._in_batch:
            state.callees[state.settings.lister].kernel(state)
        labels, own_rule = (
            (_NO_GROUP, None) if group == NONE else (self._labels[group], self._own_rules[group])
        )
        shared = state.shared[: len(fields.of_group) + candidates * len(fields.of_lot)].tobytes()
        decision = Decision(
            now, labels.name, own_rule, labels, fields, shared, candidates, self._slots, seen, leader
        )
        return {"time": now, "decision": decision}

    def _before_reset(self, options: Mapping[str, Any], seeded: bool) -> None:
        settings = self._state.settings
        if self._starts is None:
            super()._before_reset(options, seeded)
            settings.start, settings.warmup, settings.horizon = (
                0.0,
                self._protocol.warmup,
                self._protocol.horizon,
            )
            return
        for name in options.keys() - RESET_OPTIONS:
            raise InputError(f"options: {unknown('option', name, RESET_OPTIONS)}")
        self._starts = self._starts.before_reset(options, seeded)

    def _join_batch(self) -> None:
        self._in_batch, self._state.settings.shares_queue = True, False

    def _resume(self) -> None:
        if self._starts and self._state.clock.need == Need.WARM_STATE:
            self._starts = self._starts.begin(self._protocol, self._state)
        driver.resume(self._protocol, self._state)

    def _explain(self, error: Exception) -> Exception:
        self._starts = self._starts and WarmStarts(self._starts.in_a_row)  # this state can't be gone on from
        return driver.explained(self._state, error)

    def _reseed(self, state: FabState, seed: int) -> None:
        reseed(state, seed)

    def _describe(self) -> str:
        state, width = self._state, max(map(len, self.model.tool_groups))
        lines = [f"{self.model.name} at {state.clock.now:.6g} {self.model.time_unit}: WIP {state.wip.level}"]
        for name, group, busy, down in zip(
            self.model.tool_groups, state.groups, state.busy, state.down, strict=True
        ):
            if not group.hold:
                mark = " <- deciding" if group["index"] == state.question.group else ""
                tools = f"{busy.level}/{group.tools} busy, {down['level'].sum()} down"
                lines.append(f"{name:{width}}  {group.queue:4} waiting, {tools}{mark}")
        return "\n".join(map(printable, lines))

    def _draw(self, figure: "Figure") -> None:
        from fabgym.fab.plot import draw_state

        draw_state(figure, self.model, self._state)


class FoundryEnv(FabEnv):
    """`FabEnv` on the generated `foundry`, whose `size` and `model_seed` it takes as well."""

    def __init__(self, size: float = 1.0, model_seed: int = 0, **options: Any) -> None:
        super().__init__(foundry(size, model_seed), **options)


def controlled_groups(fab: Fab, tool_groups: Any) -> tuple[str, ...]:
    """In the order given, which is that of their weights."""
    if tool_groups is None:
        return tuple(fab.tool_groups)
    selectors = _listed("tool_groups", tool_groups)
    if not selectors:
        raise InputError("tool_groups: the agent needs at least one")
    try:
        return tuple(
            dict.fromkeys(name for each in selectors for name in select(prepared(fab).labels, [each]))
        )
    except InputError as error:
        raise InputError(f"tool_groups: {error}") from None


def _listed(option: str, names: Any) -> tuple[Any, ...]:
    """One name, or several."""
    listed = (names,) if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)
    if not all(isinstance(name, str | Rule) for name in listed):
        raise InputError(f"{option}: should be a name or a list of names, not {names!r:.60}")
    return listed


def _whole(option: str, value: Any, least: int, most: int | None = None) -> int:
    if not isinstance(value, int | np.integer) or value < least or (most and value > most):
        wanted = f"from {least} to {most}" if most else f"of {least} or more"
        raise InputError(f"{option}: should be a whole number {wanted}, not {value!r:.60}")
    return int(value)
