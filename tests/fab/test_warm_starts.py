"""Episodes and searches that start in a fab at work, and the environments of full-scale fabs."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from fab.small_fabs import exponential, listed, plain_fab, queue, richer_fab, step

import fabgym
from fabgym.core.environment import play
from fabgym.fab import FabEnv, FullScaleEnv, IndexPolicy
from fabgym.fab.model.analysis import analyse

MM1 = queue(exponential(1), exponential(0.7))


def first(observation, info):
    return 0


def finish(env):
    """The time at which the episode ends."""
    while not any((transition := env.step(0))[2:4]):
        pass
    return transition[4]["time"]


def test_short_warm_episodes_estimate_the_steady_state():
    env = FabEnv(
        MM1, start="warm", horizon=200, episodes_in_a_row=400, control="rule", rules=["fifo"], period=50
    )
    env.reset(seed=0)
    returns = [play(env, first, None) for _ in range(399)]
    assert -np.mean(returns) == pytest.approx(0.7 / 0.3, rel=0.06)


@pytest.mark.parametrize("objective", ["cycle_time", "max(0, cycle_time)"])
def test_what_an_episode_leaves_behind_is_charged_for(objective):
    # Ten lots come, one a unit of time, and none is served: they wait 45 in all, and each still needs 0.5.
    env = FabEnv(queue(1, 0.5), start="warm", horizon=10, waiting=True, objective=objective)
    assert play(env, lambda *_: 16, 0) == pytest.approx(-(55 + 10 * 0.5) / 10)
    assert play(env, first, 0) == pytest.approx(-0.5)


@pytest.mark.parametrize("kpi", ["cycle_time", "wip"])
def test_a_closed_loop_pays_the_same_for_a_formula_as_for_its_kpi(kpi):
    fab = fabgym.fab.Fab(
        tool_groups={"a": {}, "b": {}},
        products={
            "short": {"route": [step("a", exponential(1))], "share": 3},
            "long": {"route": [step("a", exponential(1)), step("b", exponential(4))]},
        },
        release={"policy": "conwip", "wip": 6},
    )
    plain, formula = (FabEnv(fab, start="warm", horizon=40, objective=x) for x in (kpi, f"max(0, {kpi})"))
    returns = [play(plain, first, seed) for seed in range(4)]
    assert [play(formula, first, seed) for seed in range(4)] == pytest.approx(returns)
    assert len(set(returns)) == 4  # its WIP never changes, so only the charge can vary that


def test_an_episode_goes_on_from_the_last_unless_reset_is_told_otherwise():
    env = FabEnv(MM1, start="warm", horizon=30, episodes_in_a_row=3, control="rule")
    start = env.reset(seed=0, options={"warm_state": 15})[1]["time"]
    starts = [(finish(env), env.reset()[1]["time"]) for _ in range(3)]
    assert starts[:2] == [(start + 30, start + 30), (start + 60, start + 60)]
    assert starts[2][1] <= start
    assert env.reset(options={"warm_state": 0})[1]["time"] < start
    assert env.reset(seed=5)[1]["time"] == env.reset(seed=5)[1]["time"]


def test_an_episode_has_at_most_so_many_steps():
    env = FabEnv(MM1, start="warm", horizon=1e6, max_steps=25)
    for _ in range(2):
        env.reset()
        assert [env.step(0)[3] for _ in range(25)] == [False] * 24 + [True]


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        ("model", {"warm_state": 1}, "takes none"),
        ("warm", {"wip": 3}, "unknown option"),
        ("warm", {"warm_state": 99}, "0 to 15"),
    ],
)
def test_an_option_to_reset_is_never_ignored(start, options, message):
    for env in (
        gym.make("fabgym/Fab-v0", model=MM1, start=start),
        gym.make_vec("fabgym/Fab-v0", 2, model=MM1, start=start),
    ):
        with pytest.raises(fabgym.InputError, match=message):
            env.reset(options=options)


def test_a_fab_without_a_steady_state_has_no_warm_start():
    with pytest.raises(fabgym.InputError, match="runs out of lots"):
        FabEnv(listed({"m": {}}, {"p": [step("m", 1)]}, [("p", 0)]), start="warm")


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_snapshot_carries_over_to_another_kind_of_control(seed):
    fab = richer_fab(seed)
    source = FabEnv(fab, control="weights", period=20, horizon=250)
    source.reset(seed=0)
    for _ in range(3):
        source.step(source.action_space.high)
    schedules = []
    for options in ({"waiting": False}, {"control": "rule", "rules": ["fifo", "cr"], "period": 7}):
        env = FabEnv(fab, horizon=100, record=True, **options)
        env.restore(source.snapshot(), seed=1)
        finish(env)
        schedules.append(env.schedule().tolist())
    assert schedules[0] == schedules[1]
    assert 60 <= min(row[9] for row in schedules[0]) < max(row[9] for row in schedules[0]) <= 160


@fabgym.rule(fifo_within_step=True)
def fifo_in_lines(lot, group, now):
    return lot.arrival


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize("seed", range(12))
def test_lots_that_wait_in_lines_are_carried_over_too(seed):
    fab, schedules = plain_fab(seed), []
    for before, after in itertools.product(["fifo", fifo_in_lines], repeat=2):
        source = FabEnv(fab, control="rule", rules=[before], period=20, horizon=250)
        source.reset(seed=0)
        source.step(0)
        env = FabEnv(fab, control="rule", rules=[after], period=7, horizon=100, record=True)
        env.restore(source.snapshot(), seed=1)
        finish(env)
        schedules.append(env.schedule().tolist())
    assert schedules[0] and schedules == schedules[:1] * 4


def test_an_action_by_shift_sets_the_parameters_of_each_area():
    index = IndexPolicy(weights={"process_time": 0.0, "waited": 0.0})
    options = {"control": "parameters", "tune": index.model_dump(), "slots": 4, "period": 480}
    env = FabEnv("minifab", **options)
    assert (env.areas, env.weight_names[:3]) == (
        ("litho", "diffusion", "implant"),
        ("slot0.waited", "slot0.process_time", "slot1.waited"),
    )
    task = fabgym.load_task("minifab", horizon=50_000, warmup=0, replications=2)
    by_shift = fabgym.evaluate(task, lambda *_: [0, 1, 0, 0, 1, 0, 1, 1], env_options=options)
    assert by_shift.values == fabgym.evaluate(task, "fifo,litho=spt,implant=lifo").values


def test_the_size_of_an_observation_does_not_depend_on_the_fab():
    for control in ("lot", "parameters"):
        one, other = (FullScaleEnv(model, control=control) for model in ("minifab", MM1))
        assert (one.feature_names, one.action_space) == (other.feature_names, other.action_space)


def test_foundry_busy_is_as_congested_as_smt2020_and_its_rewards_are_dense():
    env = FullScaleEnv()
    assert 0.94 < min(analyse(env.model).loads[name] for name in env.tool_groups) < 0.98
    env.reset(seed=0)
    rewards, ended = [], False
    while not ended:
        _, reward, _, ended, _ = env.step(0)
        rewards.append(reward)
    assert 10_000 < len(rewards) < 100_000
    assert np.mean(np.equal(rewards, 0)) < 0.35
    metrics = env.outcome().metrics
    assert 1.7 < metrics["flow_factor"] < 2.0
    assert 0.05 < metrics["queue_time_violation_share"] < 0.3
    assert -sum(rewards) == pytest.approx(metrics["cycle_time"], rel=0.1)
