"""The three kinds of control, long queues, and snapshots."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from fab.small_fabs import exponential, listed, queue, random_fab, step

import fabgym
from fabgym.core.environment import play
from fabgym.core.maths import drift
from fabgym.fab import RULES, Dispatch, Fab, FabEnv


def plain(policy):
    """Hide a rule, so that it is scored through the environment."""
    return lambda observation, info: policy(observation, info)


@pytest.mark.parametrize(
    "policy", [*map(Dispatch, RULES), Dispatch({"spt": 1, "cr": 2, "plt": 0.5}, tool_groups={"MG9": "edd"})]
)
def test_a_rule_scores_the_same_in_the_engine_and_in_the_environment(policy):
    options = {"slots": 3, "fields": ["queue_time_left", "queue_time_work"]}
    task = fabgym.load_task("fab2-priority", horizon=120, replications=1, env_options=options)
    assert fabgym.evaluate(task, plain(policy)).mean == pytest.approx(fabgym.evaluate(task, policy).mean)


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize("seed", range(20))
def test_slot_0_is_fifo_with_every_mechanism(seed, monkeypatch):
    monkeypatch.setattr(drift, "SHORTEST_RUN", math.inf)  # so that an overloaded fab has a score too
    task = fabgym.load_task(random_fab(seed), replications=1, env_options={"waiting": True, "slots": 2})
    assert fabgym.evaluate(task, lambda observation, info: 0).mean == fabgym.evaluate(task, "fifo").mean


@pytest.mark.parametrize("control", ["lot", "rule", "weights"])
@pytest.mark.parametrize(
    "objective", ["cycle_time", "wip", "tardiness", "on_time", "throughput", "setup_time", "moves"]
)
def test_the_return_is_the_objective(control, objective):
    warmup = 0 if objective in ("throughput", "moves") else 3000  # their objectives count from time 0
    env = FabEnv(
        "minifab", control=control, objective=objective, horizon=20_000, warmup=warmup, focus="litho"
    )
    env.action_space.seed(0)
    total = play(env, lambda observation, info: env.action_space.sample(), seed=1)
    sign = 1 if objective in ("on_time", "throughput", "moves") else -1
    assert total == pytest.approx(sign * env.outcome().metrics[objective])


def test_an_episode_without_a_decision_still_pays_its_cost():
    assert play(FabEnv(queue(2, 1.5), horizon=100), lambda observation, info: 0, seed=0) == pytest.approx(
        -1.5
    )


def test_forced_decisions_are_skipped():
    env = FabEnv("fab2")
    _, info = env.reset(seed=0)
    for _ in range(300):
        assert len(info["decision"].queue) > 1 and info["action_mask"].sum() == len(info["decision"].shown)
        *_, info = env.step(0)


@pytest.mark.parametrize("wanted", [0, 3, 4, 57, 99])
def test_any_lot_of_a_long_queue_can_be_picked(wanted):
    env = FabEnv(listed({"m": {}}, {"p": [step("m", 1)]}, [("p", 0)] * 100), slots=4, record=True)
    _, info = env.reset(seed=0)
    shown = set()
    while info["time"] == 0:
        assert info["decision"].queue.number.tolist() == list(range(1, 101))
        shown.update(info["decision"].shown)
        *_, info = env.step(info["decision"].action_for(wanted))
    assert shown == set(range(100))
    assert env.schedule()["lot"].tolist() == [wanted + 1]


def test_a_long_queue_may_be_cut_down_to_the_oldest_lot_of_each_step():
    fab = listed({"m": {}}, {name: [step("m", 1)] for name in "abcd"}, [(name, 0) for name in "aababcd"])
    _, info = FabEnv(fab, slots=3, long_queues="one-of-each-step").reset(seed=0)
    assert info["decision"].queue.number.tolist() == [1, 3, 6]


def test_a_masked_action_picks_the_first_lot_unless_strict():
    env, twin, strict = FabEnv("fab2"), FabEnv("fab2"), FabEnv("fab2", strict=True)
    for each in (env, twin, strict):
        each.reset(seed=0)
    observation, *_, info = env.step(15)
    assert info["masked_action"] and (observation == twin.step(0)[0]).all()
    with pytest.raises(fabgym.InputError, match="masked"):
        strict.step(15)
    with pytest.raises(fabgym.InputError, match="outside"):
        env.step(17)


def test_an_agent_may_wait_to_fill_a_batch():
    fab = listed({"m": {}}, {"p": [step("m", 10, batch={"maximum": 2})]}, [("p", 0), ("p", 1)])

    def patient(observation, info):
        return 16 if len(info["decision"].queue) < 2 else 0

    assert fabgym.evaluate(fab, patient).mean == (11 + 10) / 2
    assert fabgym.evaluate(fab, "fifo").mean == (10 + 19) / 2


def test_waiting_for_ever_is_unstable_or_made_to_end():
    def idler(observation, info):
        return 16

    endless = queue(exponential(2), 1).replace(wip_limit=50)
    assert fabgym.evaluate(endless, idler, env_options={"waiting": True}, replications=2).flag == "unstable"
    finite = listed({"m": {}}, {"p": [step("m", 1)]}, [("p", 0), ("p", 5)])
    assert fabgym.evaluate(finite, idler, env_options={"waiting": True}).mean == (6 + 2) / 2
    assert play(FabEnv(endless, waiting=True, horizon=1000), idler, 0) < -90  # about 50 lots to the end


def test_only_the_chosen_groups_ask_and_the_rest_follow_their_rule():
    asked = set()

    def policy(observation, info):
        asked.add(info["decision"].tool_group)
        return RULES["spt"](observation, info)

    policy.env_options = {"tool_groups": ["MG9"], "others": "edd"}
    assert fabgym.evaluate("fab2", policy, horizon=200).values == pytest.approx(
        fabgym.evaluate("fab2", "edd,MG9=spt", horizon=200).values
    )
    assert asked == {"MG9"}


def test_a_constant_choice_of_rule_or_weights_is_that_policy():
    task = fabgym.load_task("fab2", horizon=300, replications=2)
    by_rule = task.replace(env_options={"control": "rule", "rules": ["fifo", "cr", "srpt"], "period": 7})
    for action, name in enumerate(("fifo", "cr", "srpt")):
        assert (
            fabgym.evaluate(by_rule, lambda *_, action=action: action).values
            == fabgym.evaluate(task, name).values
        )
    by_weights = task.replace(env_options={"control": "weights", "rules": ["spt", "winq"]})
    assert (
        fabgym.evaluate(by_weights, lambda *_: [-0.5, 1]).values
        == fabgym.evaluate(task, Dispatch({"spt": 0.25, "winq": 1})).values
    )


def test_a_new_rule_reorders_the_lots_that_wait():
    fab = listed(
        {"m": {}},
        {name: [step("m", time)] for name, time in (("a", 5), ("b", 4), ("c", 3))},
        [(name, 0) for name in "abc"],
    )
    env = FabEnv(fab, control="rule", rules=["fifo", "spt"], period=2, record=True)
    play(env, lambda observation, info: int(info["time"] > 0), 0)
    assert env.schedule()["lot"].tolist() == [1, 3, 2]


def rest_of(env, steps=60):
    return [env.step(0)[1] for _ in range(steps)]


def test_a_restore_has_the_same_present_and_a_fresh_future():
    env = gym.make("fabgym/Fab1-v0").unwrapped
    env.reset(seed=0)
    for _ in range(500):
        observation, *_, info = env.step(0)
    snapshot, real = env.snapshot(), rest_of(env)
    again, restored = env.restore(snapshot, seed=0)
    assert (again == observation).all() and restored["decision"] == info["decision"]
    first = rest_of(env)
    assert first != real
    env.restore(snapshot, seed=0)
    assert rest_of(env) == first
    env.restore(snapshot)
    assert rest_of(env) != first
    with pytest.raises(fabgym.InputError, match="snapshot"):
        FabEnv("fab2").restore(snapshot)


def test_what_is_under_way_is_redrawn_given_its_age():
    # A job of U(0, 10) that has lasted 6 ends at U(6, 10), whenever it was going to.
    fab = listed({"m": {}}, {"p": [step("m", {"distribution": "uniform", "low": 0, "high": 10})]}, [("p", 0)])
    env = FabEnv(fab, control="rule", period=6, record=True)
    next(seed for seed in range(20) if env.reset(seed=seed) and not env.step(0)[2])
    snapshot, ends = env.snapshot(), []
    for seed in range(600):
        env.restore(snapshot, seed)
        env.step(0)
        ends.append(env.schedule()["end"][0])
    assert np.quantile(ends, [0, 0.25, 0.5, 0.75, 1]) == pytest.approx([6, 7, 8, 9, 10], abs=0.25)


def test_restoring_all_the_time_leaves_the_steady_state_as_it_is():
    route = [
        step("m", {"distribution": "erlang", "mean": 0.2, "order": 3}, per="wafer"),
        step("wait", {"distribution": "gamma", "mean": 2, "shape": 2}),
    ]
    group = {
        "time_to_failure": {"distribution": "uniform", "low": 5, "high": 15},
        "time_to_repair": {"distribution": "lognormal", "mean": 1.5, "std": 1},
    }
    product = {"route": route, "wafers": 5, "interarrival": {"distribution": "erlang", "mean": 2, "order": 2}}
    fab = Fab(
        tool_groups={"m": group, "wait": {"hold": True}},
        products={"p": product},
        transport_between={"fab": {"fab": exponential(1)}},
    )
    env = FabEnv(fab, control="rule", rules=["fifo"], period=2, horizon=8000)
    env.reset(seed=0)
    while not env.step(0)[3]:
        env.restore(env.snapshot())
    outcome, steady = env.outcome(), fabgym.evaluate(fab, replications=2)
    assert outcome.value == pytest.approx(steady.mean, rel=0.04)
    assert outcome.breakdowns["tool_groups"]["m"]["availability"] == pytest.approx(10 / 11.5, abs=0.012)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    env = FabEnv("minifab", tool_groups="litho", others=fabgym.rule(lambda lot, group, now: -lot.due))
    env.reset(seed=3)
    rest_of(env)
    twin = clone(env)
    assert rest_of(twin) == rest_of(env)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": "lots"}, "did you mean 'lot'"),
        ({"tool_groups": ["MG99"]}, "tool_groups: unknown tool group 'MG99'"),
        ({"control": "rule", "rules": ["fifoo"]}, "did you mean 'fifo'"),
        ({"control": "rule", "period": 0}, "period"),
        ({"slots": 1}, "slots"),
        ({"horizon": float("nan")}, "horizon"),
        ({"horizon": 1e18}, "the limit is"),
        ({"horizon": 10, "warmup": 10}, "warmup"),
        ({"objective": "setup_time", "waiting": True}, "producing nothing"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(fabgym.InputError, match=message):
        FabEnv("fab2", **options)
