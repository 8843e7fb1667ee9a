"""The picture of a benchmark: each row's interval against the reference lines."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.core.references import Bounds
from fabgym.scoring.evaluation import Contest
from fabgym.scoring.ranking import Row

_DASHES = {"lower": "--", "upper": ":", "optimum": "-"}


def draw_ranking(task: Contest, rows: Sequence[Row], bounds: Bounds) -> Figure:
    figure = new_figure(7.5, 1.5 + 0.28 * len(rows) + 0.22 * len(bounds.references))
    axes = tidy(figure.subplots())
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
            axes.errorbar(
                row.mean, place, xerr=row.half_width, fmt="o", markersize=4, capsize=3, color=colour(0)
            )
    _draw_references(axes, rows, bounds)
    axes.set_yticks(range(len(rows)), [literal(row.agent) for row in rows])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_xlabel(literal(f"{task.objective}: mean and 95% interval"))
    axes.set_title(literal(task.name), loc="left", fontweight="bold")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower left", frameon=False, fontsize="small")
    return figure


def _draw_references(axes: Axes, rows: Sequence[Row], bounds: Bounds) -> None:
    """A line that holds for all policies crosses the plot; any other marks only the rows that it covers."""
    for index, line in enumerate(bounds.references, 1):
        label = literal(f"{line.name}: {line.kind} {line.value:.5g}, {line.covers}")
        places = [place for place, row in enumerate(rows) if line.holds_for(row.agent)]
        if line.policies is None:
            axes.axvline(line.value, color=colour(index), linestyle=_DASHES[line.kind], label=label)
        elif places:
            marker = {"lower": ">", "upper": "<", "optimum": "|"}[line.kind]
            axes.plot(
                [line.value] * len(places), places, marker, color=colour(index), markersize=5, label=label
            )
