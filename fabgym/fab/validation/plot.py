"""Our figures drawn against AutoSched's. Where the two agree, a point lies on the diagonal."""

import math
from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes

from fabgym.core.plots import colour, literal, new_figure, save, tidy
from fabgym.fab.validation.comparison import Comparison, Pair


def plot_comparison(comparison: Comparison, title: str, path: Path) -> Path:
    panels = (
        (comparison.streams, "finished_cycle_time", "Cycle time of each stream, days", 1),
        (comparison.tool_groups, "queue", "Queue at each tool group, lots", 1),
        (comparison.tool_groups, "utilization", "Utilisation of each tool group, %", 100),
        (comparison.tool_groups, "setup_share", "Setup share of each tool group, %", 100),
    )
    figure = new_figure(8.4, 8.4)
    figure.suptitle(literal(title))
    for place, (members, kpi, heading, scale) in enumerate(panels, 1):
        axes = tidy(figure.add_subplot(2, 2, place))
        pairs = {name: kpis[kpi] for name, kpis in members.items() if math.isfinite(kpis[kpi].gap)}
        _draw(axes, pairs, scale)
        axes.set_title(heading, fontsize="medium")
    return save(figure, path)


def _draw(axes: Axes, pairs: Mapping[str, Pair], scale: float) -> None:
    top = 1.08 * scale * max((max(pair.ours.mean, pair.autosched) for pair in pairs.values()), default=0) or 1
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="AutoSched", ylabel="fabgym", aspect="equal")
    axes.axline((0, 0), slope=1, color="0.6", linewidth=1)
    for alike in (True, False):
        if chosen := [pair for pair in pairs.values() if pair.like_for_like == alike]:
            axes.errorbar(
                [scale * pair.autosched for pair in chosen],
                [scale * pair.ours.mean for pair in chosen],
                [scale * (pair.ours.half_width or 0) for pair in chosen],
                fmt="o",
                color=colour(not alike),
                markerfacecolor=None if alike else "white",
                markersize=4,
                elinewidth=0.7,
                label=None if alike else "AutoSched counts less here",
            )
            if not alike:
                axes.legend(loc="lower right", fontsize="small", frameon=False)
    if name := max(pairs, key=lambda name: abs(pairs[name].gap), default=None):
        point = scale * pairs[name].autosched, scale * pairs[name].ours.mean
        side = -1 if point[0] > 0.4 * top else 1
        axes.annotate(
            literal(name),
            point,
            (6 * side, 4),
            textcoords="offset points",
            horizontalalignment="left" if side > 0 else "right",
            fontsize="x-small",
        )
