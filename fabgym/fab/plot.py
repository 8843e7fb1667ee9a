"""Pictures of a fab: a Gantt chart, WIP over time, utilisation, and the queues at one moment."""

from pathlib import Path
from typing import Any

import numpy as np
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
from fabgym.fab.runs.schedule import tool_numbers

_MOST_TOOLS = 45
_MOST_LEGEND_ENTRIES = 20
_MOST_BARS = 30
_GANTT_STEPS = 60  # its span, in mean process times
_BAR_HEIGHT = 0.75
_NOT_GREY = [index for index in range(20) if index % 10 != 7]  # grey is for outages
_WIP_POINTS = 1500
_SETUP, _REPAIR, _MAINTENANCE = "0.15", "0.5", "0.8"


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
                axes.barh(
                    places[chosen],
                    widths[chosen],
                    heights[chosen],
                    rows["start"][chosen],
                    color=shade,
                    edgecolor="white",
                    linewidth=0 if shade is _SETUP else 0.3,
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
        axes.step(*self._wip.T, where="post", linewidth=0.7, color=colour(0))
        if self._protocol.warmup:
            axes.axvspan(0, self._protocol.warmup, color="0.93", label="warm-up")
        axes.axhline(outcome.metrics["wip"], color=colour(1), label=f"mean {outcome.metrics['wip']:.4g}")
        axes.set(xlabel=literal(f"time ({self._fab.time_unit})"), ylabel="lots", xlim=0)
        axes.set_ylim(0, 1.15 * self._wip[:, 1].max(initial=1))
        axes.set_title(literal(f"{self._fab.name}: WIP"), loc="left", fontweight="bold")
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
        return figure

    def _utilization(self, outcome: Outcome) -> Figure:
        groups = outcome.breakdowns["tool_groups"]
        figure = new_figure(7.5, 1.4 + (0.26 if len(groups) < _MOST_BARS else 0.13) * len(groups))
        axes = tidy(figure.subplots())
        busy, setup, repair, upkeep = (
            np.array([kpis.get(name, 0.0) for kpis in groups.values()])
            for name in ("utilization", "setup_share", "repair_share", "maintenance_share")
        )
        parts = (
            ("process", busy - setup, colour(0)),
            ("setup", setup, _SETUP),
            ("repair", repair, _REPAIR),
            ("maintenance", upkeep, _MAINTENANCE),
        )
        left = np.zeros(len(groups))
        for label, shares, shade in (part for part in parts if part[1].any()):
            axes.barh(range(len(groups)), 100 * shares, left=100 * left, color=shade, label=label)
            left = left + shares
        axes.set_yticks(
            range(len(groups)), list(map(literal, groups)), fontsize=9 if len(groups) < _MOST_BARS else 7
        )
        axes.set(xlim=(0, 100), ylim=(len(groups) - 0.4, -0.6), xlabel="share of all time (%)")
        axes.set_title(literal(f"{self._fab.name}: utilisation"), loc="left", fontweight="bold")
        figure.legend(handles=axes.containers, loc="outside lower center", ncols=4, frameon=False)
        return figure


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
