"""The share of PPO's training time that the vector environment of a full-scale fab takes. It needs torch."""

import time

from _measure import report
from sb3_contrib import MaskablePPO

from fabgym_baselines.rl import SB3VecEnv


class Timed(SB3VecEnv):
    seconds = 0.0

    def step_wait(self):
        started = time.perf_counter()
        transition = super().step_wait()
        self.seconds += time.perf_counter() - started
        return transition


for epochs in (10, 3):  # the first is SB3's default
    envs = Timed("fabgym/FoundryBusy-v0", 32)
    model = MaskablePPO("MlpPolicy", envs, n_steps=256, batch_size=1024, n_epochs=epochs, seed=0).learn(1)
    envs.seconds, started = 0.0, time.perf_counter()
    model.learn(8 * 32 * 256, reset_num_timesteps=False)
    share = envs.seconds / (time.perf_counter() - started)
    report(f"32 x FoundryBusy-v0, as a share of MaskablePPO's time with {epochs} epochs", f"{share:.0%}")
