"""What an environment's observation holds, and the names of its numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fabgym.core.errors import InputError
from fabgym.fab.engine.codes import NONE
from fabgym.fab.engine.records import NUMBER
from fabgym.fab.engine.state import FabState
from fabgym.fab.features import whole_fab
from fabgym.fab.features.catalog import FEATURES, learnable, owned_by
from fabgym.fab.features.feature import Size
from fabgym.fab.features.observers import OF_AREA, OF_DECISION, OF_FAB, Observer
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab

# Stored policies read these by position, so the list never changes. `features=` takes any other.
USUAL_FEATURES = (
    *("waited", "process_time", "remaining_time", "slack", "lateness", "wafers"),
    *("setup_time", "same_type", "type_queue", "tools_in_setup", "batch_fill", "completes_batch"),
    *("dedicated", "dedicates", "dedication_excess", "queue_time_urgency", "queue_time_risk"),
    *("next_work", "next_idle", "work_ahead", "wip_ahead", "time_to_bottleneck", "bottleneck_hunger"),
    *("tools", "load", "idle_tools", "down", "work_per_tool", "run_left", "time_to_maintenance"),
)


class Observation(NamedTuple):
    observer: Observer
    names: tuple[str, ...]


def of_whole_fab(fab: Fab, slots: int) -> Observation:
    return Observation(Observer("whole fab"), whole_fab.feature_names(slots, fab.tool_groups))


def of_lots(state: FabState, features: Sequence[str], slots: int) -> Observation:
    """Its size doesn't depend on the fab."""
    features = [learnable(name).name for name in dict.fromkeys(features)]
    of_lot, of_group = owned_by("lot", features), owned_by("group", features) or ("load",)
    if not of_lot:
        raise InputError("features: the agent needs at least one of a lot")
    sizes = (FEATURES[name].size for name in (*of_lot, *of_group))
    typicals = [0.0 if size in (None, Size.SHARE) else size.typical(state.settings) for size in sizes]
    state.typicals = np.array(typicals).view(NUMBER)
    parts = [(f"slot{slot}", ("present", *of_lot)) for slot in range(slots)]
    parts += [("group", of_group), ("decision", OF_DECISION), ("fab", OF_FAB)]
    return Observation(Observer("lots", (*of_lot, *of_group)), _names(parts))


def of_areas(fab: Fab, state: FabState, areas: Sequence[str], slots: int) -> Observation:
    """Each slot shows an area. Its size doesn't depend on the fab."""
    if len(areas) > slots:
        raise InputError(f"slots: should be at least {len(areas)}, one for each area, not {slots}")
    places = {area: slot for slot, area in enumerate(areas)}
    groups = fab.tool_groups.items()
    state.groups["area_slot"] = [
        NONE if group.hold else places.get(fab.area(name), NONE) for name, group in groups
    ]
    parts: list[tuple[str, tuple[str, ...]]] = [(f"slot{slot}", OF_AREA) for slot in range(slots)]
    return Observation(Observer("areas"), _names([*parts, ("fab", OF_FAB)]))


def areas_by_load(fab: Fab, tool_groups: Sequence[str]) -> tuple[str, ...]:
    """The areas of these groups, that with the busiest group first."""
    busiest_first = sorted(tool_groups, key=prepared(fab).analysis.loads.__getitem__, reverse=True)
    return tuple(dict.fromkeys(fab.area(name) for name in busiest_first if not fab.tool_groups[name].hold))


def _names(parts: Sequence[tuple[str, Sequence[str]]]) -> tuple[str, ...]:
    return tuple(f"{owner}.{name}" for owner, names in parts for name in names)
