"""The Gymnasium environment of a job shop."""

import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv, Status
from fabgym.core.errors import InputError
from fabgym.core.family import find_model
from fabgym.jobshop import builder
from fabgym.jobshop.builder import JOB_FEATURES, MACHINE_FEATURES, SHOP_FEATURES, Builder
from fabgym.jobshop.instances import MODELS
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.policies import Schedule
from fabgym.jobshop.reader import read_model
from fabgym.jobshop.visits import visits_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JobShopEnv(CompiledEnv[Builder]):
    """Builds a schedule by dispatching. A machine decides when it is free and a job is there for it.

    ## Actions
    With n jobs, `Discrete(n + 1)`. Action j < n loads job j's next operation on the deciding machine. The
    batch starts once it is full, or no other job of its family is there. Action n starts a loaded batch at
    once. With nothing loaded, it makes the machine wait for another job to come, and is masked if nothing
    else could happen. A masked action does what the first allowed one does.

    ## Observations
    Eleven features a job, two a machine and three for the shop, in [-1, 1] and named in `feature_names`.
    `info` has the deciding `machine`, the number of batches that it has run as `position`, the number of
    operations `loaded` on it, and each job's number of `operations_done`.

    ## Rewards
    The fall in the objective, over `reward_scale`, with each job counted up to its last started operation.
    The return is `-objective / reward_scale`.

    ## Episode end
    Terminated when every operation has started. `schedule()` then gives the result.

    Args:
        model: A built-in name, a `.cjs.input` or TOML file, or a `JobShop`.
        objective: "weighted-completion", "weighted-tardiness" or "makespan". By default it is the model's
            own.
        strict: Whether a masked action raises an error.
        render_mode: "ansi" for text, or "rgb_array" for a Gantt chart.
    """

    _start = staticmethod(builder.start)
    _step = staticmethod(builder.step)

    def __init__(
        self,
        model: JobShop | str | os.PathLike[str] = "work-area",
        objective: str | None = None,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model = find_model(model, "jobshop", MODELS, read_model)
        objective = self.model.objective if objective is None else objective
        state = Builder(self.model, objective)
        super().__init__(state, f"{self.model.checksum()}/{objective}", strict, render_mode)
        self.reward_scale = float(state.scales.reward)
        self.feature_names = (
            *(f"job.{job.name}.{feature}" for job in self.model.jobs for feature in JOB_FEATURES),
            *(f"machine.{name}.{feature}" for name in self.model.machines for feature in MACHINE_FEATURES),
            *SHOP_FEATURES,
        )
        self.action_space = gym.spaces.Discrete(len(state.mask))
        self.observation_space = gym.spaces.Box(-1, 1, state.observation.shape, np.float32)

    def schedule(self) -> Schedule:
        """The schedule that the episode built."""
        if self._state.turn.status != Status.TERMINATED:
            raise InputError("schedule(): the episode has not ended")
        return Schedule.from_plan(self.model, self._state.best_plan)

    def _info(self) -> dict[str, Any]:
        state, machine = self._state, int(self._state.decision.machine)
        return {
            "machine": machine,
            "position": int(state.batches_run[machine]),
            "loaded": int(state.decision.loaded),
            "operations_done": state.jobs["next"] - state.jobs["first"],
        }

    def _reseed(self, state: Builder, seed: int) -> None:
        """Nothing is random."""

    def _describe(self) -> str:
        lines, visits = [f"{name}:" for name in self.model.machines], visits_of(self._state)
        for visit in sorted(visits, key=lambda visit: visit.start):
            lines[visit.machine] += (
                f" {self.model.jobs[visit.job].name} [{visit.start:g}, {visit.completion:g}]"
            )
        return "\n".join((f"{len(visits)} of {self.model.operations} operations", *lines))

    def _draw(self, figure: "Figure") -> None:
        from fabgym.jobshop.plot import gantt_chart

        gantt_chart(self.model, visits_of(self._state), figure)
