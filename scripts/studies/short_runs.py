"""Whether episodes rank policies as a full-scale task does: scripts/reproduce short-runs TASK.

The task's score comes from long runs from time 0, and the return from warm starts on other seeds.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import fabgym
from fabgym.core.environment import play
from fabgym.fab import FullScaleEnv
from fabgym.fab.env.full_scale import warm_episodes

BEHIND_THE_SETUP_KEY = ("fifo", "cr", "spt", "srpt", "edd", "winq", "fsmct", "lifo")
RULES = ("default", "fifo", "cr", "mmq", *(f"least-setup+{name}" for name in BEHIND_THE_SETUP_KEY))
SEED = 1


def mean_return(task: fabgym.Task, rule: str) -> float:
    """Over one unbroken series of the episodes of an agent that picks every lot.

    The rule runs inside the engine, which gives the same rewards as picking its lots one by one.
    """
    episodes = warm_episodes(task.model, {})
    env = FullScaleEnv(task.model, control="rule", rules=[rule], **episodes)
    seeds = [SEED, *[None] * (episodes["episodes_in_a_row"] - 1)]
    return float(np.mean([play(env, lambda *_: 0, seed) for seed in seeds]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", default="foundry-busy")
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    task = fabgym.load_task(options.task, data=options.data)
    print("| Rule | Score | Minus the mean return |\n|---|---|---|")
    scores, costs = [], []
    for rule in RULES:
        score = fabgym.evaluate(task, rule)
        scores.append(math.inf if score.flag else score.mean)  # the unstable ones share the last place
        costs.append(-mean_return(task, rule))
        print(f"| `{rule}` | {score} | {costs[-1]:.2f} |", flush=True)
    print(f"| Spearman's correlation with the score | | {spearmanr(scores, costs).statistic:.2f} |")


if __name__ == "__main__":
    main()
