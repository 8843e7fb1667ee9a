"""Built-in rules on cases worked by hand, and a user's own rules."""

import math

import pytest
from fab.small_fabs import step, trace

import fabgym
from fabgym.fab import RULES, Dispatch, Fab

# At time 0 three lots wait at "m". Lot 1 goes on to "busy", where two more wait.
CHOICE = Fab(
    tool_groups={"m": {}, "busy": {}, "free": {}},
    products={
        "a": {"route": [step("m", 2), step("busy", 20)]},
        "b": {"route": [step("free", 1), step("m", 5), step("free", 1), step("free", 1)]},
        "c": {"route": [step("free", 1), step("free", 1), step("m", 9)]},
    },
    initial_wip=[
        {"product": "a", "step": 1, "due": 24},
        {"product": "b", "step": 2, "due": 30},
        {"product": "c", "step": 3, "due": 18},
        {"product": "a", "step": 2, "count": 2},
    ],
)


@pytest.mark.parametrize(
    ("rule", "first"),
    [
        ("fifo", 1),
        ("spt", 1),
        ("srpt", 2),
        ("edd", 3),
        ("cr", 1),
        ("least-slack", 1),
        ("fbfs", 1),
        ("lbfs", 3),
        ("winq", 2),
        ("atc", 1),
    ],
)
def test_the_first_choice(rule, first):
    # Slacks are 2, 23 and 9, and critical ratios 1.09, 4.3 and 2.
    rows = trace(CHOICE, rule)
    assert rows[rows["group"] == 0]["lot"][0] == first


def test_smoothing_lowers_the_mean_and_the_spread_on_a_re_entrant_line():
    report = fabgym.benchmark("fab1", ["fifo", "fsmct", "fsvct"], horizon=9000)
    assert report["fsmct"].rank == 1 < report["fifo"].rank
    assert report["fsvct"].metrics["cycle_time_std"] < report["fifo"].metrics["cycle_time_std"]


def test_rules_that_cannot_change_are_computed_once():
    assert [name for name in ("edd", "srpt", "fsmct", "cr", "atc", "winq", "mmq") if RULES[name].settled] == [
        "edd",
        "srpt",
        "fsmct",
    ]


@fabgym.rule
def my_ratio(lot, group, now):
    return (lot.due - now) / lot.remaining_time


def test_a_users_rule_equals_the_same_built_in_one():
    def in_python(lot, group, now):
        return {"ratio": (lot.due - now) / lot.remaining_time}["ratio"]

    options = {"horizon": 150, "replications": 2}
    expected = fabgym.evaluate("fab2", "cr", **options).values
    for policy in (my_ratio, fabgym.rule(compiled=False)(in_python), Dispatch({my_ratio: 2, "spt": 0})):
        assert fabgym.evaluate("fab2", policy, **options).values == pytest.approx(expected)


def test_a_rule_that_passes_its_lot_on_sees_every_field():
    import numba

    helper = numba.njit(lambda anything: anything.next_work)
    mine = fabgym.rule(lambda lot, group, now: helper(lot))
    assert (
        fabgym.evaluate("fab2", mine, horizon=300).values
        == fabgym.evaluate("fab2", "winq", horizon=300).values
    )


def not_numba(lot, group, now):
    return len(open("weights.txt").read())  # noqa: PTH123


def cheats(lot, group, now):
    lot.due = 1e9
    return 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (not_numba, r"'not_numba' \(.*test_rules.py, line \d+\) can't be compiled: .*open.*compiled=False"),
        (lambda lot, group, now: "first", "can't be compiled"),
        (lambda lot, group, now: lot.dew, "unknown lot field 'dew'; did you mean 'due'"),
        (lambda lot, group, now: lot.key, "unknown lot field 'key'"),
        (lambda observation, info: 0, "three arguments"),
        (cheats, "may only read"),
    ],
)
def test_a_rule_that_cannot_be_compiled_is_told_why(function, message):
    with pytest.raises(fabgym.PolicyError, match=message):
        fabgym.rule(function)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda lot, group, now: math.nan, "NaN"),
        (lambda lot, group, now: 1 / (lot.steps_left - 1), "division by zero"),
    ],
)
def test_a_rule_that_fails_is_named_with_the_lot_and_the_time(function, message):
    with pytest.raises(fabgym.PolicyError, match=rf"rule '<lambda>' failed on lot \d+ at time .*{message}"):
        fabgym.evaluate("fab2", fabgym.rule(function))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (
            lambda observation, info: info["queue"],
            r"decision 1: the policy raised KeyError: 'queue' \(.*test_rules.py",
        ),
        (lambda observation, info: "first", "decision 1: the policy's action 'first' is outside"),
        (lambda observation, info: None, "action None is outside"),
        (Dispatch(tool_groups={"MG-9": "spt"}), "did you mean 'MG9'"),
    ],
)
def test_a_policy_that_fails_gets_one_message(policy, message):
    with pytest.raises(fabgym.PolicyError, match=message):
        fabgym.evaluate("fab2", policy)


def test_dispatch_is_plain_data():
    policy = Dispatch({"spt": 1, "cr": 0.5}, tool_groups={"MG9": "edd"})
    assert Dispatch.model_validate_json(policy.model_dump_json()) == policy
    with pytest.raises(fabgym.InputError, match="weight of spt"):
        Dispatch({"spt": -1})
