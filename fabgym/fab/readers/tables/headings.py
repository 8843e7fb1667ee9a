"""What people call a fab's tables and columns. A field that is not named here goes by its own name."""

from fabgym.core.files.headings import DUE, LOT, RELEASE

KEY_COLUMNS = {
    "tool_groups": ("tool_group",),
    "products": ("product",),
    "routes": ("route",),
    "setup_times": ("from", "to"),
    "transport_between": ("from", "to"),
    "minimum_runs": ("setup",),
}

# Where a field's own name would mislead: in a route sheet, "Tools" is most often a count.
COLUMN_NAMES = {
    "routes": {"name": "step_name", "tools": "qualified_tools"},
    "initial_wip": {"name": "lot"},
    "releases": {"name": "lot"},
    "setup_times": {"": "time"},
    "transport_between": {"": "time"},
    "minimum_runs": {"": "lots"},
}

REQUIRED = {
    "routes": ("tool_group", "time"),
    "maintenance": ("tool_group", "duration"),
    "off_shifts": ("tool_group", "duration", "every"),
    "initial_wip": ("product", "step"),
    "releases": ("product", "time"),
}

OTHER_SHEET_NAMES = {
    "tool_groups": ("tools", "tool group", "equipment", "workstations", "work centers"),
    "products": ("parts",),
    "routes": ("route", "route sheet", "routing", "routings", "steps", "flows"),
    "maintenance": ("pm",),
    "setup_times": ("setups",),
    "off_shifts": ("shifts",),
    "transport_between": ("transport",),
    "initial_wip": ("wip",),
    "releases": ("lot releases", "starts", "orders"),
}

STEP_NAME = ("step name", "operation name", "op name")

_TOOL_GROUP = (
    "tool group name",
    "tool type",
    "tool set",
    "equipment group",
    "eqp group",
    "workstation",
    "work center",
    "work centre",
    "station",
    "machine group",
)
_PRODUCT = ("product name", "product id", "part", "part name", "part id", "part number", "part no", "device")
_STEP = ("step number", "step no", "step #", "step id", "seq", "sequence", "op no", "operation", "oper", "op")
_WAFERS = ("qty", "quantity", "wafer qty", "wafer count", "lot size")
_LOTS = {
    "lot": (*LOT, "job name", "job id", "job", "name"),
    "wafers": _WAFERS,
    "due": DUE,
    "count": ("lots",),
}

# Those under None hold in every table. Of two headings for one column, the earlier wins.
ALIASES: dict[str | None, dict[str, tuple[str, ...]]] = {
    None: {
        "tool_group": _TOOL_GROUP,
        "product": _PRODUCT,
        "route": ("route name", "route id", "flow"),
        "time_unit": ("time units", "unit", "units"),
        "comment": ("comments", "note", "notes"),
    },
    "tool_groups": {
        "tool_group": (*_TOOL_GROUP, "name", "group"),
        "tools": ("number of tools", "no of tools", "# tools", "tool count", "machines", "count", "qty"),
        "time_to_failure": ("mtbf", "mttf"),
        "time_to_repair": ("mttr",),
    },
    "products": {"product": (*_PRODUCT, "name"), "wafers": (*_WAFERS, "wafers per lot")},
    "routes": {
        "step": _STEP,
        "step_name": (*STEP_NAME, "name", "operation"),
        "time": ("process time", "processing time", "proc time", "run time", "duration"),
        "batch.maximum": ("batch size", "max batch", "max batch size", "batch max"),
        "batch.minimum": ("min batch", "min batch size", "batch min"),
    },
    "setup_times": {"from": ("from setup",), "to": ("to setup",), "time": ("setup time", "duration")},
    "initial_wip": _LOTS
    | {
        "step": ("current step", *_STEP, "current operation", *STEP_NAME),
        "release": (*RELEASE, "start date", "start time", "lot start"),
        "arrival": ("arrival time", "arrival date", "arrived", "queued at", "queued since", "waiting since"),
    },
    "releases": _LOTS | {"time": ("release", *RELEASE, "start date", "start time", "start", "date")},
}
