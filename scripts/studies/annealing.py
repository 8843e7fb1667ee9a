"""Table 2 and figure 3 of Uhlig and Rose (2011), on fabgym's own instances of the paper's shapes."""

import argparse
import json
from pathlib import Path

import numpy as np

import fabgym
from fabgym.cluster import instance
from fabgym.core.files.text import write_json
from fabgym.core.plots import new_figure, save, tidy
from fabgym_baselines.annealing import AGENTS

COLUMNS = [
    *(("makespan", shape) for shape in ("ts1", "ts3")),
    *((objective, shape) for objective in ("max-lateness", "weighted-tardiness") for shape in ("ts1", "ts2")),
]
BUDGETS = 20_000, 1_000
SYMBOLS = {"makespan": "Cmax", "max-lateness": "Lmax", "weighted-tardiness": "TWT"}
NAMES = [*(agent.name for agent in AGENTS if agent.name != "jobshop-sima"), "greedy", "edd"]
PHASES = {"random walk": 0.9, "search": 0.2, "hill climbing": 0.0}  # each one's least share of moves taken


def cell(options: argparse.Namespace, objective: str, shape: str, budget: int) -> dict:
    """One column's benchmark, which is read back if an earlier call finished it."""
    path = options.out / f"{shape}-{objective}-{budget}-seed{options.instance_seed}-runs{options.runs}.json"
    if not path.exists():
        model = instance(shape, options.instance_seed)
        protocol = {"objective": objective, "budget": budget, "runs": options.runs}
        write_json(path, fabgym.benchmark(model, NAMES, jobs=options.jobs, **protocol).to_dict())
    return json.loads(path.read_text())


def table(cells: list[dict], budget: int) -> str:
    """Means with their 95% half-widths, in bold where they can't be told from the best."""
    lines = [[f"{budget:,} evaluations", *(f"{SYMBOLS[objective]} {shape}" for objective, shape in COLUMNS)]]
    lines.append(["---", *["---:"] * len(cells)])
    for name in NAMES:
        lines.append([f"`{name}`"])
        for row in (row_of(each, name) for each in cells):
            mean = f"**{row['mean']:.1f}**" if row["tied_with_best"] else f"{row['mean']:.1f}"
            lines[-1].append(f"{mean} ± {row['half_width']:.1f}" if row["budget_used"] else mean)
    lines.append(["lower bound", *(f"{each['references'][0]['value']:.1f}" for each in cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def row_of(document: dict, name: str) -> dict:
    return next(row for row in document["rows"] if row["agent"] == name)


def plot_phases(instance_seed: int, path: Path) -> None:
    """One run of `sima-a` on ts3. A phase ends where the share of moves that change the cost falls."""
    task = fabgym.load_task(instance("ts3", instance_seed))
    temperatures, costs = AGENTS[0].trace(task.simulator(0))
    window = 500
    taken = np.convolve(np.diff(costs) != 0, np.ones(window) / window, "same")
    taken /= taken.max()
    figure = new_figure(8, 3.8, dpi=100)
    axes = tidy(figure.subplots())
    axes.plot(costs, linewidth=0.4, label="current schedule")
    axes.plot(np.minimum.accumulate(costs), label="best so far")
    axes.axhline(task.bounds().references[0].value, color="0.3", linestyle="--", label="lower bound")
    begin = 0
    for number, (phase, least) in enumerate(PHASES.items()):
        end = np.flatnonzero(taken >= least)[-1]
        axes.axvspan(begin, end, color="0.5", alpha=0.12 * (number % 2), linewidth=0)
        axes.text((begin + end) / 2, 1.02, phase, ha="center", transform=axes.get_xaxis_transform())
        begin = end
    axes.set(xlabel="evaluation", ylabel=f"makespan of ts3 ({task.objective.unit})", xlim=(0, len(costs)))
    right = axes.twinx()
    right.semilogy(temperatures, color="C3", linewidth=1)
    right.set_ylabel("temperature", color="C3")
    right.spines["top"].set_visible(False)
    axes.legend(loc="upper right", frameon=False)
    save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="runs of each agent in each cell")
    parser.add_argument("--instance-seed", type=int, default=0, help="0 gives the built-in instances")
    parser.add_argument("--jobs", type=int, default=1, help="cores to use")
    parser.add_argument("--out", type=Path, default=Path("out/annealing"), help="delete it to start afresh")
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("--runs: an interval needs at least 2")
    parts, wins = [], 0
    for budget in BUDGETS:
        cells = [cell(options, objective, shape, budget) for objective, shape in COLUMNS]
        wins += sum(row_of(each, "guided-sima")["tied_with_best"] for each in cells)
        parts.append(table(cells, budget))
        print(parts[-1], end="\n\n", flush=True)
    parts.append(f"`guided-sima` is best or tied in {wins} of {len(BUDGETS) * len(COLUMNS)} cells.\n")
    print(parts[-1])
    (options.out / f"table-seed{options.instance_seed}.md").write_text("\n\n".join(parts), encoding="utf-8")
    plot_phases(options.instance_seed, options.out / f"phases-seed{options.instance_seed}.png")


if __name__ == "__main__":
    main()
