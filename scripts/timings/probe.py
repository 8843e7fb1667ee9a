"""The time of one run of ann-ga-oo, and the speed of the probe simulator and its environment."""

import time

import gymnasium as gym
import numpy as np

import fabgym
from fabgym_baselines.ordinal import TwoStageOO

STEPS = 50_000


def seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def step_seconds(name, action):
    env = gym.make(name)
    env.reset(seed=0)
    env.step(action)

    def steps():
        for _ in range(STEPS):
            if any(env.step(action)[2:4]):
                env.reset()

    return seconds(steps) / STEPS


task = fabgym.load_task("wafer-probe")
fabgym.evaluate(task, replications=1)  # compiles
run = seconds(lambda: TwoStageOO().solve(task.simulator(0)))
print(f"probe: one run of ann-ga-oo on wafer-probe: {run:.1f} s of CPU (target: under 30 s)")
cartpole = step_seconds("CartPole-v1", 0)
wafer = seconds(lambda: fabgym.evaluate(task)) / (task.replications * task.horizon)
print(f"probe: compiled wafers: {cartpole / wafer:.1f} x CartPole-v1's steps a second (no target)")
step = step_seconds("fabgym/WaferProbe-v0", np.ones(len(task.model.bins), np.int64))
print(f"probe: WaferProbe-v0 steps: {cartpole / step:.2f} x CartPole-v1's (no target)")
