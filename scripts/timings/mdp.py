"""How long `oobpi-ocba` takes on the replacement problem, and how fast rollouts are."""

import time

import gymnasium as gym
import numpy as np

import fabgym
from fabgym.mdp import solve
from fabgym_baselines.policy_iteration import OOBPIOCBA

ROLLOUTS, HORIZON, STEPS = 500_000, 66, 100_000


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def step_through(env):
    for _ in range(STEPS):
        env.step(0)


def main():
    task = fabgym.load_task("replacement")
    OOBPIOCBA().solve(fabgym.load_task("random-mdp").simulator(0))  # compiles

    found = []
    searching = seconds(lambda: found.append(OOBPIOCBA().solve(task.simulator(0))))
    gap = task.score(found[0], 0).metrics["optimality_gap"]
    print(f"mdp: oobpi-ocba on replacement: {searching:.1f} s (target 30 s), gap {gap:.3%} (target 0.1%)")

    simulator, policy = task.simulator(0), solve(task.model).policy
    rolling = seconds(lambda: simulator.rollouts(policy, 0, 0, np.arange(ROLLOUTS), HORIZON))
    env = gym.make("fabgym/Replacement-v0", objective="average_cost", horizon=STEPS)
    env.reset(seed=0)
    env.step(0)
    ratio = (ROLLOUTS * HORIZON / rolling) / (STEPS / seconds(lambda: step_through(env)))
    print(f"mdp: transitions a second, rollouts against Replacement-v0: {ratio:.0f} x (no target)")


if __name__ == "__main__":
    main()
