"""A queueing network as a Gymnasium environment."""

import math
import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError
from fabgym.core.family import find_model
from fabgym.core.spaces import ActionParts
from fabgym.network import engine
from fabgym.network.engine import Network
from fabgym.network.model import MODELS, NetworkModel, criss_cross, read_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_EVENTS = 1e11
_EPISODE_EVENTS = 2000
_EPISODE_RELAXATIONS = 10


class NetworkEnv(CompiledEnv[Network]):
    """Each station picks a buffer or idles, after every arrival and every service completion.

    ## Actions
    `MultiDiscrete`, one part for each station. At a station with k buffers, 0 to k - 1 serve them in the
    model's order, and k idles. Empty buffers are masked. Without preemption, so is everything but the
    buffer in service. A station whose choice is masked serves its last allowed buffer, or idles if
    there is none.

    ## Observations
    For each buffer, log(1 + length) over log(2 + the network's typical WIP), which is mostly below 1.
    Without preemption, a flag follows for each buffer: whether it is in service. `info` has the exact
    `queues`, the `waits` of each buffer's first lot, each buffer's number in `stations`, and the `time`.

    ## Rewards
    Minus the integral of WIP since the last step, times `reward_scale`, which makes a step cost about 1.
    There is none during warm-up. Mean WIP is `-return / (reward_scale * (horizon - warmup))`.

    ## Episode end
    It starts empty and is truncated at the horizon. It is terminated as unstable when WIP reaches
    `wip_limit`, and the last reward then charges for that WIP up to the horizon.

    Args:
        model: A built-in name, a TOML file or a `NetworkModel`.
        horizon: The time at which an episode ends. By default it is the longer of 2,000 events and ten
            relaxation times of the slowest station.
        warmup: The time before rewards begin.
        strict: Whether a masked action raises an error.
        render_mode: "ansi" for text, or "rgb_array" for a picture.
    """

    _start = staticmethod(engine.start)
    _step = staticmethod(engine.step)

    def __init__(
        self,
        model: NetworkModel | str | os.PathLike[str] = "reentrant-line",
        horizon: float | None = None,
        warmup: float = 0.0,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model = find_model(model, "network", MODELS, read_model)
        layout = self.model.layout
        if horizon is None:
            horizon = max(_EPISODE_EVENTS / layout.event_rate, _EPISODE_RELAXATIONS * layout.relaxation_time)
            horizon = min(horizon, MOST_EVENTS / 10 / layout.event_rate)
        check_times(self.model, horizon, warmup)
        self.horizon, self.warmup, self.wip_limit = float(horizon), float(warmup), layout.wip_limit
        state = engine.build(self.model, self.horizon, self.warmup)
        super().__init__(state, f"{self.model.checksum()}/{self.horizon}/{self.warmup}", strict, render_mode)
        self.reward_scale = float(state.setup.reward_scale)

        features = ("queue",) if self.model.preemptive else ("queue", "in_service")
        self.feature_names = tuple(f"{name}.{feature}" for feature in features for name in self.model.buffers)
        high = np.ones(len(self.feature_names), np.float32)
        high[: layout.size] = math.log1p(layout.wip_limit) * state.setup.queue_scale
        self.observation_space = gym.spaces.Box(np.zeros_like(high), high)
        self.action_space = ActionParts(state.servers["choices"])

    def _info(self) -> dict[str, Any]:
        state = self._state
        return {
            "time": float(state.clock["now"]),
            "queues": state.queues.copy(),
            "waits": state.waits.copy(),
            "stations": state.stations.copy(),
        }

    def _reseed(self, state: Network, seed: int) -> None:
        engine.reseed(state, seed)

    def _describe(self) -> str:
        state, names = self._state, list(self.model.buffers)
        lines = [f"{self.model.name} at time {state.clock.now:.6g}: WIP {state.clock.wip} (* is in service)"]
        for station, members, server in zip(
            self.model.stations, self.model.layout.members, state.servers, strict=True
        ):
            queues = (f"{names[i]} {state.queues[i]}{'*' * int(i == server.buffer)}" for i in members)
            lines.append(f"{station}: {', '.join(queues)}")
        return "\n".join(lines)

    def _draw(self, figure: "Figure") -> None:
        from fabgym.network.plot import draw_state

        draw_state(figure, self.model, self._state.queues, self._state.clock.now)


class CrissCrossEnv(NetworkEnv):
    """A `NetworkEnv` on the criss-cross network.

    Args:
        regime: "IL", "BL", "IM", "BM", "IH" or "BH". The first letter says whether the stations' loads are
            imbalanced or balanced, and the second whether traffic is light, medium or heavy.
        **options: The other arguments of `NetworkEnv`.
    """

    def __init__(self, regime: str = "IM", **options: Any) -> None:
        super().__init__(criss_cross(regime), **options)


def check_times(model: NetworkModel, horizon: float, warmup: float) -> None:
    for name, value in (("horizon", horizon), ("warmup", warmup)):
        if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
            raise InputError(f"{name}: should be a number, not {value!r:.60}")
    longest = MOST_EVENTS / model.layout.event_rate
    if not 0 < horizon <= longest:
        limit = f"{longest:.3g}, which is {MOST_EVENTS:g} events"
        raise InputError(f"horizon: should be above 0 and at most {limit}, not {horizon!r:.60}")
    if not 0 <= warmup < horizon:
        raise InputError(
            f"warmup: should be from 0 to less than the horizon, {horizon:g}, not {warmup!r:.60}"
        )
