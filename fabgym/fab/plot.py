"""Pictures of a fab: a Gantt chart, WIP over time, utilisation, and the queues at one moment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fabgym.core.plots import colour, literal, new_figure, save, tidy
from fabgym.core.tables import Table
from fabgym.core.task import Outcome
from fabgym.fab.engine.codes import NONE, Outage
from fabgym.fab.engine.run_records import TRACE
from fabgym.fab.engine.state import FabState
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.runs.schedule import MANY_GROUPS, tool_numbers

_MOST_TOOLS = 45
_MOST_LEGEND_ENTRIES = 20
_MOST_BARS = 30
_GANTT_STEPS = 60  # its span, in mean process times
_BAR_HEIGHT = 0.75
_NOT_GREY = [index for index in range(20) if index % 10 != 7]  # grey is for outages
_WIP_POINTS = 1500
_SETUP, _REPAIR, _MAINTENANCE = "0.15", "0.5", "0.8"
_USES = {"process": colour(0), "setup": _SETUP, "repair": _REPAIR, "maintenance": _MAINTENANCE}


class RunPlots:
    """Keeps what the plots need of a schedule, which may be far too long to hold."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._fab = protocol, protocol.fab
        _, analysis, state, _ = prepared(self._fab)
        self._tools = tool_numbers(self._fab)
        busiest = sorted(range(len(self._tools)), key=lambda tool: -analysis.loads[self._tools[tool][0]])
        self._shown = sorted(busiest[:_MOST_TOOLS])
        self._span = (
            protocol.warmup,
            min(protocol.warmup + _GANTT_STEPS * state.settings.typical_step, protocol.horizon),
        )
        self._bars = [np.zeros(0, TRACE)]
        self._wip = np.zeros((0, 2))

    def see(self, rows: Table) -> Table:
        within = (rows["end"] > self._span[0]) & (rows["start"] < self._span[1])
        if within.any():
            self._bars.append(rows[within & np.isin(rows["tool"], self._shown)])
        self._wip = np.concatenate([self._wip, np.column_stack([rows["end"], rows["wip"]])])
        if len(self._wip) > 2 * _WIP_POINTS:
            times = np.linspace(0, self._wip[-1, 0], _WIP_POINTS)
            self._wip = self._wip[np.unique(np.searchsorted(self._wip[:, 0], times))]
        return rows

    def save(self, outcome: Outcome, folder: Path) -> list[Path]:
        figures = {
            "gantt": self._gantt(),
            "wip": self._wip_plot(outcome),
            "utilization": self._utilization(outcome),
        }
        return [save(figure, folder / f"{name}.png") for name, figure in figures.items()]

    def _gantt(self) -> Figure:
        figure = new_figure(11, 1.7 + 0.22 * len(self._shown))
        axes = tidy(figure.subplots())
        rows = np.sort(np.concatenate(self._bars), order=["tool", "start", "lot"])
        # The lots of a batch share its bar, one above the other.
        _, firsts, job, sizes = np.unique(rows[["tool", "start"]], True, True, True)
        heights = _BAR_HEIGHT / sizes[job]
        places = np.searchsorted(self._shown, rows["tool"]) - _BAR_HEIGHT / 2
        places = places + (np.arange(len(rows)) - firsts[job] + 0.5) * heights
        key: list[tuple[str, Any, Table]] = [
            (literal(name), colour(_NOT_GREY[index % len(_NOT_GREY)]), rows["product"] == index)
            for index, name in enumerate(self._fab.products)
        ]
        key += [
            ("repair", _REPAIR, rows["outage"] == Outage.REPAIR),
            ("maintenance", _MAINTENANCE, rows["outage"] == Outage.MAINTENANCE),
        ]
        handles = []
        for label, shade, chosen in (*key, ("setup", _SETUP, rows["setup"] > 0)):
            if chosen.any():
                widths = rows["setup"] if shade is _SETUP else rows["end"] - rows["start"]
                left, low = rows["start"], places - heights / 2
                right, high = left + widths, low + heights
                corners = np.transpose([(left, low), (right, low), (right, high), (left, high)], (2, 0, 1))
                edge = 0 if shade is _SETUP else 0.3
                axes.add_collection(
                    PolyCollection(list(corners[chosen]), facecolor=shade, edgecolor="white", linewidth=edge)
                )
                handles.append(Patch(color=shade, label=label))
        axes.set_yticks(
            range(len(self._shown)),
            [literal("{} #{}".format(*self._tools[tool])) for tool in self._shown],
            fontsize=8,
        )
        axes.set_ylim(len(self._shown) - 0.5, -0.7)
        axes.set_xlim(self._span[0], min(self._span[1], rows["end"].max(initial=0.0)) or self._span[1])
        axes.set_xlabel(literal(f"time ({self._fab.time_unit})"))
        busiest = f", the {_MOST_TOOLS} most loaded tools" if len(self._tools) > _MOST_TOOLS else ""
        axes.set_title(literal(f"{self._fab.name}: schedule{busiest}"), loc="left", fontweight="bold")
        figure.legend(
            handles=handles[-_MOST_LEGEND_ENTRIES:],
            loc="outside lower center",
            ncols=min(10, len(handles) or 1),
            frameon=False,
            fontsize=8,
        )
        return figure

    def _wip_plot(self, outcome: Outcome) -> Figure:
        figure = new_figure(9, 3.4)
        axes = tidy(figure.subplots())
        axes.step(*self._wip.T, where="post", linewidth=0.8, color=colour(0), zorder=3)
        warmup, end, mean = self._protocol.warmup, self._wip[:, 0].max(initial=0), outcome.metrics["wip"]
        if warmup:
            axes.axvspan(0, warmup, color="0.93", label="warm-up", zorder=0)
        # A large fab's thin path could hide behind the mean, and a small fab's thick one could hide it.
        is_calm = self._wip[:, 1].min(initial=mean) > mean / 2
        measured = warmup if warmup < end else 0.0, end
        axes.plot(
            measured,
            (mean, mean),
            "--",
            color=colour(1),
            label=f"mean {mean:.4g}",
            zorder=2 if is_calm else 4,
        )
        axes.set(xlabel=literal(f"time ({self._fab.time_unit})"), ylabel="lots", xlim=(0, end or 1))
        if not is_calm:
            axes.set_ylim(bottom=0)
        axes.set_title(literal(f"{self._fab.name}: WIP"), loc="left", fontweight="bold")
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
        return figure

    def _utilization(self, outcome: Outcome) -> Figure:
        """Of a large fab, the groups with the least idle time, beside those with the longest queues."""
        groups, title = outcome.breakdowns["tool_groups"], f"{self._fab.name}: utilisation"
        is_large = len(groups) > MANY_GROUPS
        figure = new_figure(11 if is_large else 7.5, 1.4 + 0.26 * min(len(groups), MANY_GROUPS))
        has_queues = is_large and all("queue" in kpis for kpis in groups.values())
        axes, *beside = map(tidy, figure.subplots(1, 1 + has_queues, squeeze=False)[0])
        names = list(groups)
        if is_large:
            names = sorted(names, key=lambda name: -sum(_uses_of_time(groups[name])))[:MANY_GROUPS]
            title = f"{self._fab.name}: the {len(names)} least idle of {len(groups)} groups"
        left = np.zeros(len(names))
        uses = np.transpose([_uses_of_time(groups[name]) for name in names])
        for (label, shade), shares in zip(_USES.items(), uses, strict=False):
            if shares.any():
                axes.barh(range(len(names)), 100 * shares, left=100 * left, color=shade, label=label)
                left = left + shares
        _name_bars(axes, names, title)
        axes.set(xlim=(0, 100), xlabel="share of all time (%)")
        figure.legend(handles=axes.containers, loc="outside lower center", ncols=4, frameon=False)
        for other in beside:
            names = sorted(groups, key=lambda name: -groups[name]["queue"])[:MANY_GROUPS]
            other.barh(range(len(names)), [groups[name]["queue"] for name in names], color=colour(1))
            _name_bars(other, names, f"the {len(names)} longest queues")
            other.set_xlabel("mean lots waiting")
        return figure


def _uses_of_time(kpis: Mapping[str, float]) -> list[float]:
    """A tool group's shares of time, in the order of `_USES`."""
    setup, *outages = (kpis.get(name, 0.0) for name in ("setup_share", "repair_share", "maintenance_share"))
    return [kpis["utilization"] - setup, setup, *outages]


def _name_bars(axes: Axes, names: list[str], title: str) -> None:
    axes.set_yticks(range(len(names)), list(map(literal, names)), fontsize=9)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_title(literal(title), loc="left", fontweight="bold")


def draw_state(figure: Figure, fab: Fab, state: FabState) -> None:
    axes = tidy(figure.subplots())
    shown = np.sort(np.argsort(-state.groups["queue"], kind="stable")[:_MOST_BARS])
    busy, names = state.busy["level"][shown], list(fab.tool_groups)
    axes.barh(range(len(shown)), busy, color=colour(0), label="busy tools")
    axes.barh(
        range(len(shown)), state.groups["queue"][shown], left=busy, color=colour(1), label="waiting lots"
    )
    deciding = state.question.group
    labels = [literal(("▶ " if index == deciding != NONE else "") + names[index]) for index in shown]
    axes.set_yticks(range(len(shown)), labels, fontsize=8)
    axes.invert_yaxis()
    axes.set_title(
        literal(f"{fab.name} at {state.clock.now:.6g} {fab.time_unit}: WIP {state.wip.level}"), loc="left"
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
