"""Learning curves: an agent's checkpoints, scored afterwards on seeds that it never met."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fabgym.core.agent import Simulator
from fabgym.core.files.sheets import write_sheet
from fabgym.core.references import Bounds
from fabgym.core.task import Policy, Task
from fabgym.scoring.evaluation import Curve, evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 12
_MOST_REPLICATIONS = 3


def score_curve(task: Task, simulator: Simulator, final: Policy, seed: int) -> Curve:
    """Empty if the agent made no checkpoint."""
    points = list((dict(simulator.checkpoints) | {simulator.budget.used: final}).items())
    places = np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round().astype(int))
    kept = [points[place] for place in places] if simulator.checkpoints else []
    distinct = {id(policy): policy for _, policy in kept}
    scores = {key: evaluate(_shortened(task), policy, seed=seed) for key, policy in distinct.items()}
    return tuple((used, scores[id(policy)].mean) for used, policy in kept if not scores[id(policy)].flag)


def save_curves(
    folder: Path, task: Task, seed: int, bounds: Bounds, curves: Mapping[str, Sequence[Curve]]
) -> list[Path]:
    """Write each agent's runs as curves.csv and curves.png."""
    from fabgym.core.plots import new_figure, save

    rows = (
        (agent, run, *point)
        for agent, runs in curves.items()
        for run, curve in enumerate(runs)
        for point in curve
    )
    write_sheet(folder / "curves.csv", ("agent", "run", "budget_used", "mean"), rows)
    figure = new_figure(7.5, 4.8)
    draw_curves(figure.subplots(), task, seed, bounds, curves)
    return [folder / "curves.csv", save(figure, folder / "curves.png")]


def draw_curves(
    axes: "Axes", task: Task, seed: int, bounds: Bounds, curves: Mapping[str, Sequence[Curve]]
) -> None:
    """With the best rule, on the same replications, and the reference lines that hold for every policy."""
    from fabgym.core.plots import colour, literal, tidy
    from fabgym.scoring.plot import draw_lines

    for index, (agent, runs) in enumerate(curves.items()):
        for run, curve in enumerate(runs):
            label = "" if run else literal(agent)
            axes.plot(*np.reshape(curve, (-1, 2)).T, ".-", color=colour(index), linewidth=1, label=label)
    values = [mean for runs in curves.values() for curve in runs for _, mean in curve]
    if best := _best_rule(_shortened(task), seed):
        axes.axhline(
            best[1], color="0.3", linestyle="-.", label=literal("best rule, {}: {:.5g}".format(*best))
        )
        values.append(best[1])
    if target := bounds.target(task.objective.direction):
        values.append(target.value)
    draw_lines(axes, axes.axhline, bounds, values, first_colour=len(curves))
    tidy(axes).set(xlabel=f"budget used ({task.budget_unit})", ylabel=literal(str(task.objective)))
    axes.set_title(literal(task.name), loc="left", fontweight="bold")
    axes.legend(fontsize="small", framealpha=0.9, edgecolor="none")


def _shortened(task: Task) -> Task:
    return task.replace(replications=min(task.replications, _MOST_REPLICATIONS))


def _best_rule(task: Task, seed: int) -> tuple[str, float] | None:
    """Of those among the task's quick baselines."""
    names = (name for name in task.rules() if name in (task.quick_agents or task.rules()))
    scores = {name: evaluate(task, name, seed=seed) for name in names}
    sound = [(name, score.mean) for name, score in scores.items() if not score.flag]
    return min(sound, key=lambda rule: task.objective.sign * rule[1], default=None)
