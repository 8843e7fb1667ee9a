"""The probe floor as a Gymnasium environment: one retest decision a wafer."""

import math
import os
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from fabgym.core.environment import CompiledEnv
from fabgym.core.errors import InputError
from fabgym.core.family import find_model
from fabgym.core.spaces import ActionParts
from fabgym.probe import engine
from fabgym.probe.engine import FAILED, Prober
from fabgym.probe.model import MODELS, ProbeModel, read_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HORIZON = 5_000


class WaferProbeEnv(CompiledEnv[Prober]):
    """Shows a wafer's bin counts, and takes the bins to retest. A retest recovers every overkill.

    ## Actions
    `MultiDiscrete`, a part for each bin: 1 retests its dies. Retesting an empty bin is masked, and does
    nothing.

    ## Observations
    Each bin's count and the good dies, as shares of the wafer; the shares of the lot and of the episode
    that are done; and the share used of the episode's retest allowance, capped at 2. `info` has
    `bin_counts`, `good_dies` and `retests`, the dies retested so far.

    ## Rewards
    Minus the overkills left on the wafer, so that the return is `-horizon` times the objective. The
    retest limit is not enforced; to learn under it, set `retest_price`.

    ## Episode end
    Truncated after `horizon` wafers.

    Args:
        model: A built-in name, a TOML file or a `ProbeModel`.
        horizon: The number of wafers in an episode.
        retest_price: What is taken off the reward for each die that is retested.
        strict: Whether a masked action raises an error.
        render_mode: "ansi" for text, or "rgb_array" for a picture.
    """

    _start = staticmethod(engine.start)
    _step = staticmethod(engine.step)

    def __init__(
        self,
        model: str | os.PathLike[str] | ProbeModel = "wafer-probe",
        horizon: int = HORIZON,
        retest_price: float = 0.0,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.model = find_model(model, "probe", MODELS, read_model)
        self.horizon = engine.wafer_count("horizon", horizon)
        if not isinstance(retest_price, int | float) or not 0 <= retest_price < math.inf:
            raise InputError(f"retest_price: should be a number of 0 or more, not {retest_price!r}")
        checksum = f"{self.model.checksum()}/{self.horizon}/{retest_price:.17g}"
        super().__init__(
            engine.new_prober(self.model, self.horizon, retest_price), checksum, strict, render_mode
        )
        bins = (f"bin/{name}" for name in self.model.bins)
        self.feature_names = (*bins, "good_dies", "lot_done", "episode_done", "allowance_used")
        high = np.ones(len(self.feature_names), np.float32)
        high[-1] = 2
        self.observation_space = gym.spaces.Box(np.zeros_like(high), high)
        self.action_space = ActionParts([2] * len(self.model.bins))

    def _info(self) -> dict[str, Any]:
        counts = self._state.results[:, FAILED].astype(np.int64)
        good_dies = self.model.dies - sum(counts.tolist())
        return {"bin_counts": counts, "good_dies": good_dies, "retests": int(self._state.progress.retests)}

    def _reseed(self, state: Prober, seed: int) -> None:
        state.progress.seed = seed  # nothing is drawn ahead: the lot and the wafer at hand are the present

    def _describe(self) -> str:
        info = self._info()
        rows = (
            f"{count:6d}  {name}" for name, count in zip(self.model.bins, info["bin_counts"], strict=True)
        )
        return "\n".join([self._title(), *rows])

    def _draw(self, figure: "Figure") -> None:
        from fabgym.probe.plot import draw_wafer

        draw_wafer(figure, self.model, self._info()["bin_counts"], self._title())

    def _title(self) -> str:
        wafer, info = self._state.progress.wafer + 1, self._info()
        return (
            f"wafer {wafer}: {info['good_dies']} of {self.model.dies} good; {info['retests']} retests so far"
        )
