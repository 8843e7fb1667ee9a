"""The retest task: fewest overkills, with the mean retests a wafer under the model's limit."""

import functools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fabgym.core.agent import Simulator
from fabgym.core.environment import play
from fabgym.core.errors import InputError
from fabgym.core.family import Family, TaskEntry
from fabgym.core.files.sheets import write_sheet
from fabgym.core.playing import Remarks, play_to_score
from fabgym.core.references import Bounds
from fabgym.core.search import Parameter, Search
from fabgym.core.task import Objective, Outcome, Policy, Task, find_objective
from fabgym.probe.bounds import probe_bounds
from fabgym.probe.engine import FAILED, OVERKILLED, new_prober, probe_wafers, tally, wafer_count
from fabgym.probe.env import HORIZON, WaferProbeEnv
from fabgym.probe.model import MODELS, ProbeModel, read_model
from fabgym.probe.policies import Thresholds

OVERKILLS = Objective("overkills", unit="dies a wafer")

FULL_RUN = 50_000  # wafers in a search's longest run, the paper's "exact model"
SHORTEST_RUN = 100
# A retest saves at most one overkill, so any penalty above 1 makes an excess a bad bargain.
PENALTY = 5.0
_RUNS_KEPT = 4


class ThresholdSearch(Search):
    """Every threshold from 0 to the number of dies. The default never retests.

    A bin holds a few dies, so its good thresholds are small, and it has a log scale.
    """

    def __init__(self, simulator: Simulator, task: "ProbeTask") -> None:
        dies = task.model.dies
        parameters = (
            Parameter("good_dies", 0, dies, integer=True, default=0),
            *(
                Parameter(f"bin/{name}", 0, dies, integer=True, default=dies, log=True)
                for name in task.model.bins
            ),
        )
        super().__init__(simulator, parameters, FULL_RUN, SHORTEST_RUN / FULL_RUN)
        self._task, self._prober = task, new_prober(task.model)
        self._runs: dict[tuple[int, int], list[NDArray[np.int32]]] = {}

    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]:
        wafers = int(length * FULL_RUN + 1e-6)
        totals = np.zeros((len(points), 2))
        for results in self._run(seed, wafers):
            for total, setting in zip(totals, points.astype(np.int64), strict=True):
                total += tally(results, self._task.model.dies, setting)
        return self._task.cost(*totals.T / wafers)

    def _run(self, seed: int, wafers: int) -> list[NDArray[np.int32]]:
        """Every setting meets the same wafers, so the latest runs are kept and not probed again."""
        if (seed, wafers) not in self._runs:
            if len(self._runs) == _RUNS_KEPT:
                del self._runs[next(iter(self._runs))]
            self._runs[seed, wafers] = list(probe_wafers(self._prober, seed, wafers))
        return self._runs[seed, wafers]

    def _policy(self, point: NDArray[np.float64]) -> Policy:
        return Thresholds.of(point)


class ProbeSimulator(Simulator):
    def __init__(self, task: "ProbeTask", seed: int) -> None:
        super().__init__(task, seed, functools.partial(WaferProbeEnv, task.model, horizon=task.horizon))
        self.search = ThresholdSearch(self, task)


@dataclass(frozen=True, kw_only=True)
class ProbeTask(Task):
    """Lots are independent and decisions don't change later wafers, so a run needs no warm-up."""

    model: ProbeModel
    objective: Objective = OVERKILLS
    budget: int = 200 * FULL_RUN
    replications: int = 40
    quick_agents: tuple[str, ...] | None = (
        "never-retest",
        "always-retest",
        "random-search",
        "oo",
        "ann-ga-oo",
    )
    horizon: int = HORIZON  # wafers in a scoring replication
    # The search's penalty starts this share below the limit, so that noise seldom hides an excess.
    margin: float = 0.03

    budget_unit = "wafers"
    headline = ("retests",)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "horizon", wafer_count("horizon", self.horizon))
        if not isinstance(self.margin, int | float) or not 0 <= self.margin <= 1:
            raise InputError(f"margin: should be a share between 0 and 1, not {self.margin!r}")

    def cost(self, overkills: ArrayLike, retests: ArrayLike) -> NDArray[np.float64]:
        """What a search minimises: the overkills a wafer, plus the penalty on retests."""
        excess = np.subtract(retests, (1 - self.margin) * self.model.retest_limit)
        return np.asarray(np.add(overkills, PENALTY * np.maximum(0.0, excess)))

    def rules(self) -> Mapping[str, Policy]:
        never = Thresholds(good_dies=0, bins=(self.model.dies,) * len(self.model.bins))
        return {"never-retest": never, "always-retest": never.replace(good_dies=self.model.dies)}

    def simulator(self, seed: int) -> ProbeSimulator:
        return ProbeSimulator(self, seed)

    def bounds(self, policies: Sequence[str] = ()) -> Bounds:
        return probe_bounds(self.model)

    def score(self, policy: Policy, seed: int) -> Outcome:
        began, remarks = time.perf_counter(), Remarks()
        if type(policy) is Thresholds:
            setting = policy.setting(len(self.model.bins))
            slices = probe_wafers(new_prober(self.model), seed, self.horizon)
            overkills, retests = np.sum([tally(each, self.model.dies, setting) for each in slices], axis=0)
        else:
            env = WaferProbeEnv(self.model, self.horizon)
            overkills, retests = abs(play_to_score(env, policy, seed, remarks)), env._info()["retests"]
        metrics = {"overkills": float(overkills / self.horizon), "retests": float(retests / self.horizon)}
        seconds = time.perf_counter() - began
        outcome = Outcome(
            metrics["overkills"], metrics=metrics, operations=self.horizon, engine_seconds=seconds
        )
        return remarks.added_to(outcome)

    def flag(self, outcomes: Sequence[Outcome]) -> str | None:
        """The limit is on the mean, so it is judged over all the replications together."""
        retests = sum(round(outcome.metrics["retests"] * self.horizon) for outcome in outcomes)
        return "infeasible" if retests / (len(outcomes) * self.horizon) > self.model.retest_limit else None

    def export(self, policy: Policy, seed: int, folder: Path) -> list[Path]:
        from fabgym.core.plots import save
        from fabgym.probe.plot import draw_bins

        actions = []

        def recorded(observation: Any, info: dict[str, Any]) -> Any:
            action = policy(observation, info)
            actions.append(np.array(action))
            return action

        play(WaferProbeEnv(self.model, self.horizon), recorded, seed)
        results = np.concatenate(list(probe_wafers(new_prober(self.model), seed, self.horizon)))
        failed, overkilled, retested = results[..., FAILED], results[..., OVERKILLED], np.array(actions, bool)
        wafers = np.arange(self.horizon)
        columns = {
            "wafer": wafers + 1,
            "lot": wafers // self.model.lot_size + 1,
            "good_dies": self.model.dies - failed.sum(axis=1),
            "retests": (failed * retested).sum(axis=1),
            "overkills": (overkilled * ~retested).sum(axis=1),
        } | {f"bin/{name}": counts for name, counts in zip(self.model.bins, failed.T, strict=True)}
        write_sheet(folder / "wafers.csv", list(columns), np.column_stack(list(columns.values())).tolist())
        picture = save(draw_bins(self.model, failed, overkilled, retested), folder / "bins.png")
        return [folder / "wafers.csv", picture]


def task_for(model: ProbeModel, objective: str | None = None) -> ProbeTask:
    return ProbeTask(name=model.name, model=model, objective=find_objective(objective, [OVERKILLS]))


FAMILY = Family(
    kind="probe",
    read=read_model,
    task_for=task_for,
    models=MODELS,
    tasks={
        "wafer-probe": TaskEntry(
            "Fewest overkills under a retest limit, on wafers of 200 dies with 12 bins",
            lambda: task_for(MODELS["wafer-probe"]()).replace(version=1),
        )
    },
    rules={
        "never-retest": "Accept every first test",
        "always-retest": "Retest every failed die, whatever the limit",
    },
    policies=(Thresholds,),
)
