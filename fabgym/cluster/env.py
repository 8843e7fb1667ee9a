"""The Gymnasium environment of a tool group."""

import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from fabgym.cluster import builder
from fabgym.cluster.builder import GROUP_FEATURES, JOB_FEATURES, TOOL_FEATURES, Builder
from fabgym.cluster.instances import MODELS
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.policies import Schedule
from fabgym.cluster.reader import read_model
from fabgym.cluster.visits import visits_of
from fabgym.core.environment import CompiledEnv, Status
from fabgym.core.errors import InputError
from fabgym.core.family import find_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ClusterToolsEnv(CompiledEnv[Builder]):
    """Builds a schedule, one choice at a time. The tool that can first take another job decides.

    ## Actions
    With n jobs, `Discrete(n + 2)`. Action j < n puts job j next in the deciding tool's sequence, even if
    the tool has to idle for it. Action n ends the tool's open batch. Action n + 1 retires the tool, which
    then takes no more jobs; it is masked while a job has no other tool left. A masked action does what the
    first allowed one does.

    ## Observations
    Ten features a job, three a tool and three for the group, in [-1, 1] and named in `feature_names`.
    `info` has the deciding `tool`, the number of jobs in its sequence as `position`, and the names of all
    `jobs`.

    ## Rewards
    The fall in the objective of the jobs scheduled so far, over `reward_scale`. The return of a feasible
    schedule is `-objective / reward_scale`. An infeasible one gets a last reward that puts its return below
    that of every feasible one.

    ## Episode end
    Terminated when every job is scheduled. `schedule()` then gives the result.

    Args:
        model: A built-in name, a TOML file or a `ToolGroup`.
        objective: "makespan", "max-lateness" or "weighted-tardiness".
        strict: Whether a masked action raises an error.
        render_mode: "ansi" for text, or "rgb_array" for a Gantt chart.
    """

    _start = staticmethod(builder.start)
    _step = staticmethod(builder.step)

    def __init__(
        self,
        model: ToolGroup | str | os.PathLike[str] = "ts1",
        objective: str = "makespan",
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model = find_model(model, "cluster", MODELS, read_model)
        state = Builder(self.model, objective)
        super().__init__(state, f"{self.model.checksum()}/{objective}", strict, render_mode)
        self.reward_scale = float(state.scales.time)
        self._jobs, self._tools = tuple(job.name for job in self.model.jobs), tuple(self.model.tools)
        self.feature_names = (
            *(f"job.{job}.{feature}" for job in self._jobs for feature in JOB_FEATURES),
            *(f"tool.{tool}.{feature}" for tool in self._tools for feature in TOOL_FEATURES),
            *GROUP_FEATURES,
        )
        self.action_space = gym.spaces.Discrete(len(state.mask))
        self.observation_space = gym.spaces.Box(-1, 1, state.observation.shape, np.float32)

    def schedule(self) -> Schedule:
        """The schedule that the episode built."""
        if self._state.turn.status != Status.TERMINATED:
            raise InputError("schedule(): the episode has not ended")
        return Schedule.from_plan(self.model, self._state.plan)

    def _info(self) -> dict[str, Any]:
        tool = self._state.decision.tool
        return {
            "tool": self._tools[tool],
            "position": int(self._state.tools[tool].length),
            "jobs": self._jobs,
        }

    def _reseed(self, state: Builder, seed: int) -> None:
        """Nothing is random."""

    def _describe(self) -> str:
        lines = {tool: f"{tool}:" for tool in self._tools}
        for visit in visits_of(self.model, self._state):
            lines[visit.tool] += f" {visit.job.name} [{visit.start:g}, {visit.completion:g}]"
        return "\n".join((f"{self._state.decision.scheduled} of {len(self._jobs)} jobs", *lines.values()))

    def _draw(self, figure: "Figure") -> None:
        from fabgym.cluster.plot import gantt_chart

        gantt_chart(self.model, list(visits_of(self.model, self._state)), figure)
