"""Learning curves: an agent's checkpoints, scored afterwards on seeds that it never met."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fabgym.core.agent import Simulator
from fabgym.core.files.sheets import write_sheet
from fabgym.core.references import Bounds
from fabgym.core.task import Policy, Task
from fabgym.scoring.evaluation import Curve, Score, evaluate

_MOST_POINTS = 12
_MOST_REPLICATIONS = 3


def score_curve(task: Task, simulator: Simulator, final: Policy, final_score: Score, seed: int) -> Curve:
    """Empty if the agent made no checkpoint."""
    if not simulator.checkpoints:
        return ()
    points = list((dict(simulator.checkpoints) | {simulator.budget.used: final}).items())
    places = np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS).round().astype(int))
    scores, curve = {id(final): final_score}, []
    for used, policy in (points[place] for place in places):
        if id(policy) not in scores:
            scores[id(policy)] = _short_score(task, policy, seed)
        if not scores[id(policy)].flag:
            curve.append((used, _short_mean(scores[id(policy)])))
    return tuple(curve)


def save_curves(
    folder: Path,
    task: Task,
    seed: int,
    bounds: Bounds,
    curves: Mapping[str, Sequence[Curve]],
    scored_rules: Mapping[str, Score],
) -> list[Path]:
    """Write each agent's runs as curves.csv, and as curves.png with the best rule and the reference lines."""
    from fabgym.core.plots import colour, literal, new_figure, save, tidy
    from fabgym.scoring.plot import draw_lines, lines_in_view

    points = [
        (agent, run, used, mean)
        for agent, runs in curves.items()
        for run, curve in enumerate(runs)
        for used, mean in curve
    ]
    write_sheet(folder / "curves.csv", ("agent", "run", "budget_used", "mean"), points)
    figure = new_figure(7.5, 4.8)
    axes = tidy(figure.subplots())
    for index, (agent, runs) in enumerate(curves.items()):
        for run, curve in enumerate(runs):
            label = "" if run else literal(agent)
            axes.plot(*np.reshape(curve, (-1, 2)).T, ".-", color=colour(index), linewidth=1, label=label)
    values = [mean for *_, mean in points] + lines_in_view(bounds, task.objective.direction)
    if best := _best_rule(task, seed, scored_rules):
        label = literal("best rule, {}: {:.5g}".format(*best))
        axes.axhline(best[1], color="0.3", linestyle="-.", label=label)
        values.append(best[1])
    draw_lines(axes, axes.axhline, bounds, values, first_colour=len(curves))
    axes.set(xlabel=f"budget used ({task.budget_unit})", ylabel=literal(str(task.objective)))
    axes.set_title(literal(task.name), loc="left", fontweight="bold")
    axes.legend(fontsize="small", framealpha=0.9, edgecolor="none")
    return [folder / "curves.csv", save(figure, folder / "curves.png")]


def _best_rule(task: Task, seed: int, scored: Mapping[str, Score]) -> tuple[str, float] | None:
    """Of those already scored, and those among the task's quick baselines."""
    quick = (name for name in task.rules() if name in (task.quick_agents or task.rules()))
    scores = {name: _short_score(task, name, seed) for name in quick if name not in scored} | dict(scored)
    sound = [(name, _short_mean(score)) for name, score in scores.items() if not score.flag]
    return min(sound, key=lambda rule: task.objective.sign * rule[1], default=None)


def _short_score(task: Task, policy: Policy | str, seed: int) -> Score:
    return evaluate(task, policy, seed=seed, replications=min(task.replications, _MOST_REPLICATIONS))


def _short_mean(score: Score) -> float:
    return float(np.mean(score.values[:_MOST_REPLICATIONS]))
