"""The picture of a benchmark: each row's interval against the reference lines."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.core.references import Bounds, Reference
from fabgym.scoring.evaluation import Contest
from fabgym.scoring.ranking import Row

_WORDS = {
    "lower": "lower bound",
    "upper": "upper bound",
    "optimum": "optimum",
    "published": "published result",
    "best-known": "best known score",
}
# Theorems are lines. A score that somebody reached is a row of dots, in grey.
_THEOREM_DASHES = {"lower": "--", "upper": (0, (6, 2, 1, 2)), "optimum": "-"}
_REACHED_STYLE = {"linestyle": (0, (0.1, 2)), "dash_capstyle": "round", "linewidth": 2}
_REACHED_GREYS = {"published": "0.1", "best-known": "0.6"}


def draw_ranking(task: Contest, rows: Sequence[Row], bounds: Bounds) -> Figure:
    figure = new_figure(7.5, 1.0)
    axes = tidy(figure.subplots())
    dot: dict[str, Any] = {"marker": "o", "markersize": 4.5, "linestyle": "", "color": colour(0)}
    for place, row in enumerate(rows):
        if row.rank is None:
            axes.text(
                0.5,
                place,
                row.flag or "failed",
                transform=axes.get_yaxis_transform(),
                va="center",
                color="0.4",
            )
        else:
            fill = colour(0) if row.tied_with_best else "white"
            axes.errorbar(row.mean, place, xerr=row.half_width, capsize=3, markerfacecolor=fill, **dot)
    if sum(row.tied_with_best for row in rows) > 1:
        axes.plot([], [], label="the best, or tied with it", **dot)
    _draw_references(axes, rows, bounds, task.objective.direction)
    axes.set_yticks(range(len(rows)), [literal(row.agent) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel(literal(f"{task.objective}: mean and 95% interval"))
    axes.set_title(literal(task.name), loc="left", fontweight="bold")
    labels = axes.get_legend_handles_labels()[1]
    figure.set_figheight(1.3 + 0.24 * len(rows) + 0.2 * len(labels))
    if labels:
        figure.legend(loc="outside lower left", frameon=False, fontsize="small")
    return figure


def draw_lines(
    axes: Axes, draw: Callable[..., object], bounds: Bounds, values: Sequence[float], first_colour: int = 1
) -> None:
    """The lines that hold for all policies. One too far from the values is only named."""
    low, high = _view(values)
    lines: dict[tuple[str, str], list[Reference]] = {}
    for line in bounds.references:
        if line.policies is None:
            lines.setdefault((line.kind, f"{line.value:.5g}"), []).append(line)
    for index, ((kind, value), alike) in enumerate(lines.items(), first_colour):
        label = literal(f"{_WORDS[kind]} {value}: {', '.join(line.name for line in alike)}")
        if not low <= alike[0].value <= high:
            axes.plot([], [], " ", label=f"{label} (off the plot)")
        elif alike[0].is_theorem:
            draw(alike[0].value, color=colour(index), linestyle=_THEOREM_DASHES[kind], label=label)
        else:
            draw(alike[0].value, color=_REACHED_GREYS[kind], label=label, **_REACHED_STYLE)


def lines_in_view(bounds: Bounds, direction: str) -> list[float]:
    """The values that gaps are measured from, which a plot always has room for."""
    return [line.value for line in (bounds.target(direction), bounds.best_known(direction)) if line]


def _draw_references(axes: Axes, rows: Sequence[Row], bounds: Bounds, direction: str) -> None:
    """A line that holds for all policies crosses the plot. Of the others, a row shows its tightest."""
    values = [row.mean for row in rows if row.rank] + lines_in_view(bounds, direction)
    draw_lines(axes, axes.axvline, bounds, values)
    low, high = _view(values)
    for_all = bounds.tightest(direction)
    for kind, marker in ("lower", ">"), ("upper", "<"):
        own = {place: bounds.tightest(direction, row.agent)[kind] for place, row in enumerate(rows)}
        marks = {place: at for place, at in own.items() if at is not None and at != for_all[kind]}
        shown = {place: at for place, at in marks.items() if low <= at <= high}
        if marks:
            label = f"{_WORDS[kind]} for that rule{'' if shown == marks else ', unless off the plot'}"
            axes.plot(list(shown.values()), list(shown), marker, color="0.45", markersize=4, label=label)


def _view(values: Sequence[float]) -> tuple[float, float]:
    """A loose bound that lies further out than this would squeeze the values together."""
    if not values or min(values) == max(values):
        return -math.inf, math.inf
    margin = 1.5 * (max(values) - min(values))
    return min(values) - margin, max(values) + margin
