"""The Gantt chart of a schedule."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fabgym.cluster.model import ToolGroup
from fabgym.cluster.visits import Visit
from fabgym.core.plots import colour, literal, new_figure, tidy

_MOST_RECIPES_IN_LEGEND = 20  # there are no more colours
_CHARACTERS_AN_INCH = 12


def gantt_chart(model: ToolGroup, visits: Sequence[Visit], figure: Figure | None = None) -> Figure:
    """One lane for each load port, or place in a batch, that is used. Late jobs are hatched."""
    lanes = dict.fromkeys(model.tools, 1)
    for visit in visits:
        lanes[visit.tool] = max(lanes[visit.tool], visit.load_port)
    first_lanes, height = {}, 0.0
    for tool, count in lanes.items():
        first_lanes[tool], height = height, height + count + 0.6
    figure = figure or new_figure(10, min(30, 1.6 + 0.22 * height))
    axes = tidy(figure.subplots())
    recipes = sorted(model.recipes, key=lambda recipe: (len(recipe), recipe))  # R2 before R10
    colours = {recipe: colour(number) for number, recipe in enumerate(recipes)}
    begin = min(job.release for job in model.jobs)
    span = max((visit.completion for visit in visits), default=begin) - begin or 1.0
    any_late = False
    for visit in visits:
        job, lane = visit.job, first_lanes[visit.tool] + visit.load_port - 1
        width, late = visit.completion - visit.start, job.due is not None and visit.completion > job.due
        any_late |= late
        hatch = "////" if late else None
        axes.barh(lane, width, 0.9, visit.start, color=colours[job.recipe], edgecolor="white", hatch=hatch)
        if len(job.name) + 1 < width / span * figure.get_figwidth() * _CHARACTERS_AN_INCH:
            plate = {"facecolor": colours[job.recipe], "linewidth": 0, "pad": 0.5}  # hides the hatching
            middle = visit.start + width / 2
            axes.text(middle, lane, literal(job.name), ha="center", va="center", size=7, bbox=plate)
    middles = [first_lanes[tool] + (count - 1) / 2 for tool, count in lanes.items()]
    axes.set_yticks(middles, [literal(tool) for tool in lanes])
    axes.set(xlim=(begin, begin + 1.01 * span), ylim=(height - 0.8, -0.8))
    axes.set_xlabel(literal(f"time ({model.time_unit})"))
    axes.set_title(literal(model.name), loc="left", fontweight="bold")
    axes.grid(False, axis="y")
    named = colours if len(colours) <= _MOST_RECIPES_IN_LEGEND else {}
    keys = [Patch(facecolor=shade, label=literal(recipe)) for recipe, shade in named.items()]
    if any_late:
        keys.append(Patch(facecolor="0.5", edgecolor="white", hatch="////", label="late"))
    if keys:
        columns = int(figure.get_figwidth() * 1.3)
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
    return figure
