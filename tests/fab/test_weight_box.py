"""A fab's box of weights holds its default, and leaves out just the weights that do nothing."""

import pytest

import fabgym
from fabgym.fab import RULES, Dispatch, Exponential, Fab, Product, Step, ToolGroup

GROUPS = {
    "fifo everywhere": ({}, {}),
    "one rule that is no usual term": ({"rule": "edd"}, {"rule": "edd"}),
    "two rules": ({"rule": "lifo"}, {}),
    "keys in turn": ({"rule": "least-setup+cr"}, {"rule": "least-setup+cr"}),
    "a rule of several keys": ({"rule": "qtcr"}, {"rule": "qtcr"}),
    "weights with its rule": ({"rule": "cr", "weighted_rules": ["spt", "cr"]}, {"rule": "lifo"}),
    "weights without its rule": ({"rule": "cr", "weighted_rules": ["spt"]}, {"weighted_rules": ["edd"]}),
}


def shop(first, second):
    def step(group, mean, **more):
        return Step(tool_group=group, time=Exponential(mean=mean), **more)

    route = [
        step("a", 0.3, setup="x", setup_time=0.02),
        step("b", 0.8),
        step("a", 0.5, setup="y", setup_time=0.04),
    ]
    product = Product(route=route, interarrival=Exponential(mean=1), due_allowance=Exponential(mean=9))
    groups = {"a": ToolGroup(**first), "b": ToolGroup(**second)}
    return Fab(tool_groups=groups, products={"lots": product}, horizon=400)


def cost(task, policy):
    return task.score(policy, seed=1).value


@pytest.mark.parametrize("groups", GROUPS.values(), ids=GROUPS)
def test_the_default_point_is_the_default_rule(groups):
    task = fabgym.load_task(shop(*groups))
    search, default = task.simulator(0).search, next(iter(task.rules().values()))
    assert cost(task, search.policy(search.default)) == cost(task, default)
    assert cost(task, search.policy([1] * len(search.parameters))) != cost(task, default)


@pytest.mark.parametrize("name", ["fab1", "fab2-priority", "minifab", "lcd-setup-2", "wafer-probe"])
def test_a_built_in_box_holds_its_tasks_default(name):
    task = fabgym.load_task(name, horizon=2000, **{} if name == "wafer-probe" else {"warmup": 0})
    search = task.simulator(0).search
    assert cost(task, search.policy(search.default)) == cost(task, next(iter(task.rules().values())))


@pytest.mark.parametrize("group", ["a", "b"])
def test_a_weight_is_left_out_only_if_its_rule_changes_no_decision(group):
    rules = [name for name in RULES if name != "qtcr"]
    task = fabgym.load_task(shop(*({"weighted_rules": rules} if group == each else {} for each in "ab")))
    kept = {parameter.name.partition(".")[2] for parameter in task.simulator(0).search.parameters}
    left_out = {
        "a": {"setup-fifo"},  # the group has no table of setup times
        "b": {"spt", "srpt", "fbfs", "lbfs", "winq", "least-setup", "setup-fifo", "mmq", "pfs", "plt"},
    }
    assert set(rules) - kept == left_out[group]
    for rule in left_out[group]:
        with_it = Dispatch(tool_groups={group: {"random": 1, rule: 5}})
        assert cost(task, with_it) == cost(task, Dispatch(tool_groups={group: "random"}))


def test_fab2_has_no_weight_for_spt_and_a_fab_with_no_useful_weight_has_no_box():
    names = [parameter.name for parameter in fabgym.load_task("fab2").simulator(0).search.parameters]
    assert names == ["fab.fifo", "fab.srpt", "fab.cr", "fab.winq", "fab.fsmct"]
    assert fabgym.load_task(shop({}, {"weighted_rules": ["spt"]})).simulator(0).search is None


def test_the_lcd_shops_own_rule_is_a_point_of_its_box():
    task = fabgym.load_task("lcd-setup-3")
    point = [1, 0, 0, 0.1, 0, 1, 0, 0, 0.1]
    assert cost(task, task.rule("long-runs")) == cost(task, task.simulator(0).search.policy(point))
    assert cost(task, task.rules()["long-runs"]) < 0.6 * cost(task, task.rule("mmq"))
