"""Tables 4 to 7 of Lee et al. (2019) on fabgym's LCD shop, with TPE and CMA-ES added.

Each finished piece is kept in the output folder, so a stopped study goes on where it was.
"""

import argparse
import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import percentileofscore

import fabgym
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import estimate
from fabgym.core.plots import colour, new_figure, save, tidy

AGENTS = ("random-search", "tree-search", "tpe", "cma-es")
CASES = (1, 2, 3)
RANDOM_SETS = 450
TASKS = {
    "setup": "lcd-setup-{}",  # Tables 4 and 6
    "throughput": "lcd-throughput-{}",  # Tables 5 and 6
    "throughput-120": "lcd-throughput-{}-120",  # Table 7
    "setup-120": "lcd-setup-{}-120",  # not in the paper
}


@dataclass(frozen=True)
class Result:
    """One task's scores, all on the same replications."""

    task: fabgym.Task
    scores: dict[str, np.ndarray]  # of each agent, by run and replication
    random_sets: np.ndarray  # the mean score of each random weight set
    correlation: float  # of setup time and moves, over those sets

    def gains(self, agent: str, over: str) -> np.ndarray:
        """Paired, in percent of the other's mean. Above zero is better."""
        other = self.scores[over]
        return 100 * self.task.objective.sign * (other - self.scores[agent]) / other.mean()

    def percentiles(self, agent: str) -> np.ndarray:
        merit = -self.task.objective.sign
        return percentileofscore(merit * self.random_sets, merit * self.scores[agent].mean(axis=1), "mean")


def kept(path: Path, compute: Callable[[], object]) -> object:
    if not path.exists():
        print(f"Computing {path.stem}", file=sys.stderr, flush=True)
        write_json(path, compute())
    return json.loads(path.read_text())


def score_random_sets(task: fabgym.Task) -> dict[str, list[float]]:
    search = task.simulator(0).search
    points = search.from_unit(np.random.default_rng(0).random((RANDOM_SETS, len(search.parameters))))
    scores = [fabgym.evaluate(task, search.policy(point)) for point in points]
    return {kpi: [score.metrics[kpi].mean for score in scores] for kpi in ("setup_time", "moves")}


def study(name: str, options: argparse.Namespace) -> Result:
    task = fabgym.load_task(name, runs=options.runs, replications=10)
    folder = options.out / f"{task.model.name}-{task.model.checksum()[:8]}"

    def scores(agent: str) -> np.ndarray:
        path = folder / f"{name}-{agent}-{options.runs}-runs.json"
        return np.array(
            kept(path, lambda: fabgym.benchmark(task, [agent], jobs=options.jobs)[agent].values.tolist())
        )

    random_sets = kept(folder / f"{task.model.name}-random-sets.json", lambda: score_random_sets(task))
    correlation = np.corrcoef(random_sets["setup_time"], random_sets["moves"])[0, 1]
    by_agent = {agent: scores(agent) for agent in AGENTS}
    return Result(task, by_agent, np.array(random_sets[task.objective.name]), correlation)


def markdown(title: str, columns: list[str], rows: dict[str, list[object]]) -> str:
    lines = [[title, *columns], ["---"] * (1 + len(columns)), *([name, *row] for name, row in rows.items())]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def tables(results: list[Result]) -> str:
    task, cases = results[0].task, [f"Case {case}" for case in CASES]

    def with_average(values: list[np.ndarray]) -> list[object]:
        return [estimate(each) for each in (*values, np.mean(values, axis=0))]

    def cell(scores: np.ndarray) -> str:
        return f"{estimate(scores)} ({scores.mean(axis=1).std(ddof=1):.3g})"

    pairs = [*((agent, "random-search") for agent in AGENTS[1:]), *(("tree-search", x) for x in AGENTS[2:])]
    means = {agent: [cell(each.scores[agent]) for each in results] for agent in AGENTS}
    gains = {f"{a} over {b}": with_average([each.gains(a, b) for each in results]) for a, b in pairs}
    ranks = {agent: with_average([each.percentiles(agent) for each in results]) for agent in AGENTS}
    spread = {
        name: [f"{pick(each.random_sets):.0f}" for each in results]
        for name, pick in (("least", np.min), ("median", np.median), ("most", np.max))
    }
    spread["correlation of the two KPIs"] = [f"{each.correlation:.2f}" for each in results]
    parts = (
        f"## {task.objective}: {task.budget} simulations, {task.runs} runs",
        markdown("Mean ± 95% (s.d. of runs)", cases, means),
        markdown("Gain, %", [*cases, "Average"], gains),
        markdown(f"Percentile among {RANDOM_SETS}", [*cases, "Average"], ranks),
        markdown(f"{RANDOM_SETS} random sets", cases, spread),
    )
    return "\n\n".join(parts)


def draw(studies: dict[str, list[Result]], path: Path) -> None:
    figure = new_figure(0.8 + 2.6 * len(studies), 2.9, dpi=110)
    for axes, results in zip(
        figure.subplots(1, len(studies), squeeze=False)[0], studies.values(), strict=True
    ):
        for index, agent in enumerate(AGENTS[1:]):
            gains = [estimate(each.gains(agent, "random-search")) for each in results]
            means, widths = [gain.mean for gain in gains], [gain.half_width for gain in gains]
            places = np.add(CASES, 0.18 * (index - 1))
            axes.errorbar(places, means, widths, fmt="o", markersize=4, color=colour(index), label=agent)
        task = results[0].task
        tidy(axes).axhline(0, color="0.3", linewidth=0.8)
        axes.set_xticks(CASES, [f"case {case}" for case in CASES])
        axes.set_title(f"{task.objective.name}, {task.budget} simulations", fontsize="medium")
    figure.axes[0].set_ylabel("gain over random search, %")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=list(TASKS)[:3])
    parser.add_argument("--runs", type=int, default=30, help="of each agent on each task")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/weight-search"))
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("--runs: an interval needs 2 or more")
    studies = {key: [study(TASKS[key].format(case), options) for case in CASES] for key in options.tasks}
    text = "\n\n".join(map(tables, studies.values()))
    (options.out / "tables.md").write_text(text + "\n", encoding="utf-8")
    draw(studies, options.out / "weight-search.png")
    print(text)


if __name__ == "__main__":
    main()
