"""The RL baselines on five tasks, against the best rule and the optimum, from their leaderboard entries.

`scripts/leaderboards --train --again --agent 'ppo*' --agent dqn TASK...` trains them again.
"""

import itertools
import operator
from pathlib import Path

import numpy as np
import scipy.sparse

import fabgym
from fabgym.core.maths.statistics import estimate
from fabgym.leaderboard.submission import Submission
from fabgym_baselines.rl import AGENTS

BOARDS = Path(__file__).resolve().parents[2] / "leaderboards"
TASKS = ("criss-cross-im", "criss-cross-bm", "reentrant-line", "minifab", "fab2")


def exact_wip(model, policy, most=40):
    """Mean WIP on a criss-cross network in medium traffic, from the Markov chain of up to `most` lots."""
    first, second, third = model.buffers.values()
    states = [state for state in itertools.product(range(most + 1), repeat=3) if sum(state) <= most]
    numbers, arcs = {state: number for number, state in enumerate(states)}, []
    scale = 1 / np.log(2 + model.layout.typical_wip)
    for state in states:
        mask = [state[0] > 0, state[2] > 0, True, state[1] > 0, True]
        one, two = policy(np.log1p(state) * scale, {"action_mask": mask})
        for rate, move in (
            (first.arrival_rate, (1, 0, 0)),
            (third.arrival_rate, (0, 0, 1)),
            (first.service_rate * (one == 0), (-1, 1, 0)),
            (third.service_rate * (one == 1), (0, 0, -1)),
            (second.service_rate * (two == 0), (0, -1, 0)),
        ):
            arcs.append(
                (rate, numbers.get(tuple(map(operator.add, state, move)), numbers[state]), numbers[state])
            )
    rates, targets, sources = zip(*arcs, strict=True)
    flows = scipy.sparse.csr_array((rates, (targets, sources)))
    leaving, shares = flows.sum(axis=0), np.eye(1, len(states))[0]
    for _ in range(5_000):
        shares += (flows @ shares - leaving * shares) / leaving.max()
    return float(shares @ np.sum(states, axis=1))


def report(task):
    """Differences are paired, and their intervals are over the scoring replications."""
    entries = {each.record.name: each for each in map(Submission.read, (BOARDS / task.name).glob("*/"))}
    rules = {name: row for name in task.rules() if not (row := entries[name].record.row()).flag}
    rivals = {name: rules[name] for name in (min(rules, key=lambda name: rules[name].mean), "fifo")}
    optimum = task.bounds().tightest(task.objective.direction)["optimum"]
    lines = [f"{name} {row.mean:.5g}" for name, row in rivals.items()] + [f"optimum {optimum}"]
    print(f"\n{task.name}, {task.objective}: {', '.join(lines)}")
    for entry in (entries[agent.name] for agent in AGENTS if agent.name in entries):
        runs, values = entry.record.runs, entry.record.row().values
        cells = [", ".join(run.flag or f"{np.mean(run.values):.5g}" for run in runs)]
        cells += [f"to {name} {estimate(values.mean(axis=0) - row.values)}" for name, row in rivals.items()]
        if task.name.startswith("criss-cross"):
            gaps = (exact_wip(task.model, policy) / optimum - 1 for policy in entry.policies(task))
            cells += ["exactly " + ", ".join(f"{gap:+.2%}" for gap in gaps)]
        print(f"  {entry.record.name:9}", " | ".join(cells))


if __name__ == "__main__":
    for name in TASKS:
        report(fabgym.load_task(name))
