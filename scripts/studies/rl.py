"""PPO on five tasks, with and without the warm start, against the best rule and the optimum.

Each training is run N of `fabgym benchmark TASK --agent AGENT`. It is kept as TASK/AGENT/run-N.json with
its policy, so a study that was stopped goes on where it was.
"""

import argparse
import itertools
import json
import operator
import time
from pathlib import Path

import numpy as np
import scipy.sparse

import fabgym
from fabgym.core.files import write_json
from fabgym.core.plots import new_figure, save
from fabgym.core.statistics import estimate
from fabgym.core.streams import derive_seed
from fabgym_baselines.rl import AGENTS, train
from fabgym_baselines.rl.curve import draw_curves, rule_scores

# With the replications on which checkpoints are scored. Final policies get the task's own number.
TASKS = {"criss-cross-im": 2, "criss-cross-bm": 2, "reentrant-line": 1, "minifab": 1, "fab2": 1}
SEED = 0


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


def run_once(task, agent, run):
    began = time.process_time()
    training = train(task, agent, seed=SEED, run=run, replications=TASKS.get(task.name, 1))
    seconds = time.process_time() - began
    score = fabgym.evaluate(task, training.policy, seed=SEED)
    return {
        "seeds": {"benchmark": SEED, "run": run, "simulator": derive_seed(SEED, "search", run)},
        "budget_used": training.budget_used,
        "cpu_seconds": seconds,
        "notes": training.notes,
        "values": score.values,
        "flag": score.flag,
        "curve": [(used, each.mean) for used, each in training.curve if not each.flag],
        "policy": training.policy.model_dump(mode="json"),
    }


def report(task, folder, axes):
    """Print a table. Differences are paired, and their intervals are over the scoring replications."""
    found = {
        agent.name: [
            json.loads(path.read_text()) for path in sorted((folder / agent.name).glob("run-*.json"))
        ]
        for agent in AGENTS
    }
    found = {agent: runs for agent, runs in found.items() if runs}
    means = rule_scores(task, SEED)
    rules = {name: fabgym.evaluate(task, name, seed=SEED) for name in (min(means, key=means.get), "fifo")}
    optimum = task.bounds().tightest(task.objective.direction)["optimum"]
    lines = [
        *(f"{name} {score}" for name, score in rules.items()),
        *([f"optimum {optimum:.4f}"] if optimum else []),
    ]
    print(f"\n{task.name}, {task.objective}: {', '.join(lines)}")
    for agent, runs in found.items():
        values = np.array([run["values"] for run in runs])
        cells = [", ".join(run["flag"] or f"{np.mean(run['values']):.5g}" for run in runs)]
        cells += [f"mean {values.mean():.5g}"]
        cells += [
            f"to {name} {estimate(values.mean(axis=0) - score.values)}" for name, score in rules.items()
        ]
        cells += [f"to the optimum {values.mean() / optimum - 1:+.2%}"] if optimum else []
        cells += [f"at most {max(run['budget_used'] for run in runs):,.0f} {task.budget_unit}"]
        cells += [f"{max(run['cpu_seconds'] for run in runs):.0f} CPU s"]
        print(f"  {agent:9}", " | ".join(cells))
        if task.name in ("criss-cross-im", "criss-cross-bm"):
            exact = (exact_wip(task.model, fabgym.NeuralPolicy(**run["policy"])) for run in runs)
            print(f"{'':11} exact:", ", ".join(f"{wip:.4f} ({wip / optimum - 1:+.2%})" for wip in exact))
        for note in (note for run in runs for note in run["notes"]):
            print(f"{'':11} {note}")
    short = task.replace(replications=TASKS.get(task.name, 1))
    curves = {agent: [run["curve"] for run in runs] for agent, runs in found.items()}
    draw_curves(axes, short, curves, rule_scores(short, SEED))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", default=list(TASKS))
    parser.add_argument(
        "--agents", nargs="+", default=["ppo", "ppo-warm"], choices=[agent.name for agent in AGENTS]
    )
    parser.add_argument("--runs", type=int, default=3, help="0 only reports what is there")
    parser.add_argument("--out", type=Path, default=Path("out/rl"))
    options = parser.parse_args()
    tasks = [fabgym.load_task(name) for name in options.tasks]
    for agent in (agent for agent in AGENTS if agent.name in options.agents):
        for task in (task for task in tasks if agent.applies_to(task.simulator(0))):
            for run in range(options.runs):
                path = options.out / task.name / agent.name / f"run-{run}.json"
                if not path.exists():
                    print(f"{task.name}, {agent.name}, run {run}", flush=True)
                    write_json(path, run_once(task, agent, run))
    rows = (len(tasks) + 1) // 2
    figure = new_figure(11, 3.4 * rows, dpi=90)
    for place, task in enumerate(tasks, 1):
        report(task, options.out / task.name, figure.add_subplot(rows, 2, place))
    print(f"\nWrote {save(figure, options.out / 'rl-curves.png')}")


if __name__ == "__main__":
    main()
