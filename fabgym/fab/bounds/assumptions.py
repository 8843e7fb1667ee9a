"""The fields of a fab that each kind of line was derived for. docs/fab-bounds.md has the arguments.

They are written out, so that a new field switches the lines off until someone has added it here.
"""

from fabgym.core.assumptions import Considered, unconsidered
from fabgym.core.maths.distributions import (
    Constant,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Triangular,
    Uniform,
)
from fabgym.core.schema import Schema
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.lots import Conwip, ListedRelease, Product, WipLot, Workload
from fabgym.fab.model.steps import Batch, QueueTimeLimit, Rework, Step
from fabgym.fab.model.tools import Maintenance, OffShift, ToolGroup

_PLAIN: dict[type[Schema], str] = {
    Fab: "time_unit tool_groups products routes initial_wip releases due_factor horizon warmup"
    " wip_limit start transport transport_between",
    ToolGroup: "tools location area load_time unload_time setup_times wake rule weighted_rules run_target",
    Product: "route priority wafers due_allowance weight",
    Step: "tool_group time per setup setup_time queue_time_limit name",
    QueueTimeLimit: "until_step limit",
    WipLot: "product step due count name release arrival",
    ListedRelease: "product time due count name",
    Constant: "distribution value",
    Uniform: "distribution low high",
    Triangular: "distribution low mode high",
}
# These only delay lots or rule out some choices, as a policy might by itself.
_DELAYS: dict[type[Schema], str] = {
    Fab: "release",
    ToolGroup: "time_to_failure time_to_repair maintenance minimum_runs run_breaking_priority off_shifts",
    Product: "interarrival first_release lots_per_release release_count share",
    Step: "dedicates setup_always tools",
    WipLot: "wafers",
    ListedRelease: "wafers",
    Maintenance: "duration every every_wafers first maximum_run",
    OffShift: "duration every start",
    Conwip: "policy wip",
    Workload: "policy tool_group limit",
    Exponential: "distribution mean",
    Erlang: "distribution mean order",
    Gamma: "distribution mean shape",
    Lognormal: "distribution mean std",
}
# These change the work that a lot brings, or how much of it a tool can do at once.
_WORK: dict[type[Schema], str] = {
    ToolGroup: "hold setups_overlap",
    Product: "lot_sizes",
    Step: "cascade_interval batch sampling rework speeds",
    Batch: "maximum minimum family excludes unit timeout mixed",
    Rework: "to_step probability",
}


def _together(*parts: dict[type[Schema], str]) -> Considered:
    return {kind: " ".join(part.get(kind, "") for part in parts).split() for each in parts for kind in each}


PLAIN_SHOP = _together(_PLAIN)
ONE_LOT_AT_A_TIME = _together(_PLAIN, _DELAYS)
ANY_FAB = _together(_PLAIN, _DELAYS, _WORK)


def beyond(fab: Fab, considered: Considered) -> str | None:
    """Why a line that was derived for these fields can't be drawn, if it can't."""
    fields = unconsidered(fab, considered)
    return f"its proof doesn't allow for {', '.join(fields)}" if fields else None
