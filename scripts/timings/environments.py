"""Steps a second of the environments, single and vectorised, against CartPole in the same run."""

import time

import gymnasium as gym
import numpy as np
from _measure import report

import fabgym  # noqa: F401 (it registers the environments)

BATCH = 256
ROUNDS = 9


def single(name, steps=5_000):
    env = gym.make(name)
    env.reset(seed=0)

    def work():
        for step in range(steps):
            *_, terminated, truncated, _ = env.step(step & 1)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def vector(name, steps=300, **options):
    envs = gym.make_vec(f"fabgym/{name}", BATCH, **options)
    envs.reset(seed=0)
    actions = np.zeros(envs.action_space.shape, int)

    def work():
        for _ in range(steps):
            envs.step(actions)
        return steps * BATCH

    return work


def rate(work):
    """By the wall clock, since a batch may use several cores."""
    started = time.perf_counter()
    return work() / (time.perf_counter() - started)


contestants = {
    ("CartPole-v1", ""): single("CartPole-v1"),
    ("Fab2-v0", "1"): single("fabgym/Fab2-v0"),
    (f"{BATCH} x Fab2-v0", "20"): vector("Fab2-v0"),
    (f"{BATCH} x Fab2-v0 on one thread", ""): vector("Fab2-v0", threads=1),
    (f"{BATCH} x ReentrantLine-v0", "20"): vector("ReentrantLine-v0"),
    (f"{BATCH} x Replacement-v0", ""): vector("Replacement-v0"),
}
# In turns, so that a slow spell of the machine hits them all. The first round fills the fabs.
cart_pole, *others = np.max([list(map(rate, contestants.values())) for _ in range(ROUNDS + 1)][1:], axis=0)
report("Steps a second: CartPole-v1", f"{cart_pole:,.0f}")
for (name, target), speed in zip(list(contestants)[1:], others, strict=True):
    report(f"{name} / CartPole-v1", f"{speed / cart_pole:.2f} x", target)
