import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from cluster import plain
from gymnasium.utils.env_checker import check_env

import fabgym
from fabgym.cluster import ClusterTool, ClusterToolsEnv, Job, Schedule, SimpleTool, ToolGroup
from fabgym.core.environment import play


def test_gymnasium_accepts_it():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("fabgym/ClusterTools-v0").unwrapped)


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_any_schedule_can_be_built_and_the_return_is_its_cost(objective):
    for seed in range(60):
        model = plain.random_model(seed, jobs=1 + seed % 11, tools=1 + seed % 3)
        env = ClusterToolsEnv(model, objective, strict=True)
        simulator = fabgym.load_task(model, objective=objective).simulator(0)
        for episode in range(3):
            schedule = plain.random_schedule(episode, model)
            cost = -play(env, schedule, 0) * env.reward_scale
            assert cost == pytest.approx(simulator.cost(schedule), abs=1e-8)
            assert cost == pytest.approx(simulator.cost(env.schedule()), abs=1e-8)
            assert env.schedule().sequences == schedule.sequences


def test_unmasked_random_actions_end_in_a_schedule_that_keeps_the_dedications():
    for seed in range(30):
        model = plain.random_model(seed, jobs=9, tools=3, constrained=False)
        env, ended = ClusterToolsEnv(model, "max-lateness"), False
        env.action_space.seed(seed)
        observation, info = env.reset()
        while not ended:
            action, mask = env.action_space.sample(), info["action_mask"]
            observation, _, ended, _, info = env.step(action)
            assert info["masked_action"] == (not mask[action])
            assert info["action_mask"].any()
            assert observation in env.observation_space
        assert plain.evaluate(model, env.schedule(), "makespan")[1]
        assert np.array_equal(env.reset()[0], ClusterToolsEnv(model, "max-lateness").reset()[0])


def test_features_have_their_names():
    pairs = {"A": {"B": 1.5}, "B": {"A": 1.25}}
    tool = ClusterTool(load_ports=2, process_time={"A": 10, "B": 30}, slow_down=pairs)
    jobs = [Job(name="a", recipe="A", weight=4), Job(name="b", recipe="B", release=5, due=40)]
    env = ClusterToolsEnv(ToolGroup(jobs=jobs, tools={"t": tool}))
    env.reset()
    seen = dict(zip(env.feature_names, env.step(0)[0], strict=True))
    raw = {
        "delay": 5 / 20,
        "process_time": 30 / 20,
        "slow_down": 0.25,
        "hindrance": 0.5,
        "due_slack": 40 / 40,
    }
    expected = {f"job.b.{name}": value / (1 + value) for name, value in raw.items()}
    expected |= {f"job.b.{name}": 1 for name in ("unscheduled", "allowed", "deadline_slack")}
    expected |= {"job.b.weight": 0.25, "tool.t.deciding": 1, "progress": 0.5, "cost": 0.2}
    assert {name: value for name, value in seen.items() if value} == pytest.approx(expected)


def test_copies_and_snapshots_go_on_alike():
    env = ClusterToolsEnv("ts3", render_mode="ansi")
    env.reset()
    env.step(3)
    assert env.render().startswith("1 of 40 jobs\ncluster1: j")
    with pytest.raises(fabgym.InputError, match="has not ended"):
        env.schedule()
    twins, snapshot = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))], env.snapshot()
    expected = env.step(7)[0]
    env.restore(snapshot)
    assert all(np.array_equal(each.step(7)[0], expected) for each in (env, *twins))


def test_a_plain_policy_scores_as_its_schedule_and_an_episode_costs_one_evaluation():
    task = fabgym.load_task("mixed-group-weighted-tardiness")
    greedy = task.rule("greedy")
    assert Schedule.model_validate_json(greedy.model_dump_json()) == greedy
    assert fabgym.evaluate(task, lambda observation, info: greedy(observation, info)) == fabgym.evaluate(task)
    simulator = task.simulator(0)
    env, ended = simulator.environment(), False
    env.reset()
    while not ended:
        ended = env.step(0)[2]
    assert simulator.budget.used == 1


def test_edd_takes_the_earliest_due_date_among_the_released_jobs():
    dates = {"late": (0, 50), "soon": (0, 20), "urgent": (5, 10), "unreleased": (25, 1)}
    jobs = [Job(name=name, recipe="A", release=release, due=due) for name, (release, due) in dates.items()]
    task = fabgym.load_task(ToolGroup(jobs=jobs, tools={"t": SimpleTool(process_time={"A": 10})}))
    assert task.rule("edd").sequences["t"] == ("soon", "urgent", "late", "unreleased")


def test_the_greedy_rule_pairs_recipes_that_leave_each_other_alone():
    tool = ClusterTool(
        load_ports=2, process_time={"A": 10, "B": 10}, slow_down={"A": {"A": 2}, "B": {"B": 2}}
    )
    jobs = [Job(name=f"j{number}", recipe=recipe) for number, recipe in enumerate("AABB")]
    model = ToolGroup(jobs=jobs, tools={"t": tool})
    assert (fabgym.evaluate(model, "greedy").mean, fabgym.evaluate(model, "edd").mean) == (20, 40)
