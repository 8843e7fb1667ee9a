"""The baselines of the full-scale fabs against their own rules: scripts/reproduce full-scale PART [TASK]...

`scores` reads the leaderboards. `longer` runs their policies to twice the horizon, and adds their KPIs.
`gain` draws where the gain of es lies, and `curves` trains es and PPO once more to draw how they learn.
"""

import argparse
from pathlib import Path

import fabgym
from fabgym.leaderboard.submission import Submission
from fabgym.scoring.ranking import Row, Run, difference, unranked

ROOT = Path(__file__).resolve().parents[2]
TASKS = (
    "foundry-busy",
    *(f"smt2020-{name}" for name in ("hvlm", "lvhm", "hvlm-e", "lvhm-e", "lvhm-queue-time")),
)
AGENTS = ("qtcr", "es", "es-network", "ppo", "tree-search", "ann-ga-oo", "random-search")
CONFIRMED = ("qtcr", "es", "ppo")
KPIS = ("cycle_time", "on_time", "queue_time_violation_share")


def entries(task: fabgym.Task, agents: tuple[str, ...]) -> dict[str, Submission]:
    folders = (ROOT / "leaderboards" / task.name / name for name in ("default", *agents))
    found = {folder.name: Submission.read(folder) for folder in folders if folder.exists()}
    return {name: entry for name, entry in found.items() if entry.record.task.version == task.version}


def line(task: fabgym.Task, row: Row, default: Row, *more: str) -> None:
    change = difference(task, row, default)
    share = (
        ""
        if row is default
        else f"{100 * change.mean / default.mean:+.1f} ± {100 * change.half_width / default.mean:.1f}%"
    )
    score = row.flag or f"{row.mean:.4g} ± {row.half_width:.2g}"
    print(f"| `{task.name}` | `{row.agent}` |", " | ".join((score, share, *more)), "|", flush=True)


def scores(task: fabgym.Task) -> None:
    rows = [entry.record.row() for entry in entries(task, AGENTS).values()]
    for row in rows:
        line(task, row, rows[0], ", ".join(f"{values.mean():.4g}" for values in row.values))


def longer(task: fabgym.Task) -> None:
    long, rows = task.replace(horizon=2 * task.horizon, warmup=task.protocol.warmup), []
    for name, entry in entries(task, CONFIRMED).items():
        runs = [
            Run(each, fabgym.evaluate(long, each), not entry.record.searched) for each in entry.policies(task)
        ]
        rows.append(unranked(long, name, runs))
        line(task, rows[-1], rows[0], *(f"{rows[-1].metrics[kpi]:.3g}" for kpi in KPIS))


def gain(task: fabgym.Task) -> None:
    policy = entries(task, ("es",))["es"].policies(task)[0]
    found = fabgym.compare(task, "default", policy, names=("default", "es"))
    print(policy, found, sep="\n")
    found.plot(ROOT / f"docs/images/gain-{task.name}.png", "areas")


def curves(task: fabgym.Task) -> None:
    out = ROOT / "results" / task.name
    print(fabgym.benchmark(task, ["es", "ppo", "default"], runs=1, replications=1, out=out))
    (out / "curves.png").replace(ROOT / f"docs/images/curves-{task.name}.png")


def main() -> None:
    parts = {each.__name__: each for each in (scores, longer, gain, curves)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("tasks", nargs="*", default=TASKS)
    options = parser.parse_args()
    for name in options.tasks:
        parts[options.part](fabgym.load_task(name))


if __name__ == "__main__":
    main()
