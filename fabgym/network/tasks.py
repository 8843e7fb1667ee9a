"""Network tasks: the least mean WIP, or cycle time, in steady state."""

import dataclasses
import functools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fabgym.core.agent import Simulator
from fabgym.core.environment import Status
from fabgym.core.errors import InputError, look_up
from fabgym.core.family import Family, TaskEntry
from fabgym.core.files.sheets import write_sheet
from fabgym.core.neural import NeuralPolicy
from fabgym.core.playing import Remarks, play_to_score
from fabgym.core.references import Bounds
from fabgym.core.task import Objective, Outcome, Policy, Task, find_objective
from fabgym.network import engine
from fabgym.network.bounds import network_bounds, overload
from fabgym.network.engine import Network
from fabgym.network.env import NetworkEnv, check_times
from fabgym.network.model import MODELS, NetworkModel, read_model
from fabgym.network.policies import RULES, FifoPolicy, IndexPolicy, NetworkPolicy, TablePolicy, rules_of
from fabgym.network.published import published_results
from fabgym.network.search import IndexSearch

OBJECTIVES = (Objective("wip", unit="lots"), Objective("cycle_time"))

_WARMUP_SHARE = 0.1
_WARMUP_RELAXATIONS = 5  # less than this gets a note
# A shorter run may only be filling up, and what a policy does just before its end would count for much.
_RUN_RELAXATIONS = 10
_RUNS_A_BUDGET = 200
_SHORTEST_RUN = 0.1
_WORK_A_SLICE = 2e7  # in index terms; between slices, Python sees Ctrl-C
_EVENTS_EXPORTED = 20_000


@dataclass(frozen=True, kw_only=True)
class NetworkTask(Task):
    """Each replication starts empty. The horizon includes the warm-up, which is a tenth of it by default."""

    model: NetworkModel
    horizon: float
    warmup: float | None = None

    budget_unit = "events"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_times(self.model, self.horizon, 0.0 if self.warmup is None else self.warmup)

    def rules(self) -> Mapping[str, NetworkPolicy]:
        return self._rules

    def score(self, policy: Policy, seed: int) -> Outcome:
        if isinstance(policy, NetworkPolicy):
            return self._outcome(*_run(self.model, policy, self.horizon, self._warmup, seed))
        env = NetworkEnv(self.model, self.horizon, self._warmup)
        began, remarks = time.perf_counter(), Remarks()
        play_to_score(env, policy, seed, remarks)
        return remarks.added_to(self._outcome(env._state, time.perf_counter() - began))

    def simulator(self, seed: int) -> "NetworkSimulator":
        return NetworkSimulator(self, seed)

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        found = network_bounds(self.model, {name: look_up("rule", name, self._rules) for name in policies})
        in_lots = (*found.references, *published_results(self.model))
        lines = (dataclasses.replace(line, value=line.value * self._per_lot) for line in in_lots)
        return Bounds(tuple(lines), found.notes + self._notes())

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        """Write the first events of a run: the buffer lengths, and the buffer that each station serves."""
        from fabgym.core.plots import save
        from fabgym.network.plot import draw_queues

        model, env = self.model, NetworkEnv(self.model, self.horizon)
        state, names = env._state, [*model.buffers, ""]  # the last is for idling
        observation, info = env.reset(seed=seed)
        rows: list[list[object]] = []
        while state.turn.status == Status.DECIDING and len(rows) < _EVENTS_EXPORTED:
            rows.append([info["time"], *info["queues"].tolist()])
            observation, *_, info = env.step(policy(observation, info))
            served = state.choices[state.servers["first_choice"] + state.action.astype(int)]
            rows[-1] += [names[buffer] for buffer in served]
        header = ["time", *model.buffers, *(f"{station} serves" for station in model.stations)]
        write_sheet(folder / "schedule.csv", header, rows)
        path = np.array([row[: len(names)] for row in rows])
        figure = draw_queues(model, path[:, 0], path[:, 1:])
        return [folder / "schedule.csv", save(figure, folder / "queues.png")]

    @functools.cached_property
    def _rules(self) -> dict[str, NetworkPolicy]:
        return rules_of(self.model)

    @property
    def _warmup(self) -> float:
        return _WARMUP_SHARE * self.horizon if self.warmup is None else self.warmup

    @property
    def _per_lot(self) -> float:
        """The objective for each lot of mean WIP, by Little's law."""
        return 1.0 if self.objective.name == "wip" else 1 / self.model.layout.arrival_rate

    def _notes(self) -> tuple[str, ...]:
        layout, notes = self.model.layout, []
        if layout.overloaded:
            return ()
        if self._warmup < (needed := _WARMUP_RELAXATIONS * layout.relaxation_time):
            notes.append(
                f"The warm-up is under {needed:,.3g}, so means may fall short of their steady state."
            )
        if self.horizon - self._warmup < (needed := _RUN_RELAXATIONS * layout.relaxation_time):
            notes.append(
                f"The run is too short for this network. Measure for {needed:,.3g} or more, or an unstable"
                " policy, or one that plays to the end of the run, can look good."
            )
        return tuple(notes)

    def _outcome(self, state: Network, seconds: float) -> Outcome:
        model, layout, span = self.model, self.model.layout, self.horizon - self._warmup
        names, notes = list(model.buffers), self._notes()

        def flow(area: float, exits: int, arrival_rate: float) -> dict[str, float]:
            wip = float(area / span)
            return {"wip": wip, "cycle_time": wip / float(arrival_rate), "throughput": float(exits / span)}

        metrics = flow(state.clock.area, state.routes["exits"].sum(), layout.arrival_rate)
        metrics["late_wip"] = float(2 * state.clock.late_area / span)
        products = {
            names[route.entry]: flow(route.area, route.exits, layout.arrival_rates[route.entry])
            for route in state.routes
        }
        stations = {
            name: {"utilization": float(server.busy / span)}
            for name, server in zip(model.stations, state.servers, strict=True)
        }
        tested = self.horizon >= _RUN_RELAXATIONS * layout.relaxation_time
        wip_path = state.part_areas * len(state.part_areas) / self.horizon
        overflowed = state.turn.status == Status.TERMINATED
        if layout.overloaded:
            notes = (f"Unstable: {overload(model)}.",)
        elif overflowed:
            notes = (f"Unstable: WIP reached the limit of {layout.wip_limit:,} lots.",)
        return Outcome(
            metrics[self.objective.name],
            flag="unstable" if overflowed or layout.overloaded else None,
            notes=notes,
            metrics=metrics,
            breakdowns={"products": products, "tool_groups": stations},
            operations=int(state.clock.operations),
            engine_seconds=seconds,
            wip_path=tuple(wip_path.tolist()) if tested else (),
        )


class NetworkSimulator(Simulator):
    """What an agent sees of a network. It also runs plain-data policies in compiled code.

    Such a run is charged its expected number of events. `search` is the box of non-idling index policies.

    Args:
        task: The task whose budget it counts. An agent is given its simulator, and doesn't make one.
        seed: The seed of this run's search.
    """

    model: NetworkModel
    search: IndexSearch | None

    def __init__(self, task: NetworkTask, seed: int) -> None:
        super().__init__(task, seed, functools.partial(NetworkEnv, task.model))
        self.run_cost = _search_events(task.model)
        self._per_lot = task._per_lot
        if len(task.model.stations) < len(task.model.buffers):  # else there is nothing to choose
            self.search = IndexSearch(self, task.model, self.run_cost, _SHORTEST_RUN, self._cost)

    def simulate(self, policy: NetworkPolicy, replication: int = 0, length: float = 1.0) -> float:
        """The objective over `length * run_cost` events, on the random numbers that `search` uses."""
        if not isinstance(policy, NetworkPolicy):
            raise InputError(f"policy: should be plain data, not {policy!r:.60}; others need environment()")
        if not _SHORTEST_RUN <= length <= 1:
            raise InputError(f"length: should be between {_SHORTEST_RUN:g} and 1, not {length!r}")
        self.budget.spend(length * self.run_cost)
        return self._cost(policy, self.seed("search", replication), length)

    def _play(self, env: NetworkEnv, policy: Policy, seed: int) -> tuple[float, float]:
        if not isinstance(policy, NetworkPolicy):
            return super()._play(env, policy, seed)
        state, _ = _run(self.model, policy, env.horizon, env.warmup, seed)
        return -float(state.clock.area) * env.reward_scale, env.horizon * self.model.layout.event_rate

    def _cost(self, policy: NetworkPolicy, seed: int, length: float) -> float:
        horizon = length * self.run_cost / self.model.layout.event_rate
        state, _ = _run(self.model, policy, horizon, _WARMUP_SHARE * horizon, seed)
        return float(state.clock.area / (horizon - state.setup.warmup) * self._per_lot)


def _run(
    model: NetworkModel, policy: NetworkPolicy, horizon: float, warmup: float, seed: int
) -> tuple[Network, float]:
    """The state at the end of an episode, and the seconds that its events took."""
    size = model.layout.size
    state, rule = engine.build(model, horizon, warmup), policy.compiled(size)
    engine.start(state, seed % 2**63)
    engine.run(state, rule, 0)  # loads the code
    began = time.perf_counter()
    while state.turn.status == Status.DECIDING:
        engine.run(state, rule, int(_WORK_A_SLICE / (size**2 + 10)))
    return state, time.perf_counter() - began


def _round(value: float) -> float:
    return float(f"{value:.0e}")


def _relaxation_events(model: NetworkModel) -> float:
    return model.layout.relaxation_time * model.layout.event_rate


def _search_events(model: NetworkModel) -> int:
    return int(_round(min(max(100 * _relaxation_events(model), 5e4), 1e6)))


def task_for(model: NetworkModel, objective: str | None = None) -> NetworkTask:
    # 300,000 events to a million, and more where the warm-up needs them.
    relaxation = _relaxation_events(model)
    events = min(max(3e5, min(2000 * relaxation, 1e6), 100 * relaxation), 1e8)
    return NetworkTask(
        name=model.name,
        model=model,
        objective=find_objective(objective, OBJECTIVES),
        horizon=_round(events / model.layout.event_rate),
        budget=_RUNS_A_BUDGET * _search_events(model),
        replications=10,
        runs=3,
    )


def _built_in(name: str) -> NetworkTask:
    task = task_for(MODELS[name]()).replace(name=name)
    if name.startswith("dai-gluzman"):
        # Only on the smallest are good policies within a few percent of each other and of the published one.
        return task.replace(horizon=2e6, budget=40_000_000, replications=50 if name.endswith("-6") else 10)
    if name.startswith(("criss-cross", "lu-kumar")):
        # Their leaders are so close that, on ten replications, luck could buy a place.
        return task.replace(replications=40, version=1)
    return task.replace(version=1)


FAMILY = Family(
    kind="network",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks={
        name: TaskEntry(make().description, functools.partial(_built_in, name))
        for name, make in MODELS.items()
        if name != "criss-cross"  # it is criss-cross-im, which has the leaderboard
    },
    rules={name: description for name, (description, _) in RULES.items()},
    policies=(FifoPolicy, IndexPolicy, TablePolicy, NeuralPolicy),
)
