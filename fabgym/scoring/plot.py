"""The pictures of a benchmark: its leaders from close by, and every row against the reference lines."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fabgym.core.maths.statistics import Estimate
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
_DOT: dict[str, Any] = {"marker": "o", "markersize": 4.5, "linestyle": "", "color": colour(0)}
_FIGURES: dict[str, Any] = {"va": "center", "fontsize": "small", "color": "0.35"}
_ROW_HEIGHT = 0.24  # inches
_MOST_LEADERS = 8
_WIDEST_FIELD = 8  # times the distance of the third row. One further behind would squeeze the first three


def draw_ranking(task: Contest, rows: Sequence[Row], bounds: Bounds) -> Figure:
    """The leaders' paired differences, and below them every row's own interval with the reference lines.

    Args:
        task: Gives the title and the objective.
        rows: Ranked rows, best first.
        bounds: The reference lines.
    """
    figure, first = new_figure(7.5, 1.0), leaders(rows)
    if len(first) > 1:
        top, axes = figure.subplots(2, height_ratios=[len(first), len(rows)], gridspec_kw={"hspace": 0.05})
        _draw_leaders(top, task, first)
        for place, (_, behind) in enumerate(first):
            beside = top.get_yaxis_transform()
            top.text(1.02, place, str(behind) if place else "best", transform=beside, **_FIGURES)
        height = 1.9 + _ROW_HEIGHT * (len(first) + len(rows))
    else:
        top = axes = figure.subplots()
        height = 1.3 + _ROW_HEIGHT * len(rows)
    top.set_title(literal(task.name), loc="left", fontweight="bold")
    _draw_all(axes, task, rows)
    if sum(row.tied_with_best for row in rows) > 1:
        axes.plot([], [], label="the best, or tied with it", **_DOT)
    _draw_references(axes, rows, bounds, task.objective.direction)
    labels = axes.get_legend_handles_labels()[1]
    figure.set_figheight(height + 0.2 * len(labels))
    if labels:
        figure.legend(loc="outside lower left", frameon=False, fontsize="small")
    return figure


def draw_leaders(task: Contest, rows: Sequence[Row]) -> Figure:
    """A small picture of the leaders' paired differences alone. One of the rows must have a rank."""
    first = leaders(rows)
    figure = new_figure(3.9, 0.9 + _ROW_HEIGHT * len(first))
    _draw_leaders(figure.subplots(), task, first)
    return figure


def leaders(rows: Sequence[Row]) -> list[tuple[Row, Estimate]]:
    """The first ranked rows, with how far each is behind the best, as long as they fit on one scale."""
    first = [
        (row, Estimate(abs(row.difference.mean), row.difference.half_width))
        for row in rows[:_MOST_LEADERS]
        if row.difference
    ]
    ends = [behind.mean + (behind.half_width or 0.0) for _, behind in first]
    near = max(ends[:3], default=0.0) or next(filter(None, ends), 0.0)
    return [(row, behind) for row, behind in first if behind.mean <= _WIDEST_FIELD * near]


def _draw_leaders(axes: Axes, task: Contest, first: Sequence[tuple[Row, Estimate]]) -> None:
    tidy(axes).axvline(0, color="0.45", linewidth=0.8)
    for place, (row, behind) in enumerate(first):
        _draw_interval(axes, place, behind, row.tied_with_best)
    _name_rows(axes, [row for row, _ in first])
    means, widths = [each.mean for _, each in first], [each.half_width or 0.0 for _, each in first]
    longest = max(*means, 2 * statistics.median(widths))  # one very noisy row runs off the plot
    ends = [
        mean + side * min(width, longest)
        for mean, width in zip(means, widths, strict=True)
        for side in (-1, 1)
    ]
    margin = 0.05 * (max(ends) - min(ends)) or 1.0
    axes.set_xlim(min(ends) - margin, max(ends) + margin)
    axes.locator_params(axis="x", nbins=4)
    unit = f" ({task.objective.unit})" if task.objective.unit else ""
    axes.set_xlabel(literal(f"behind the best{unit}:\npaired mean and 95% interval"))


def _draw_all(axes: Axes, task: Contest, rows: Sequence[Row]) -> None:
    tidy(axes)
    for place, row in enumerate(rows):
        if row.rank is None:
            across = axes.get_yaxis_transform()
            axes.text(0.5, place, row.flag or "failed", transform=across, va="center", color="0.4")
        else:
            _draw_interval(axes, place, Estimate(row.mean, row.half_width), row.tied_with_best)
    _name_rows(axes, rows)
    axes.set_xlabel(literal(f"{task.objective}: mean and 95% interval"))


def _draw_interval(axes: Axes, place: int, value: Estimate, filled: bool) -> None:
    fill = colour(0) if filled else "white"
    axes.errorbar(value.mean, place, xerr=value.half_width, capsize=3, markerfacecolor=fill, **_DOT)


def _name_rows(axes: Axes, rows: Sequence[Row]) -> None:
    axes.set_yticks(range(len(rows)), [literal(row.agent) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)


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
