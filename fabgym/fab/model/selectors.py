"""Naming several tool groups at once: by area, by a pattern such as `Litho*`, or as "bottlenecks"."""

import fnmatch
from collections.abc import Collection, Iterable
from typing import NamedTuple

from fabgym.core.errors import InputError, unknown
from fabgym.fab.model.analysis import Analysis
from fabgym.fab.model.fab import Fab

BOTTLENECKS = "bottlenecks"


class GroupLabels(NamedTuple):
    """What a tool group can be selected by."""

    name: str
    area: str
    is_bottleneck: bool

    def closest(self, selectors: Collection[str]) -> str | None:
        """Its name, or else its area, or else "bottlenecks", or else the longest pattern that fits it."""
        for label in (self.name, self.area, *[BOTTLENECKS] * self.is_bottleneck):
            if label in selectors:
                return label
        patterns = (each for each in selectors if _is_pattern(each) and fnmatch.fnmatchcase(self.name, each))
        return max(patterns, key=len, default=None)


def group_labels(fab: Fab, analysis: Analysis) -> list[GroupLabels]:
    return [GroupLabels(name, fab.area(name), name in analysis.bottlenecks) for name in fab.tool_groups]


def select(groups: Collection[GroupLabels], selectors: Iterable[str]) -> list[str]:
    """The names of the groups that any of the selectors stands for. Each must stand for at least one."""
    names, chosen = {group.name for group in groups}, set()
    for selector in selectors:
        found = {selector} & names or {group.name for group in groups if group.closest([selector])}
        if not found:
            labels = [*(group.name for group in groups), *(group.area for group in groups), BOTTLENECKS]
            raise InputError(unknown("tool group", selector, dict.fromkeys(labels)))
        chosen |= found
    return [group.name for group in groups if group.name in chosen]


def _is_pattern(selector: str) -> bool:
    return any(mark in selector for mark in "*?[")
