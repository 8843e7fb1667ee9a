"""The Gantt chart of a schedule."""

from collections import Counter
from collections.abc import Sequence

from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from fabgym.core.plots import colour, literal, new_figure, tidy
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.visits import Visit

_LANE = 0.84  # of the distance between two machines
_MOST_FAMILIES_IN_LEGEND = 20  # there are no more colours
_LABELS_AN_INCH = 7
_SETUP_COLOUR = "0.15"


def gantt_chart(model: JobShop, visits: Sequence[Visit], figure: Figure | None = None) -> Figure:
    """A lane for each machine, coloured by family. A batch fills as much of its lane as of its machine."""
    names, families = list(model.machines), list(model.families)
    figure = figure or new_figure(10, min(24, 1.8 + max(0.16 * len(names), min(4, 0.35 * len(names)))))
    axes = tidy(figure.subplots())
    colours = {family: colour(number) for number, family in enumerate(families)}
    batches = Counter(
        (each.machine, each.start, each.completion, model.jobs[each.job].route[each.operation])
        for each in visits
    )
    boxes, setups, before = [], [], dict[int, str]()
    for (machine, start, completion, family), size in sorted(batches.items()):
        corner, width = (start, machine + _LANE / 2), completion - start
        filled = _LANE * size / model.machines[names[machine]].batch_size
        boxes.append(Rectangle(corner, width, -_LANE, facecolor=colours[family], alpha=0.2, linewidth=0))
        boxes.append(
            Rectangle(corner, width, -filled, facecolor=colours[family], edgecolor="w", linewidth=0.4)
        )
        if machine in before and (setup := model.families[before[machine]].setup_time.get(family)):
            setups.append((machine, start - setup, start))
        before[machine] = family
    axes.add_collection(PatchCollection(boxes, match_original=True))
    keys = [Patch(facecolor=shade, label=literal(family)) for family, shade in colours.items()]
    keys = keys if len(keys) <= _MOST_FAMILIES_IN_LEGEND else []
    if setups:
        lanes, begins, ends = zip(*setups, strict=True)
        axes.hlines(lanes, begins, ends, color=_SETUP_COLOUR, linewidth=2)
        keys.append(Patch(facecolor=_SETUP_COLOUR, label="setup"))
    begin = min(job.release for job in model.jobs)
    span = max((each.completion for each in visits), default=begin) - begin or 1.0
    every = 1 + int(len(names) / (_LABELS_AN_INCH * figure.get_figheight()))
    axes.set_yticks(range(0, len(names), every), [literal(name) for name in names[::every]], size=8)
    axes.set(xlim=(begin, begin + 1.01 * span), ylim=(len(names) - 0.4, -0.6), ylabel="machine")
    axes.set_xlabel(literal(f"time ({model.time_unit})"))
    axes.set_title(literal(model.name), loc="left", fontweight="bold")
    axes.grid(False, axis="y")
    if keys:
        columns = int(figure.get_figwidth() * 0.8)
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
    return figure
