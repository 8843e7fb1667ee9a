"""The records that a fab's engine works on.

A large fab waits on memory more than on anything else. So its many lots, tools and steps have narrow fields,
and those that every lot-step needs share cache lines.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from fabgym.core.maths.distributions import LAW_FIELDS
from fabgym.core.tables import in_cache_lines, record

NONE = -1
HISTOGRAM_BINS = 1024  # of cycle times, each 2% wider than the last
HISTOGRAM_STEP = 0.02


class Event(IntEnum):
    """In the order in which they happen within one instant. Dispatching follows them all."""

    HORIZON = 0
    WARMUP = 1
    MAINTENANCE_DUE = 2
    JOB_END = 3
    INTAKE_FREE = 4
    TOOL_UP = 5
    FAILURE = 6
    HOLD_END = 7
    ARRIVAL = 8
    LISTED_LOT = 9
    RELEASE = 10
    PERIOD = 11


class Stream(IntEnum):
    INTERARRIVAL = 0
    LOT = 1
    FAILURE = 2
    MAINTENANCE = 3
    MIX = 4
    REDRAW = 5


class Draw(IntEnum):
    """A lot's stream has one draw of each kind for each step that it comes to."""

    SAMPLING = 0
    TRANSPORT = 1
    PROCESS = 2
    REWORK = 3
    RANDOM_RULE = 4
    DUE_DATE = 5


DRAWS_PER_VISIT = len(Draw)


class Control(IntEnum):
    NOBODY = 0
    LOT = 1
    RULE = 2
    WEIGHTS = 3


class Goal(IntEnum):
    CYCLE_TIME = 0
    WIP = 1
    TARDINESS = 2
    ON_TIME = 3
    THROUGHPUT = 4
    SETUP_TIME = 5
    MOVES = 6


class Outage(IntEnum):
    UP = 0
    REPAIR = 1
    MAINTENANCE = 2


small = np.int32

# What a dispatcher may know of a lot. docs/fab-rules.md explains each field.
_LOT_VIEW: dict[str, Any] = {
    **dict.fromkeys(("release", "due", "smoothed_release", "random"), float),
    **dict.fromkeys(("setup_time", "changeover_time", "next_work"), float),
    **dict.fromkeys(("type_queue", "next_queue"), small),
    "number": int,
    **dict.fromkeys(("arrival", "process_time", "remaining_time", "planned_age"), float),
    **dict.fromkeys(("product", "priority", "wafers", "step", "steps_left", "same_type"), small),
}
LOT_VIEW = record(**_LOT_VIEW)
# These change while it waits, and the others don't.
TOOL_FIELDS = frozenset(("setup_time", "changeover_time", "same_type", "type_queue"))
NEXT_FIELDS = frozenset(("next_queue", "next_work"))
SETTLED_FIELDS = frozenset(_LOT_VIEW) - TOOL_FIELDS - NEXT_FIELDS

LOT = in_cache_lines(
    record(
        **_LOT_VIEW,
        at=small,  # its row in the steps, or NONE for a free record
        before=small,  # links of its queue, of the backlog or of the free records
        after=small,
        tool=small,  # the one that it must use, then the one that it is on
        partner=small,  # the next lot of its batch
        visits=small,
        limit_step=small,  # the end of its open queue-time limit
        level=small,  # its priority again, where a walk along a queue finds it
        key=int,
        until=float,  # the end of its transport, hold or job, from this draw
        drawn=float,
        rank=float,  # its place in the queue, by a rule whose value can't change
        identity=int,  # the same under every policy
        started=float,
        limit_until=float,
        load=float,  # what it counts for in the release policy
        transport_law=small,
        initial=bool,
    )
)

_GROUP_VIEW: dict[str, Any] = {
    **dict.fromkeys(("work", "load"), float),
    **dict.fromkeys(("index", "tools", "idle_tools", "queue"), small),
    "run_target": int,
}
GROUP_VIEW = record(**_GROUP_VIEW)

GROUP = in_cache_lines(
    record(
        **_GROUP_VIEW,
        first_lot=small,  # its waiting lots, but for those that are dedicated to a tool
        last_lot=small,
        first_idle=small,  # its idle tools, longest idle first
        last_idle=small,
        stuck=small,  # waiting lots that are dedicated to a tool which is not idle
        next_pending=small,  # the groups that may be able to start something
        pending=bool,
        hold=bool,
        selective=bool,  # whether a tool may be unable to take a waiting lot
        particular=bool,  # whether that may depend on the tool
        least_setup=bool,
        controlled=bool,
        may_wait=bool,
        focus=bool,  # whether the objective counts it
        settled=bool,  # whether its queue is in the order of its rule
        ranks=bool,  # whether that order differs from the order of arrival
        first_tool=small,
        plans=small,  # of each tool
        first_term=small,
        terms=small,
        place=small,  # its row and column in the transports
        failure_law=small,
        repair_law=small,
        setups=small,
        first_changeover=small,
        load_time=float,
        unload_time=float,
    )
)

TOOL = in_cache_lines(
    record(
        idle_since=float,
        intake_until=float,  # it takes nothing before then, unless NONE; infinity is the end of its job
        group=small,
        before=small,
        after=small,
        job=small,  # the first lots of its last job, and of the one before on a cascading tool
        earlier_job=small,
        setup=small,
        job_type=small,
        run_left=small,
        claims=small,  # waiting lots that are dedicated to it, which are in a queue of its own
        plans_due=small,
        wafers_left=small,  # before its plans need to be looked at, out of `wafers_allowed`
        idle=bool,
        failed=bool,  # a failure waits for maintenance to end
        outage=np.int8,
        wafers_allowed=small,
        first_plan=small,
        first_lot=small,
        last_lot=small,
        outage_law=small,
        failures=np.uint32,
        down_since=float,
        up_at=float,
        outage_drawn=float,
        failure_drawn=float,
        key=int,
    )
)

# One maintenance plan on one tool.
PLAN = record(tool=int, law=int, interval=float, first=float, by_wafers=bool, left=float, due=int, done=int)

STEP = in_cache_lines(
    record(
        **LAW_FIELDS,  # of its time
        cascade_interval=float,
        group=small,
        job_type=small,  # its batch family, or else its setup, or else itself
        setup=small,
        dedicated_by=small,  # columns of the dedications
        dedicates=small,
        batch_maximum=np.int16,
        per_wafer=bool,
        choosy=bool,  # whether exclusions or dedications may keep lots of its family apart
        sampling=float,
        rework=float,
        setup_time=float,  # or NONE, to go by the group's table
        limit=float,
        number=small,
        steps_left=small,
        limit_step=small,
        rework_to=small,
        batch_minimum=small,
        minimum_run=small,
        excludes=bool,  # whether any step of its family does
    )
)

# A step as one product meets it. All times are means.
FORECAST = record(
    process_time=float, remaining_time=float, planned_age=float, load=float, to_bottleneck=float
)

PRODUCT = record(
    first_step=int,
    first_forecast=int,
    priority=int,
    wafers=int,
    due_law=int,
    interarrival_law=int,
    first_release=float,  # or NONE, to draw it
    lots_per_release=int,
    lots_in_all=int,  # or NONE
    share_below=float,  # of it and the products before it, in a closed loop
    released=int,
    next_at=float,
    drawn=float,
)

LISTED = record(
    time=float, product=int, step=int, due=float
)  # step NONE is a release, due NaN is by allowance
RULE = record(
    address=int,
    field=int,  # where in a lot its value stands, if it only returns a time of the lot's; or else NONE
    settled=bool,
    by_arrival=bool,
    by_setup=bool,  # whether it tells lots apart by their setups alone
    reads_tool=bool,
    reads_next=bool,
    scaled=bool,
)
TERM = record(rule=int, weight=float)

# A level and its integral over time, which is `area + level * now`.
GAUGE = record(level=int, area=float)
GROUP_TALLY = record(arrivals=int, moves=int, jobs=int, setups=int, setup_time=float, violations=int)
PRODUCT_TALLY = record(
    arrivals=int,
    finished=int,
    on_time=int,
    tardiness=float,
    timed=int,
    total=float,
    squares=float,
    least=float,
    most=float,
)
TOTALS = record(
    arrivals=int, finished=int, on_time=int, tardiness=float, setup_time=float, moves=int, first_wip=int
)

# A lot-step, or with `lot` NONE an outage.
TRACE = record(
    lot=int,
    product=int,
    step=int,
    group=int,
    tool=int,
    outage=int,
    arrival=float,
    start=float,
    setup=float,
    end=float,
    wip=int,  # at that moment
)

SETTINGS = record(
    horizon=float,
    warmup=float,
    control=int,
    period=float,
    slots=int,
    goal=int,
    closed=bool,
    endless=bool,
    gated=bool,
    tracing=bool,
    needs_random=bool,  # whether anyone reads a lot's random number
    shares_queue=bool,
    gate_limit=float,
    wip_limit=int,
    largest_batch=int,
    initial_lots=int,
    expected_lots=float,
    mean_interarrival=float,
    typical_time=float,  # the mean raw process time
    typical_step=float,
    typical_wip=float,
    bottleneck=int,
    smallest_bin=float,
)

CLOCK = record(
    now=float,
    seed=int,
    free_lot=int,
    lots_made=int,
    first_held=int,  # the backlog
    last_held=int,
    first_pending=int,
    next_listed=int,
    sources=int,  # streams and lists that have lots to come
    moving=int,  # lots in transport, on hold or in process
    stalled=bool,  # minimum batches and runs are lifted until something starts
    warm=bool,
    unstable=bool,
    gate_load=float,
    operations=int,
    periods=int,
    traced=int,
    rule=int,  # the one that is running, and for which lot, in case it fails
    ruled_lot=int,
    chosen=int,  # the lot that the agent has picked and that is yet to start
    tool=int,  # the one that it is for
    # The agent's account:
    acted=bool,
    cost=float,
    paid=float,
    charged=int,
)

# The open decision, with the pick of its rounds so far and the number of candidates that they have shown.
QUESTION = record(now=float, group=int, candidates=int, leader=int, seen=int)
