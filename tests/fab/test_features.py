"""Every feature in a case small enough to work out, and the manual's table of them."""

import math
from pathlib import Path

import pytest
from fab.small_fabs import listed, step

from fabgym.fab import Fab, FabEnv
from fabgym.fab.features.catalog import FEATURES
from fabgym.fab.reference.features import GroupView, LotView

# At time 0, lot 1 waits at "m", two lots at "n", and one at the oven. A lot brings them 3, 2 and 2.5 of work.
ROUTE = Fab(
    tool_groups={"m": {"run_target": 7}, "n": {}, "oven": {}},
    products={
        "p": {
            "priority": 3,
            "wafers": 5,
            "route": [
                step("m", 2, queue_time_limit={"until_step": 3, "limit": 7}),
                step("n", 4, sampling=0.5),
                step("oven", 10, batch={"minimum": 2, "maximum": 4}),
                step("m", 1),
            ],
        }
    },
    initial_wip=[
        {"product": "p", "due": 30, "release": -6, "arrival": -2},
        {"product": "p", "step": 2, "count": 2},
        {"product": "p", "step": 3},
    ],
)
# Tool 1 has been set up for x by lot 1, until time 3. Lots 2 to 4 come at time 5.
SETUPS = listed(
    {"m": {"tools": 2, "setup_times": {"*": {"x": 2, "y": 3}}, "minimum_runs": {"x": 3}}},
    {"x": [step("m", 1, setup="x", tools=[1])], "y": [step("m", 1, setup="y", setup_time=4, speeds=[1, 2])]},
    [("x", 0), ("x", 5), ("y", 5), ("y", 5)],
)
# Lot 1 has bound 6 of work to tool 1 and comes back at time 21. Lot 2 comes at 10, when tool 2 is down.
LENS = listed(
    {"m": {"tools": 2, "maintenance": [{"every": 100, "first": 80, "duration": 1}]}, "away": {"hold": True}},
    {"p": [step("m", 1, dedicates=3), step("away", 20), step("m", 6)], "busy": [step("m", 9)]},
    [("p", 0), ("busy", 2), ("p", 10)],
)
# The limit opens at time 1 and runs until 11. Lot 1 waits at "b" from time 3, with 2 + 3 of work to go.
LIMIT = listed(
    {"a": {}, "away": {"hold": True}, "b": {}, "c": {"tools": 4, "time_to_failure": 2, "time_to_repair": 9}},
    {
        "p": [
            step("a", 1, queue_time_limit={"until_step": 4, "limit": 10}),
            step("away", 2),
            step("b", 2),
            step("c", 3),
        ]
    },
    [("p", 0)],
)
# Of three lots, one is at the second step. The tool is as good as never busy, so no wait is planned.
LINE = Fab(
    tool_groups={"m": {"maintenance": [{"every_wafers": 50, "duration": 0}]}, "away": {"hold": True}},
    products={"p": {"route": [step("m", 1), step("away", 3)], "interarrival": 1e9}},
    initial_wip=[{"product": "p", "count": 2}, {"product": "p", "step": 2}],
)
# The same with fifty equal steps, and lots 0, 10, 40 and 41 steps ahead.
LONG = Fab(
    tool_groups={"m": {}, "away": {"hold": True}},
    products={"p": {"route": [step("m", 1), *[step("away", 1)] * 49], "interarrival": 1e9}},
    initial_wip=[{"product": "p", "step": number} for number in (1, 11, 41, 42)],
)

CASES = [
    (ROUTE, "m", 0, 1, {"number": 1, "product": 0, "priority": 3, "wafers": 5, "step": 1, "steps_left": 4}),
    (ROUTE, "m", 0, 1, {"release": -6, "smoothed_release": -6, "due": 30, "arrival": -2, "progress": 1 / 4}),
    (ROUTE, "m", 0, 1, {"waited": 2, "age": 6, "process_time": 2, "remaining_time": 2 + 2 + 10 + 1}),
    (ROUTE, "m", 0, 1, {"slack": 15, "critical_ratio": 2, "lateness": 6}),
    (ROUTE, "m", 0, 1, {"next_queue": 2, "next_work": 8, "next_load": 2 / 3, "next_idle": 1}),
    (ROUTE, "m", 0, 1, {"work_ahead": 8 / 2 + 10 + 2, "queue_time_risk": (8 / 2 + 10) / 7}),
    (ROUTE, "m", 0, 1, {"time_to_batch": 4, "next_batch_lack": 3 / 4, "completes_batch": 0, "batch_fill": 1}),
    (ROUTE, "m", 0, 1, {"time_to_bottleneck": 14, "bottleneck_hunger": 1 / 2, "queue_time_left": math.inf}),
    (ROUTE, "m", 0, 1, {"index": 0, "tools": 1, "load": 1, "run_target": 7, "queue": 1, "work": 2}),
    (ROUTE, "n", 0, 2, {"completes_batch": 1, "work_per_tool": 8, "idle_tools": 1}),
    (ROUTE, "oven", 0, 4, {"batch_fill": 2 / 4, "next_batch_lack": 0, "type_queue": 2}),
    (
        SETUPS,
        "m",
        5,
        3,
        {"setup_time": 4, "changeover_time": 3, "needs_setup": 1, "same_type": 0, "speed": 2},
    ),
    (SETUPS, "m", 5, 3, {"type_queue": 2, "tools_in_setup": 0, "run_left": 0, "work_per_tool": 3 / 2}),
    (
        SETUPS,
        "m",
        5,
        2,
        {"setup_time": 0, "needs_setup": 0, "same_type": 1, "tools_in_setup": 1, "run_left": 2},
    ),
    (LENS, "m", 10, 3, {"dedicates": 1, "dedicated": 0, "dedication_excess": 3, "time_to_maintenance": 30}),
    (LENS, "m", 10, 3, {"dedicated_work": 6, "mean_dedicated_work": 3}),
    (LENS, "m", 21, 1, {"dedicates": 0, "dedicated": 1, "dedication_excess": 0, "dedicated_work": 12}),
    (LIMIT, "b", 3, 1, {"queue_time_left": 8, "queue_time_work": 5, "queue_time_urgency": 5 / 8}),
    (LIMIT, "b", 3, 1, {"down_ahead": 1, "down": 0, "next_idle": 0}),
    (LINE, "m", 0, 1, {"wip_ahead": 1 / (3 * 3 / 4), "time_to_maintenance": 2e9, "planned_age": 0}),
    (LONG, "m", 0, 1, {"wip_ahead": 1 / (4 * 10 / 50), "wip_far_ahead": 2 / (4 * 40 / 50)}),
    # "n" is not busy, and counts as half a step. The oven clears its lot in a quarter of a batch's time.
    (ROUTE, "m", 0, 1, {"delay_ahead": 10 / 4 * math.exp(-0.5 / 8) + 2 * math.exp(-1.5 / 8)}),
]


def fields_of(fab, group, time, number):
    """Of the first decision at that group, from that time on, in which the lot is a candidate."""
    env = FabEnv(fab, tool_groups=group, waiting=True, fields=list(FEATURES), horizon=99)
    decision = env.reset(seed=0)[1]["decision"]
    while decision.now < time or number not in decision.queue.number:
        *_, ended, info = env.step(0)
        decision = info["decision"]
        assert not ended
    [lot] = decision.queue[decision.queue.number == number]
    return {name: (lot if each.owner == "lot" else decision.group)[name] for name, each in FEATURES.items()}


@pytest.mark.parametrize(("fab", "group", "time", "number", "expected"), CASES)
def test_a_worked_case(fab, group, time, number, expected):
    found = fields_of(fab, group, time, number)
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_random_is_the_same_for_a_visit_and_differs_between_lots():
    first, again, other = (fields_of(ROUTE, "n", 0, number)["random"] for number in (2, 2, 3))
    assert 0 < first == again < 1
    assert other != first


def test_every_feature_has_a_case_a_twin_in_the_reference_and_a_row_in_the_manual():
    assert {name for *_, expected in CASES for name in expected} | {"random"} == FEATURES.keys()
    assert LotView.FIELDS.keys() | GroupView.FIELDS.keys() == FEATURES.keys()
    page = (Path(__file__).parents[2] / "docs/fab-features.md").read_text(encoding="utf-8")
    assert [
        name for name, each in FEATURES.items() if f"| `{each.owner}.{name}` | {each.meaning} |" not in page
    ] == []
