"""Seeded random fabs: the engine against the SimPy reference, and what must hold in any schedule."""

import math
import random

import numpy as np
import pytest
from fab.small_fabs import exponential, plain_fab, queue, random_fab, random_network, richer_fab, trace

import fabgym
from fabgym.core.maths import drift
from fabgym.fab import RULES, Dispatch, IndexPolicy
from fabgym.fab.features.catalog import LEARNABLE, owned_by
from fabgym.fab.layout.fab_layout import prepared

pytestmark = pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")

POLICIES = [
    *map(Dispatch, RULES),
    Dispatch({"spt": 0.31, "cr": 0.53, "mmq": 0.17}, tool_groups={"g1": "lifo"}),
]


def assert_same_schedule(ours, theirs):
    ours, theirs = (
        np.sort(rows, order=["lot", "outage", "tool", "start", "step"]) for rows in (ours, theirs)
    )
    for column in ("lot", "product", "step", "group", "tool", "outage", "listed"):
        np.testing.assert_array_equal(ours[column], theirs[column])
    for column in ("arrival", "start", "setup", "end"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-11)


@pytest.mark.parametrize("seed", range(230))
def test_the_two_simulators_agree_lot_by_lot(seed):
    fab, policy = random_fab(seed), POLICIES[seed // 2 % len(POLICIES)]
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@pytest.mark.parametrize("seed", range(6 * len(POLICIES)))
def test_the_two_simulators_agree_on_engineering_lots_and_unequal_tools(seed):
    fab, policy = richer_fab(seed), POLICIES[seed // 2 % len(POLICIES)]
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@pytest.mark.parametrize("seed", range(120))
def test_the_two_simulators_agree_under_an_index_of_every_feature_that_waits(seed):
    dice, names = random.Random(seed), owned_by("lot", LEARNABLE)
    weights = dict.fromkeys(names, 0.0) | {name: dice.uniform(-1, 1) for name in dice.sample(names, 6)}
    weights["waited"], weights["queue_time_left"] = dice.uniform(-0.1, 0.1), weights["queue_time_left"] / 1e4
    waits = {"batch_wait": dice.choice([0, 3]), "setup_wait": dice.choice([0, 2])}
    policy = IndexPolicy(weights=weights, first=dice.choice([None, "least-setup", "edd+spt"]), **waits)
    fab = richer_fab(seed)
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@fabgym.rule(fifo_within_step=True)
def newest_step_first(lot, group, now):
    return -lot.arrival


@pytest.mark.parametrize("seed", range(80))
def test_the_two_simulators_agree_where_lots_leave_a_step_in_turn(seed):
    fab = (richer_fab if seed % 2 else random_fab)(seed)
    policy = Dispatch([["least-setup"], []][seed // 2 % 2] + [newest_step_first])
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@pytest.mark.parametrize("seed", range(20))
def test_the_two_simulators_agree_under_an_index_with_a_network(seed):
    policy = IndexPolicy(weights={"lateness": 0.01}, network=random_network(seed), fifo_within_step=True)
    fab = richer_fab(seed)
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@pytest.mark.parametrize("seed", range(len(POLICIES)))
def test_the_two_simulators_agree_on_fabs_that_get_the_plain_engine(seed):
    fab = plain_fab(seed)
    assert prepared(fab).template.plain
    assert_same_schedule(trace(fab, POLICIES[seed], seed), trace(fab, POLICIES[seed], seed, engine="simpy"))


@fabgym.rule
def minds_its_tool(lot, group, now, patience=2.0):
    """The group's features decide which way it ranks, and how long it waits."""
    state = group.run_left + 7 * group.down + min(group.time_to_maintenance, 99) + group.work_per_tool
    state += group.dedicated_work - 0.3 * group.mean_dedicated_work + 0.123
    sign = 1 if state % 2 < 1 else -1
    return lot.needs_setup, sign * lot.number, fabgym.wait(patience * (lot.batch_fill < 1 or sign > 0))


@pytest.mark.parametrize("seed", range(60))
def test_the_two_simulators_agree_under_a_rule_with_keys_parameters_and_waits(seed):
    fab, policy = richer_fab(seed), minds_its_tool.with_values(patience={"g1": 0, "g[23]": 5})
    assert_same_schedule(trace(fab, policy, seed), trace(fab, policy, seed, engine="simpy"))


@pytest.mark.parametrize("seed", range(40))
def test_the_two_simulators_agree_on_kpis(seed, monkeypatch):
    monkeypatch.setattr(drift, "SHORTEST_RUN", math.inf)  # the reference never stops early
    fab = (richer_fab if seed % 4 > 1 else random_fab)(seed)
    ours, theirs = (fabgym.evaluate(fab, replications=1, engine=engine) for engine in ("compiled", "simpy"))
    assert ours.operations == theirs.operations
    for name in ("wip", "cycle_time", "cycle_time_std", "throughput"):
        assert ours.metrics[name].mean == pytest.approx(theirs.metrics[name].mean, nan_ok=True)
    for name, kpis in theirs.breakdowns["tool_groups"].items():
        for kpi, value in kpis.items():
            assert ours.breakdowns["tool_groups"][name][kpi].mean == pytest.approx(value.mean, abs=1e-9)


@pytest.mark.parametrize(("model", "horizon"), [("fab1", 150), ("fab2-priority", 400), ("minifab", 30_000)])
def test_the_two_simulators_agree_on_built_in_models(model, horizon):
    assert_same_schedule(trace(model, horizon=horizon), trace(model, horizon=horizon, engine="simpy"))


@pytest.mark.parametrize("seed", range(60))
def test_no_lot_is_lost_or_duplicated(seed):
    fab = random_fab(seed)
    fab = fab.replace(
        horizon=None, products={name: each.replace(release_count=10) for name, each in fab.products.items()}
    )
    task = fabgym.load_task(fab)
    outcome, rows = (
        task.score(POLICIES[seed % len(POLICIES)], seed),
        trace(fab, POLICIES[seed % len(POLICIES)], seed),
    )
    made = 5 + sum(10 * product.lots_per_release for product in fab.products.values())
    assert outcome.metrics["wip"] / outcome.metrics["throughput"] == pytest.approx(
        outcome.metrics["cycle_time"]
    )
    assert rows["lot"].max() <= made
    for lot in range(1, made + 1):
        own = rows[rows["lot"] == lot]
        assert (own["arrival"][1:] >= own["end"][:-1]).all() and (own["start"] >= own["arrival"]).all()
        if len(own):
            route = fab.route(list(fab.products)[own["product"][0]])
            first = own["step"][0] if lot <= 3 else 1  # initial WIP starts part way
            assert {n for n, step in enumerate(route, 1) if step.sampling == 1 and n >= first} <= set(
                own["step"]
            )
            for earlier, later in zip(own["step"], own["step"][1:], strict=False):
                assert later > earlier or route[earlier - 1].rework.to_step <= later


@pytest.mark.parametrize("seed", range(60))
def test_no_tool_works_while_down_or_beyond_its_capacity(seed):
    fab = random_fab(seed)
    rows = trace(fab, POLICIES[seed % len(POLICIES)], seed)
    for tool in np.unique(rows["tool"][rows["tool"] >= 0]):
        own = rows[rows["tool"] == tool]
        work, outages = own[own["lot"] > 0], np.sort(own[own["lot"] < 0], order="start")
        assert (outages["start"][1:] >= outages["end"][:-1]).all()
        for row in work:
            step = fab.route(list(fab.products)[row["product"]])[row["step"] - 1]
            inside = ((work["start"] <= row["start"]) & (row["start"] < work["end"])).sum()
            assert inside <= (step.batch.maximum if step.batch else 2 if step.per == "wafer" else 1)
            met = outages[(outages["start"] < row["end"]) & (outages["end"] > row["start"])]
            assert (met["outage"] == 1).all()  # only a repair comes during a job, and the job outlasts it
            assert (met["start"] > row["start"]).all() and (met["end"] < row["end"]).all()
            group, wafers = (
                fab.tool_groups[step.tool_group],
                list(fab.products.values())[row["product"]].wafers,
            )
            if step.time.variance == 0:
                factor, offset = step.scaling(wafers)
                needed = row["setup"] + group.load_time + factor * step.time.mean + offset + group.unload_time
                spare = row["end"] - row["start"] - (met["end"] - met["start"]).sum() - needed
                loaded_early = (
                    step.cascade_interval and step.setup and group.wake == "least-setup" and inside == 2
                )
                assert spare > -1e-9 and (loaded_early or spare < 1e-9)


def test_the_reference_refuses_what_it_lacks():
    fab = queue(exponential(2), 1).replace(release={"policy": "conwip", "wip": 3})
    with pytest.raises(fabgym.InputError, match="simpy has no release policy"):
        fabgym.evaluate(fab, engine="simpy")
