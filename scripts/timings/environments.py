"""Steps a second of the environments, single and vectorised, against CartPole in the same run."""

import time

import gymnasium as gym
import numpy as np
from _measure import report

import fabgym  # noqa: F401 (it registers the environments)

BATCH = 256


def rate(work, steps):
    """By the wall clock, since a batch may use several cores."""
    work()  # compiles, and fills the fab
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return steps / min(times)


def single(name, steps=10_000):
    env = gym.make(name)
    env.reset(seed=0)

    def work():
        for step in range(steps):
            *_, terminated, truncated, _ = env.step(step & 1)
            if terminated or truncated:
                env.reset()

    return rate(work, steps)


def vector(name, steps=300, **options):
    envs = gym.make_vec(name, BATCH, **options)
    envs.reset(seed=0)
    actions = np.zeros(envs.action_space.shape, int)

    def work():
        for _ in range(steps):
            envs.step(actions)

    return rate(work, steps * BATCH)


cart_pole = single("CartPole-v1")
report("CartPole-v1", f"{cart_pole:,.0f} steps/s")
report("Fab2-v0, against CartPole", f"{single('fabgym/Fab2-v0') / cart_pole:.2f} x", "1 x")
for name, options, target in (
    ("Fab2-v0", {}, "20 x"),
    ("Fab2-v0", {"threads": 1}, ""),
    ("ReentrantLine-v0", {}, "20 x"),
    ("Replacement-v0", {}, ""),
):
    label = f"{BATCH} x {name}{' on one thread' if options else ''}, against CartPole"
    report(label, f"{vector(f'fabgym/{name}', **options) / cart_pole:.1f} x", target)
