"""The records that a fab's engine works on."""

from enum import IntEnum
from typing import Any

import numpy as np

from fabgym.core.calendar import Calendar, add
from fabgym.core.distributions import LAW
from fabgym.core.environment import Episode
from fabgym.core.jit import inner
from fabgym.core.tables import Record, Table, record, single, table

NONE = -1
HISTOGRAM_BINS = 1024  # of cycle times, each 2% wider than the last
HISTOGRAM_STEP = 0.02
_SUBJECT_BITS = 32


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


# What a dispatcher may know of a lot. docs/fab-rules.md explains each field.
SETTLED_FIELDS: dict[str, Any] = dict.fromkeys(
    ("number", "product", "priority", "wafers", "step", "steps_left"), int
)
SETTLED_FIELDS |= dict.fromkeys(("release", "due", "arrival", "process_time", "remaining_time"), float)
SETTLED_FIELDS |= dict.fromkeys(("planned_age", "smoothed_release", "random"), float)
# These change while it waits.
TOOL_FIELDS: dict[str, Any] = {
    "setup_time": float,
    "changeover_time": float,
    "same_type": int,
    "type_queue": int,
}
NEXT_FIELDS: dict[str, Any] = {"next_queue": int, "next_work": float}
LOT_VIEW = record(**SETTLED_FIELDS, **TOOL_FIELDS, **NEXT_FIELDS)

LOT = record(
    **SETTLED_FIELDS,
    **TOOL_FIELDS,
    **NEXT_FIELDS,
    at=int,  # its row in the steps, or NONE for a free record
    before=int,  # links of its queue, of the backlog or of the free records
    after=int,
    tool=int,  # the one that it must use, then the one that it is on
    rank=float,  # its place in the queue, by a rule whose value can't change
    score=float,
    identity=int,  # the same under every policy
    key=int,
    visits=int,
    partner=int,  # the next lot of its batch
    started=float,
    until=float,  # the end of its transport, hold or job, from this law and this draw
    law=int,
    drawn=float,
    limit_step=int,  # the open queue-time limit
    limit_until=float,
    load=float,  # what it counts for in the release policy
    initial=bool,
)

GROUP_FIELDS: dict[str, Any] = dict.fromkeys(("index", "tools", "idle_tools", "queue", "run_target"), int)
GROUP_FIELDS |= {"work": float, "load": float}
GROUP_VIEW = record(**GROUP_FIELDS)

GROUP = record(
    **GROUP_FIELDS,
    first_lot=int,
    last_lot=int,
    first_tool=int,
    first_idle=int,  # its idle tools, longest idle first
    last_idle=int,
    next_pending=int,  # the groups that may be able to start something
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
    first_term=int,
    terms=int,
    place=int,  # its row and column in the transports
    load_time=float,
    unload_time=float,
    failure_law=int,
    repair_law=int,
    setups=int,
    first_changeover=int,
)

TOOL = record(
    group=int,
    before=int,
    after=int,
    idle=bool,
    failed=bool,  # a failure waits for maintenance to end
    idle_since=float,
    job=int,  # the first lots of its last job, and of the one before on a cascading tool
    earlier_job=int,
    intake_until=float,  # it takes nothing before then, unless NONE; infinity is the end of its job
    setup=int,
    job_type=int,
    run_left=int,
    claims=int,  # waiting lots that are dedicated to it
    outage=int,
    down_since=float,
    up_at=float,
    outage_law=int,
    outage_drawn=float,
    fail_at=float,
    failure_drawn=float,
    key=int,
    failures=int,
    first_plan=int,
    plans=int,
    plans_due=int,
)

# One maintenance plan on one tool.
PLAN = record(tool=int, law=int, interval=float, first=float, by_wafers=bool, left=float, due=int, done=int)

STEP = record(
    group=int,
    law=int,
    number=int,
    steps_left=int,
    job_type=int,  # its batch family, or else its setup, or else itself
    per_wafer=bool,
    excludes=bool,  # whether any step of its family does
    choosy=bool,  # whether exclusions or dedications may keep lots of its family apart
    cascade_interval=float,
    sampling=float,
    rework=float,
    rework_to=int,
    batch_minimum=int,
    batch_maximum=int,
    setup=int,
    setup_time=float,  # or NONE, to go by the group's table
    minimum_run=int,
    dedicated_by=int,  # columns of the dedications
    dedicates=int,
    limit_step=int,
    limit=float,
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
RULE = record(address=int, settled=bool, by_arrival=bool, reads_tool=bool, reads_next=bool, scaled=bool)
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


class FabState(Episode, Calendar):
    settings: Record = single(SETTINGS)
    laws: Table = table(LAW)
    steps: Table = table(STEP)
    forecasts: Table = table(FORECAST)
    listed: Table = table(LISTED)
    transports: Table = table(int, 2)  # laws, by place
    changeovers: Table = table(float)
    exclusions: Table = table(bool, 2)  # by step and product
    rules: Table = table(RULE)
    terms: Table = table(TERM)

    clock: Record = single(CLOCK)
    products: Table = table(PRODUCT)
    groups: Table = table(GROUP)
    tools: Table = table(TOOL)
    plans: Table = table(PLAN)
    lots: Table = table(LOT)
    dedications: Table = table(np.int32, 2)  # tools, by lot
    type_queues: Table = table(int)

    question: Record = single(QUESTION)
    candidates: Table = table(int)
    members: Table = table(int)
    keys: Table = table(float)
    queue: Table = table(LOT_VIEW)  # the candidates, for `info`

    totals: Record = single(TOTALS)
    wip: Record = single(GAUGE)
    backlog: Record = single(GAUGE)
    product_wip: Table = table(GAUGE)
    queued: Table = table(GAUGE)
    busy: Table = table(GAUGE)
    down: Table = table(GAUGE, 2)  # by group and outage
    group_tallies: Table = table(GROUP_TALLY)
    product_tallies: Table = table(PRODUCT_TALLY)
    histograms: Table = table(np.int32, 2)
    trace: Table = table(TRACE)

    constant = ("laws", "steps", "forecasts", "listed", "transports", "changeovers", "exclusions")
    rule_objects: tuple[Any, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.rules["address"] = [rule.address for rule in self.rule_objects]  # they differ between processes

    def make_room(self) -> None:
        """Double the number of lots that fit."""
        lots = len(self.lots)
        for name in ("lots", "dedications", "candidates", "members", "keys", "queue"):
            self.grow(name)
        self.reserve_events(lots)
        self.lots["at"][lots:] = NONE
        self.lots["after"][lots:] = [*range(lots + 1, 2 * lots), self.clock.free_lot]
        self.clock.free_lot = lots


@inner
def schedule(fab: FabState, time: float, event: Event, subject: int) -> None:
    add(fab, time, (event.value << _SUBJECT_BITS) + subject)


@inner
def decode(code: int) -> tuple[int, int]:
    """An event and its subject."""
    return code >> _SUBJECT_BITS, code & ((1 << _SUBJECT_BITS) - 1)


@inner
def draw_number(lot: Record, draw: Draw) -> int:
    return int(lot.visits * DRAWS_PER_VISIT + draw.value)


@inner
def shift(gauge: Record, by: int, now: float) -> None:
    gauge.level += by
    gauge.area -= by * now


@inner
def integral(gauge: Record, now: float) -> float:
    return float(gauge.area + gauge.level * now)


@inner
def link_after(rows: Table, row: int, before: int, first: int, last: int) -> tuple[int, int]:
    """Put a row into a doubly linked list, and give the list's new ends."""
    # At an end of the list the row writes to itself, which is faster than a branch that is hard to predict.
    previous = rows[row if before == NONE else before]
    rows[row].after = first
    after, previous.after = previous.after, row
    rows[row if after == NONE else after].before = row
    rows[row].before, rows[row].after = before, after
    return row if before == NONE else first, row if after == NONE else last


@inner
def unlink(rows: Table, row: int, first: int, last: int) -> tuple[int, int]:
    before, after = rows[row].before, rows[row].after
    rows[row if before == NONE else before].after = after
    rows[row if after == NONE else after].before = before
    return after if before == NONE else first, before if after == NONE else last
