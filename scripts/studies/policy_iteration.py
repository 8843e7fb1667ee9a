"""The studies of Chang et al. (2005), sections 2.2 and 5, from our runs, and OOBPI on three fabs.

Each setting's runs are kept in the output folder, so a stopped study goes on where it was.
"""

import argparse
import hashlib
import json
from pathlib import Path

import numpy as np

import fabgym
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import estimate
from fabgym.core.plots import colour, new_figure, save, tidy
from fabgym.core.streams import derive_seed
from fabgym.mdp import random_mdp
from fabgym_baselines.policy_iteration import OOBPI, OOBPIOCBA, SBPI

BETAS = (0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1)
CONFIDENCES = (0.6, 0.7, 0.8, 0.85, 0.9, 0.95)
SWEEPS = {
    "sbpi": {beta: SBPI(beta=beta) for beta in BETAS},
    "oobpi": {level: OOBPI(confidence=level, schedule="constant") for level in CONFIDENCES},
    "oobpi-ocba": {level: OOBPIOCBA(confidence=level) for level in (0.2, 0.4, 0.6, 0.8, 0.9)},
    "sbpi-shared": {beta: SBPI(beta=beta, shared=True) for beta in BETAS},
    "oobpi-shared": {
        level: OOBPI(confidence=level, schedule="constant", shared=True) for level in CONFIDENCES
    },
}
DEFAULTS = {
    "sbpi": SBPI(),
    "oobpi": OOBPI(),
    "oobpi-ocba": OOBPIOCBA(),
    "sbpi-shared": SBPI(shared=True),
    "oobpi-shared": OOBPI(shared=True),
    "oobpi-geometric": OOBPI(schedule="geometric"),
}
ACCURACY, GAP, TRANSITIONS = range(3)

# What the paper's text says of its lost figures. Its costs are CPU seconds.
PAPER_SLOPE = 0.68  # points of accuracy lost for each point of β
PAPER_SBPI_SECONDS = ((1, 7), (38, 10))
PAPER_OOBPI_ACCURACY = ((70, 85), (85, 98))
PAPER_OOBPI_SECONDS = ((70, 85), (1.1, 4.2))
PAPER = {"color": "0.4", "linestyle": "--", "marker": "s", "markersize": 4, "label": "paper"}


def trace(agent, task, run):
    """Accuracy, gap and transitions so far after each iteration, and again at the end."""
    simulator, rows = task.simulator(derive_seed(0, "search", run)), []
    for policy in agent.iterate(simulator):
        metrics = task.score(policy, 0).metrics
        rows.append([metrics["policy_accuracy"], metrics["optimality_gap"], simulator.budget.used])
    return [*rows, [*rows[-1][:TRANSITIONS], simulator.budget.used]]


def traces(agent, tasks, folder):
    setting = repr((agent, [(task.model.checksum(), task.budget) for task in tasks]))
    path = folder / "runs" / f"{hashlib.sha256(setting.encode()).hexdigest()[:16]}.json"
    if not path.exists():
        write_json(path, [trace(agent, task, run) for run, task in enumerate(tasks)])
    return [np.array(rows) for rows in json.loads(path.read_text())]


def report(label, runs):
    """Print a line for the ends of these runs, and give their means."""
    ends = np.array([rows[-1] for rows in runs])
    print(
        f"  {label:32} accuracy {estimate(100 * ends[:, ACCURACY])!s:12} gap {ends[:, GAP].mean():7.3%} "
        f"(worst {ends[:, GAP].max():7.3%})  transitions {ends[:, TRANSITIONS].mean():13,.0f}  "
        f"iterations {np.mean([len(rows) - 1 for rows in runs]):4.1f}",
        flush=True,
    )
    return ends.mean(axis=0)


def random_study(instances, folder):
    print(f"{instances} random MDPs with 4 states and 10 controls; the setting is β or the confidence")
    tasks = [fabgym.load_task(random_mdp(instance=instance)) for instance in range(instances)]
    sweeps = {}
    for name, agents in SWEEPS.items():
        sweeps[name] = np.array(
            [report(f"{name} {level:g}", traces(agent, tasks, folder)) for level, agent in agents.items()]
        )
    others = DEFAULTS | {"oobpi-ocba, whole rollouts": OOBPIOCBA(stop_at_meeting=False)}
    for name, agent in others.items():
        report(name, traces(agent, tasks, folder))
    for name, means in sweeps.items():
        enough = means[means[:, ACCURACY].round(9) >= 0.98, TRANSITIONS]
        print(f"  {name} reaches 98%", f"with {enough.min():,.0f} transitions" if len(enough) else "nowhere")
    save(draw_sweeps(sweeps), folder / "policy-iteration-random.png")


def draw_sweeps(sweeps):
    figure = new_figure(10, 5.6, dpi=95)
    panels = figure.subplot_mosaic("ACE;BDE", width_ratios=(1, 1, 1.4))
    for index, (name, means) in enumerate(sweeps.items()):
        style = {"color": colour(index), "marker": "o", "markersize": 4, "label": name}
        levels = 100 * np.array(list(SWEEPS[name]))
        above, below = "AB" if name.startswith("sbpi") else "CD"
        panels[above].plot(levels, 100 * means[:, ACCURACY], **style)
        panels[below].semilogy(levels, means[:, TRANSITIONS], **style)
        panels["E"].semilogx(means[:, TRANSITIONS], 100 * means[:, ACCURACY], **style)
    top = 100 * sweeps["sbpi"][0, ACCURACY]
    slope = PAPER | {"marker": "", "label": "paper's slope"}
    panels["A"].plot((1, 10), (top, top - 9 * PAPER_SLOPE), **slope)
    panels["C"].plot(*PAPER_OOBPI_ACCURACY, **PAPER)
    for key, seconds in (("B", PAPER_SBPI_SECONDS), ("D", PAPER_OOBPI_SECONDS)):
        twin = panels[key].twinx()
        twin.semilogy(*seconds, **PAPER)
        twin.set(ylabel="paper's CPU seconds (dashed)", ylim=(0.1, 1000))
        twin.spines["top"].set_visible(False)
        panels[key].set(ylabel="transitions", ylim=(1e3, 1e7))  # four decades too, so slopes compare
    for key, label in zip("ABCDE", ("β (%)",) * 2 + ("P* (%)",) * 2 + ("transitions",), strict=True):
        tidy(panels[key]).set_xlabel(label)
    for key in "ACE":
        panels[key].set_ylabel("policy accuracy (%)")
        panels[key].legend(frameon=False, fontsize="small", loc="lower right" if key == "E" else "lower left")
    figure.suptitle("Random MDPs with 4 states and 10 controls", x=0.01, ha="left", fontweight="bold")
    return figure


def replacement_study(count, folder):
    task = fabgym.load_task("replacement")
    print(f"replacement, {count} runs with a budget of {task.budget:,} transitions")
    figure = new_figure(10, 3.8, dpi=95)
    costs, gaps = map(tidy, figure.subplots(1, 2))
    for index, (name, agent) in enumerate(DEFAULTS.items()):
        runs = traces(agent, [task] * count, folder)
        report(name, runs)
        for run, rows in enumerate(rows[:-1] for rows in runs):
            style = {"color": colour(index), "marker": ".", "linewidth": 1, "label": None if run else name}
            costs.semilogy(range(1, len(rows) + 1), np.diff(rows[:, TRANSITIONS], prepend=0), **style)
            gaps.plot(rows[:, TRANSITIONS] / 1e6, 100 * rows[:, GAP], **style)
    costs.set(xlabel="iteration", ylabel="transitions in the iteration")
    costs.xaxis.get_major_locator().set_params(integer=True)
    costs.set_title("paper: level for SBPI, rising for OOBPI", loc="left", fontsize="medium", color="0.4")
    gaps.set_yscale("symlog", linthresh=0.01)
    gaps.set(xlabel="transitions so far (millions)", ylabel="optimality gap (%)", ylim=(-0.002, None))
    figure.legend(*costs.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.suptitle("Howard's replacement problem, one line a run", x=0.01, ha="left", fontweight="bold")
    save(figure, folder / "policy-iteration-replacement.png")


def fab_study(name, count, folder):
    """Whether switching rules beats the best fixed one, paired over the scoring replications."""
    task = fabgym.load_task(name, runs=count)
    path = folder / "runs" / f"{name}-{count}.json"
    if not path.exists():
        ranking = fabgym.benchmark(task, [*task.rules(), "oobpi-fab"])
        agent = ranking["oobpi-fab"]
        rule = next(row for row in ranking if row is not agent)
        lines = [
            f"{name}, {task.objective}, {count} runs",
            f"  best fixed rule, {rule.agent}: {estimate(rule.values)}",
            f"  oobpi-fab: {estimate(agent.values)}; difference {estimate(agent.values - rule.values)}",
            *(f"    {estimate(run.score.values - rule.values)}  {run.notes[0]}" for run in agent.runs),
        ]
        write_json(path, lines)
    print(*json.loads(path.read_text()), sep="\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=100, help="random MDPs")
    parser.add_argument("--runs", type=int, default=5, help="runs on the replacement problem")
    parser.add_argument("--fab-runs", type=int, default=3, help="runs on each fab; 0 leaves the fabs out")
    parser.add_argument("--out", type=Path, default=Path("out/policy-iteration"))
    options = parser.parse_args()
    random_study(options.instances, options.out)
    replacement_study(options.runs, options.out)
    for name in ("fab1", "fab2", "fab2-priority") if options.fab_runs else ():
        fab_study(name, options.fab_runs, options.out)


if __name__ == "__main__":
    main()
