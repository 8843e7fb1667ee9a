"""Pairing our figures with AutoSched's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fabgym.core.maths.statistics import Estimate
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.smt2020.reports import Figures, Reports

Estimates: TypeAlias = Mapping[str, Estimate]

# For a KPI that AutoSched counts otherwise at some tool groups, how it does.
CAVEATS = {
    "queue": "AutoSched's queue appears to leave out the lots that wait for their dedicated tool.",
    "setup_share": "AutoSched's setup share leaves out setup time that overlaps another lot's processing.",
}


@dataclass(frozen=True)
class Pair:
    ours: Estimate
    autosched: float
    like_for_like: bool = True  # whether the two count the same thing

    @property
    def gap(self) -> float:
        return self.ours.mean - self.autosched


@dataclass(frozen=True)
class Comparison:
    """Each KPI's pair: for the fab, for each stream, and for each tool group."""

    fab: dict[str, Pair]
    streams: dict[str, dict[str, Pair]]
    tool_groups: dict[str, dict[str, Pair]]
    unmatched: list[str]  # streams and tool groups that only one side has

    def groups_by_gap(self, kpi: str) -> list[str]:
        """Those that differ most come first."""
        return sorted(self.tool_groups, key=lambda name: -abs(self.tool_groups[name][kpi].gap))


def compare(
    fab: Fab, reports: Reports, metrics: Estimates, breakdowns: Mapping[str, Mapping[str, Estimates]]
) -> Comparison:
    """`metrics` and `breakdowns` are those of a score over the reports' period."""
    streams, groups = breakdowns["products"], breakdowns["tool_groups"]
    holds = {name for name, group in fab.tool_groups.items() if group.hold}
    unlike = {(step.tool_group, "queue") for step in fab.steps() if step.dedicates}
    unlike |= {
        (step.tool_group, "setup_share") for step in fab.steps() if step.setup and step.cascade_interval
    }

    def pairs(ours: Estimates, theirs: Figures, group: str = "") -> dict[str, Pair]:
        return {kpi: Pair(ours[kpi], value, (group, kpi) not in unlike) for kpi, value in theirs.items()}

    return Comparison(
        pairs(metrics, reports.fab),
        {name: pairs(streams[name], each) for name, each in reports.streams.items() if name in streams},
        {
            name: pairs(groups[name], each, name)
            for name, each in reports.tool_groups.items()
            if name in groups
        },
        sorted(
            (streams.keys() ^ reports.streams.keys()) | (groups.keys() ^ reports.tool_groups.keys()) - holds
        ),
    )
