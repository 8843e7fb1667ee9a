"""Steps a second of the environments, single and vectorised, against CartPole in the same run."""

import functools
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
from _measure import Rounds, report

import fabgym  # noqa: F401 (it registers the environments)

BATCH = 256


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


def in_turns(works):
    return Rounds({name: functools.partial(rate, work) for name, work in works.items()}, 9)


def main():
    many, one = f"{BATCH} x Fab2-v0", f"{BATCH} x Fab2-v0 on one thread"
    fabs = {many: vector("Fab2-v0", 1000), one: vector("Fab2-v0", 1000, threads=1)}
    others = {f"{BATCH} x {name}": vector(name) for name in ("ReentrantLine-v0", "Replacement-v0")}
    ours = {"Fab2-v0": single("fabgym/Fab2-v0")} | fabs | others
    rounds = in_turns({"CartPole-v1": single("CartPole-v1")} | ours)
    report("Steps a second: CartPole-v1", f"{rounds.rate('CartPole-v1'):,.0f}")
    for name in ours:
        report(f"{name} / CartPole-v1", rounds.ratio(name, "CartPole-v1"))
    spin = "import time\nend = time.time() + 120\nwhile time.time() < end: pass"
    with subprocess.Popen([sys.executable, "-c", spin]) as busy:
        report(f"{many} / one thread, beside a busy process", in_turns(fabs).ratio(many, one))
        busy.kill()


if __name__ == "__main__":
    main()
