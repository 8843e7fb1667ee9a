"""The task of a fab that takes too long to warm up in every trial or episode."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from fabgym.core.agent import Simulator
from fabgym.fab.env.fab_env import FabEnv
from fabgym.fab.env.full_scale import warm_episodes
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.tasks.fab_task import FabTask
from fabgym.fab.tasks.simulator import FabSimulator

_SEARCH_RUN = 8  # raw process times
_SETTLING = 0.4  # the share of a search's run that isn't measured, while the fab gets used to the policy


@dataclass(frozen=True, kw_only=True)
class FullScaleTask(FabTask):
    """Its searches and episodes start in warm states, and pay for the work that they leave behind."""

    @property
    def search_protocol(self) -> Protocol:
        usual = float(f"{_SEARCH_RUN * prepared(self.model).analysis.raw_process_time:.2g}")
        horizon = min(self.search_horizon or usual, self.horizon)
        return dataclasses.replace(self.protocol, horizon=horizon, warmup=_SETTLING * horizon)

    def simulator(self, seed: int) -> Simulator:
        return FabSimulator(self, seed, self._training_environment, self.search_protocol, full_scale=True)

    def _training_environment(self, **options: Any) -> FabEnv:
        return self._environment(**warm_episodes(self.model, dict(self.env_options) | options))
