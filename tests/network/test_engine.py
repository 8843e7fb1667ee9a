import numpy as np
import pytest
from network.examples import cobham, line, two_classes

import fabgym
from fabgym.network import Buffer, FifoPolicy, IndexPolicy, NetworkModel, TablePolicy, find_optimum
from fabgym.network.tasks import FAMILY


def near(estimate, value):
    """Within twice a 95% interval that is itself tight."""
    return abs(estimate.mean - value) <= 2 * estimate.half_width <= 0.12 * value


@pytest.mark.parametrize("preemptive", [True, False])
def test_priority_classes_follow_cobham(preemptive):
    score = fabgym.evaluate(two_classes(preemptive), "c-mu", horizon=3e4)
    for name, cycle_time in cobham(preemptive).items():
        assert near(score.breakdowns["products"][name]["cycle_time"], cycle_time)
    assert near(score.breakdowns["tool_groups"]["s"]["utilization"], 0.6)


def test_fifo_follows_pollaczek_and_khinchine():
    products = fabgym.evaluate(two_classes(True), "fifo", horizon=3e4).breakdowns["products"]
    assert near(products["short"]["cycle_time"], 0.2 + 0.44 / 0.4)
    assert near(products["long"]["cycle_time"], 1 + 0.44 / 0.4)


def test_routes_that_merge_keep_their_own_cycle_times():
    buffers = {
        "a": Buffer(station="s1", service_rate=2, arrival_rate=1, next="b"),
        "b": Buffer(station="s2", service_rate=3, arrival_rate=0.5),
    }
    products = fabgym.evaluate(NetworkModel(buffers=buffers), horizon=2e4).breakdowns["products"]
    assert near(products["a"]["cycle_time"], 1 + 1 / 1.5)
    assert near(products["b"]["cycle_time"], 1 / 1.5)
    assert near(products["b"]["throughput"], 0.5)


@pytest.mark.parametrize(
    ("task", "rule", "wip"),
    [("reentrant-line", "fifo", 18), ("reentrant-line", "switch-curve", 13.3), ("six-class", "lbfs", 15.749)],
)
def test_heavy_traffic_matches_known_values(task, rule, wip):
    assert near(fabgym.evaluate(task, rule), wip)  # FIFO's 18 is the product form of a Kelly network


@pytest.mark.parametrize("name", FAMILY.tasks)
def test_the_default_warmup_is_long_against_the_slowest_station(name):
    task = fabgym.load_task(name)
    assert task.horizon / 10 > 30 * task.model.layout.relaxation_time


def test_the_warmup_leaves_no_trend():
    score = fabgym.evaluate("criss-cross-bh", "fifo")  # a Kelly network too, and the slowest to settle
    assert near(score, 18)
    assert near(score.metrics["late_wip"], 18)
    assert not score.notes
    assert "warm-up" in fabgym.evaluate("criss-cross-bh", horizon=100).notes[0]


@pytest.mark.parametrize("name", ["criss-cross", "six-class", "lu-kumar"])
def test_a_rule_scores_the_same_in_the_engine_and_through_the_environment(name):
    task = fabgym.load_task(name)
    task = task.replace(horizon=600 / task.model.layout.event_rate)
    tables = [find_optimum(task.model).policy] if name == "criss-cross" else []
    for rule in [*task.rules().values(), *tables]:
        inside, outside = task.score(rule, 3), task.score(lambda *seen, rule=rule: rule(*seen), 3)
        assert (inside.metrics, inside.breakdowns) == (outside.metrics, outside.breakdowns)


def test_policies_meet_the_same_lots():
    # One station does the same work in any order, if it never idles and its lots are the same.
    scores = [fabgym.evaluate(two_classes(True), rule, horizon=500) for rule in ("fifo", "c-mu", "fbfs")]
    busy = [score.breakdowns["tool_groups"]["s"]["utilization"].mean for score in scores]
    assert busy == pytest.approx([busy[0]] * 3, rel=1e-9)
    assert len({score.mean for score in scores}) == 3


@pytest.mark.parametrize("horizon", [None, 1500])
def test_lu_kumar_priorities_are_unstable_and_the_other_rules_are_not(horizon):
    assert fabgym.evaluate("lu-kumar", "lu-kumar", horizon=horizon).flag == "unstable"
    for rule in ("lbfs", "fbfs"):
        assert fabgym.evaluate("lu-kumar", rule, horizon=horizon).flag is None


def test_idling_for_ever_is_unstable_and_is_charged_to_the_horizon():
    score = fabgym.evaluate("criss-cross", lambda *_: [2, 1], replications=1)
    assert (score.flag, score.mean) == ("unstable", pytest.approx(1000))


def test_an_overloaded_model_is_unstable_and_has_no_bounds():
    task = fabgym.load_task(line([1], [0], arrival_rate=1), horizon=50)
    assert fabgym.evaluate(task).flag == "unstable"
    assert not task.bounds(["lbfs"]).references
    assert "station s0 has load 1" in task.bounds().notes[0]


def test_special_cases_of_the_index_policy():
    model = fabgym.load_model("reentrant-line")
    rules = fabgym.load_task(model).rules()
    slopes = dict(zip(model.buffers, [10, 1, 10, 1, 1, 10], strict=True))
    assert IndexPolicy.switch_curve(model, slopes) == rules["switch-curve"]
    backwards = IndexPolicy.priority(model, list(model.buffers)[::-1])
    assert np.argsort(backwards.constants).tolist() == np.argsort(rules["lbfs"].constants).tolist()


def test_fsmct_serves_the_lot_of_least_slack():
    # Lu, Ramaswamy and Kumar's slack is n / rate, for the n-th lot released, less its mean time still to go.
    model, rng = fabgym.load_model("reentrant-line"), np.random.default_rng(0)
    layout, means = model.layout, rng.uniform(1, 5, 6)
    policy, to_go = IndexPolicy.fsmct(model, means), means[::-1].cumsum()[::-1] / 0.9
    info = {"waits": np.zeros(6), "stations": layout.stations, "action_mask": np.ones(8, np.int8)}
    for queues in rng.integers(1, 9, (200, 6)):
        lots = np.repeat(np.arange(6), queues)[::-1]  # each one's buffer, in the order of release
        slack = np.arange(len(lots)) / 0.9 - to_go[lots]
        action = policy(None, info | {"queues": queues})
        for members, choice in zip(layout.members, action, strict=True):
            assert members[choice] == lots[np.where(np.isin(lots, members), slack, np.inf).argmin()]


def test_fsmct_starves_no_route():
    fsmct, fifo = (fabgym.evaluate("dai-gluzman-9", rule, replications=1).mean for rule in ("fsmct", "fifo"))
    assert fsmct < fifo


@pytest.mark.parametrize(
    ("classes", "published"),
    [(6, 15.749), (9, 25.257), (12, 34.660), (15, 45.110), (18, 55.724), (21, 65.980)],
)
def test_dai_and_gluzmans_lbfs_row_is_ours_without_preemption(classes, published):
    model = fabgym.load_model(f"dai-gluzman-{classes}")
    assert model.preemptive and model.layout.loads == pytest.approx([0.9] * (classes // 3))
    assert near(
        fabgym.evaluate(model.replace(preemptive=False), "lbfs", horizon=max(4e5, 5e6 / classes)), published
    )


def test_holding_lots_until_the_warmup_ends_or_before_the_horizon_gains_nothing():
    task = fabgym.load_task(two_classes(True), horizon=300, warmup=100)
    rule, idle = task.rules()["c-mu"], [2]

    def holding(begin, end):
        return lambda seen, info: idle if begin <= info["time"] < end else rule(seen, info)

    for seed in range(3):
        assert all(
            task.score(holding(*times), seed).value > task.score(rule, seed).value
            for times in [(50, 100), (280, 300)]
        )


@pytest.mark.parametrize("warmup", [0, 0.5, 0.9])
def test_slow_divergence_is_unstable_whatever_the_warmup(warmup):
    # Under these priorities the two slow steps are never served together, and their loads add up to 1.04.
    model = line([10, 1 / 0.52, 10, 1 / 0.52], [0, 1, 1, 0])
    task = fabgym.load_task(model, horizon=4000, warmup=4000 * warmup, replications=60)
    diverging = IndexPolicy.priority(model, ["b1", "b3"])
    outcomes = [task.score(diverging, seed) for seed in range(task.replications)]
    assert (
        task.flag([each for each in outcomes if not each.flag]) == "unstable"
    )  # those short of the WIP limit
    assert fabgym.evaluate(task, "lbfs").flag is None


def test_a_network_that_is_still_filling_up_is_not_unstable_but_gets_a_note():
    score = fabgym.evaluate("criss-cross-bh", "fifo", horizon=300, warmup=0, replications=200)
    assert score.flag is None
    assert any("too short for this network" in note for note in score.notes)


def test_the_parts_of_a_run_add_up_to_it():
    outcome = fabgym.load_task("lu-kumar", horizon=640, warmup=320).score(FifoPolicy(), 0)
    assert np.mean(outcome.wip_path[32:]) == pytest.approx(outcome.value)


def test_max_pressure_idles_before_a_longer_buffer():
    rule = fabgym.load_task(line([2, 2], [0, 1])).rules()["max-pressure"]
    info = {"waits": np.zeros(2), "stations": np.arange(2), "action_mask": np.ones(4, np.int8)}
    assert rule(None, info | {"queues": np.array([1, 2])}).tolist() == [1, 0]
    assert rule(None, info | {"queues": np.array([2, 2])}).tolist() == [0, 0]


def test_a_policy_that_does_not_fit_is_refused():
    with pytest.raises(fabgym.PolicyError, match="for 6 buffers, but the model has 3"):
        fabgym.evaluate("criss-cross", fabgym.load_task("six-class").rules()["lbfs"])
    with pytest.raises(fabgym.InputError, match="2 rows of 2"):
        IndexPolicy(constants=(1, 2), coefficients=((1, 2), (3,)))
    with pytest.raises(fabgym.InputError, match="add up to the 10 states"):
        TablePolicy(wip_limit=3, served=(1,), repeats=(9,), priorities=(0, 1))


@pytest.mark.parametrize(
    "options", [{"horizon": 0}, {"horizon": 1e30}, {"horizon": np.nan}, {"warmup": 1e9}, {"warmup": "1"}]
)
def test_bad_times_are_refused(options):
    with pytest.raises(fabgym.InputError, match=next(iter(options))):
        fabgym.load_task("lu-kumar", **options)


def test_export_writes_a_schedule_that_serves_only_lots_that_are_there(tmp_path):
    task = fabgym.load_task("criss-cross", horizon=50)
    schedule, plot = task.export(lambda *_: [0, 0], 1, tmp_path)
    header, *rows = (row.split(",") for row in schedule.read_text().splitlines())
    assert header == ["time", "b1", "b2", "b3", "s1 serves", "s2 serves"]
    assert {row[4] for row in rows} == {"b1", "b3", ""}
    assert all(int(row[header.index(name)]) for row in rows for name in row[4:] if name)
    assert plot.read_bytes().startswith(b"\x89PNG")
