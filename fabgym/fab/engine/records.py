"""The records of the shop floor: lots, tools, tool groups, steps and products.

A large fab waits on memory more than on anything else. So its many lots, tools and steps have narrow fields,
and those that every lot-step needs share cache lines.
"""

import numpy as np

from fabgym.core.maths.distributions import LAW_FIELDS
from fabgym.core.tables import in_cache_lines, record

small = np.int32

LOT = in_cache_lines(
    record(
        before=small,  # links of its queue, of the backlog or of the free records
        after=small,
        step=small,  # its row in the steps, or NONE for a free record
        tool=small,  # the one that it must use, then the one that it is on
        priority=small,
        wafers=small,
        product=small,
        forecast_offset=small,  # from its row in the steps to its row in the forecasts
        arrival=float,
        rank=float,  # its place in a presorted queue
        due=float,
        process_time=float,  # the mean, at this step
        # The second cache line.
        key=int,  # of its random stream
        number=int,
        until=float,  # the end of its transport, hold or job, from this draw
        drawn=float,
        release=float,
        limit_until=float,
        limit_step=small,  # the end of its open queue-time limit
        partner=small,  # the next lot of its batch
        visits=small,
        transport_law=small,
        # The third, which is seldom needed.
        identity=int,  # the same under every policy
        smoothed_release=float,
        started=float,
        setup_time=float,
        setup_until=float,  # where setups overlap: the end of the one that it is paying, or NONE
        gate_load=float,  # what it counts for in the release policy
        listed=small,  # its row in the list, or NONE
        timing_step=small,  # of a mixed batch that it leads: the step that gave the time
        setup_law=small,  # of a job that it leads, if the setup time was drawn
        release_known=bool,
    )
)

# The tool that a lot must use at a later step. `promised` is that step until the lot starts or skips it.
DEDICATION = record(tool=small, promised=small)

GROUP = in_cache_lines(
    record(
        work=float,  # the mean work of its waiting lots
        index=small,
        tools=small,
        idle_tools=small,
        queue=small,
        first_lot=small,  # its waiting lots, but for those that are dedicated to a tool
        last_lot=small,
        first_idle=small,  # its idle tools, longest idle first
        last_idle=small,
        lots_for_busy_tools=small,  # waiting lots that are dedicated to a tool which is not idle
        next_pending=small,  # the groups that may be able to start something
        pending=bool,
        hold=bool,
        may_refuse_lots=bool,  # whether an idle tool may be unable to take a waiting lot
        tools_differ=bool,  # whether that may depend on the tool
        least_setup=bool,
        controlled=bool,
        in_focus=bool,  # whether the objective counts it
        presorted=bool,  # whether its queue is kept in the order of its rule
        ranks_on_arrival=bool,  # whether that order differs from the order of arrival
        rule_waits=bool,  # whether its rule may leave a tool idle
        keeps_lines=bool,  # the two ways to rank only the first lot of each `LINE`
        skips_seen_lines=bool,
        by_setup_alone=bool,  # if so, the first lot that needs no setup wins
        first_key_filters=bool,  # whether only the lots that tie for the best first key need the others
        agent_may_wait=bool,
        is_bottleneck=bool,
        has_qualifications=bool,
        has_timeouts=bool,
        has_maximum_runs=bool,
        setups_overlap=bool,
        off_shifts=np.int8,
        load_time=float,
        unload_time=float,
        first_tool=small,
        place=small,  # its row and column in the transports
        first_term=small,
        terms=small,
        keys=small,
        setups=small,
        first_setup=small,
        first_changeover=small,
        first_shift=small,
        plans=small,  # of maintenance, on each tool
        failure_law=small,
        repair_law=small,
        area_slot=small,  # where an observation by area shows it, or NONE
        run_breaking_priority=small,
        load=float,
        run_target=int,
        dedicated_work=float,  # of all its tools
        last_timer=float,
        has_batches=bool,
        has_changeovers=bool,  # whether its table has any setup time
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
        dedicated_lots=small,  # that wait for it, in a queue of its own
        plans_due=small,
        wafers_left=small,  # before its plans need to be looked at, out of `wafers_allowed`
        idle=bool,
        failed=bool,  # a failure waits for maintenance to end
        outage=np.int8,
        # The second cache line.
        first_lot=small,
        last_lot=small,
        wafers_allowed=small,
        first_plan=small,
        number=small,  # within its group, from 0
        dedicated_work=float,  # the mean work that lots have been promised on it
        outage_law=small,
        failures=np.uint32,
        down_since=float,
        up_at=float,
        # The third.
        outage_drawn=float,
        failure_drawn=float,
        last_timer=float,
        identity=int,
        key=int,
    )
)

# One maintenance plan on one tool. `left` is wafers or lots to go, or by calendar the time of the next.
PLAN = record(
    tool=int,
    identity=int,
    law=int,
    trigger=int,
    interval=float,
    first=float,
    time_per_unit=float,  # the mean time in which the tool does one of the wafers or lots that it counts
    left=float,
    due=int,
    done=int,
)
OFF_SHIFT = record(start=float, duration=float, every=float)
CHANGEOVER = record(mean=float, law=int)  # the law is NONE for a fixed time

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
        batch_in_wafers=bool,
        # The second cache line.
        sampling=float,
        rework=float,
        setup_time=float,  # the mean, or NONE to go by the group's table
        limit=float,
        number=small,
        steps_left=small,
        limit_step=small,
        rework_to=small,
        batch_minimum=small,
        minimum_run=small,
        setup_always=bool,
        mixed_batch=bool,
        excludes=bool,  # whether any step of its family does
        partners_restricted=bool,  # whether exclusions or tools may keep lots of its family apart
    )
)

# What few steps have, and what only some rules read.
STEP_DETAILS = record(
    mean_time=float,
    timeout=float,
    setup_law=small,
    first_speed=small,  # or NONE if it runs alike on all tools
    dedicated_step=small,
    steps_to_batch=small,  # or 0 if there is none ahead
    steps_to_bottleneck=small,
    steps_to_busiest=small,  # of the bottlenecks
)

# A step has two stretches of its route before it, of so many steps unless the route ends.
NEAR_STEPS, FAR_STEPS = 10, 40
STRETCHES = record(near_end=small, far_end=small, near_share=float, far_share=float)  # planned, of all WIP
PASSES = record(lots=int)  # that have gone beyond a step, and not been sent back
# The next steps at busy groups, each with the delay that a unit of that group's waiting work counts for.
BUSY_STEPS = 5
BUSY_STEP = record(group=small, delay_per_work=float)

# A step as lots of one product and size meet it. All times are means.
FORECAST = record(process_time=float, remaining_time=float, planned_age=float, gate_load=float)
LOT_SIZE = record(wafers=int, forecast_offset=int)
JOB_TYPE = record(lots=small, batch_units=small)  # that are waiting
COUNT = record(count=small)

# The waiting lots of one product and size at one step. Where a group keeps lines, only the `head` is in its
# queue, and the others wait behind that. Elsewhere a line is only `seen`, while candidates are gathered.
LINE = record(head=small, first_lot=small, last_lot=small, seen=bool)
NUMBER = record(value=float)

PRODUCT = record(
    first_step=int,
    first_size=int,
    sizes=int,
    priority=int,
    weight=float,
    identity=int,  # of its stream of releases
    first_lot_identity=int,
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

# Step NONE is a release, and size NONE is drawn. A due date or release of NaN is not given.
LISTED = record(
    time=float, due=float, release=float, arrival=float, identity=int, product=small, step=small, size=small
)
