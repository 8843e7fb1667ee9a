"""The evaluator, the environment and the rules, against the plain checker."""

import dataclasses
import random

import numpy as np
import pytest
from jobshop import plain

import fabgym
from fabgym.core.environment import play
from fabgym.jobshop import PLAN, JobShop, JobShopEnv, Schedule, Timetable, evaluate, generate
from fabgym.scoring.plain import policy_data, read_policy

SHOP = JobShop(
    jobs=[
        {"name": "a", "route": ["clean", "bake"], "due": 20, "weight": 2},
        {"name": "b", "route": ["clean", "bake"], "release": 1},
        {"name": "c", "route": ["rinse"], "release": 9, "due": 10},
    ],
    machines={"bench": {}, "furnace": {"batch_size": 2}},
    families={
        "clean": {"process_time": {"bench": 3}, "setup_time": {"rinse": 4}},
        "rinse": {"process_time": {"bench": 2}},
        "bake": {"process_time": {"furnace": 20}},
    },
)
BATCHES = [(0, [0]), (0, [1]), (1, [0, 1]), (0, [2])]
# The batch waits for b, and the setup for c begins before c comes.
ROWS = [(0, 0, 0, 0, 3), (0, 1, 1, 6, 26), (1, 0, 0, 3, 6), (1, 1, 1, 6, 26), (2, 0, 0, 10, 12)]


def rows_of(timetable):
    return [dataclasses.astuple(visit) for visit in timetable.visits]


def test_a_schedule_worked_out_by_hand():
    timetable = Timetable(SHOP, Schedule(batches=BATCHES))
    assert rows_of(timetable) == ROWS
    assert timetable.metrics() == {
        "makespan": 26,
        "weighted_completion": 2 * 26 + 26 + 12,
        "weighted_tardiness": 2 * 6 + 2,
        "cycle_time": (26 + 25 + 3) / 3,
        "batch_size": 5 / 4,
    }
    assert timetable.breakdowns()["tool_groups"] == {
        "bench": {"utilization": 8 / 26},
        "furnace": {"utilization": 20 / 26},
    }


@pytest.mark.parametrize(
    ("place", "row", "rule"),
    [
        (4, (2, 0, 0, 9, 11), "overlap and setup"),
        (4, (2, 0, 0, 10, 11), "process time"),
        (4, (2, 0, 1, 30, 32), "eligibility"),
        (4, (1, 1, 1, 6, 26), "each operation once"),
        (3, (1, 1, 1, 5, 25), "release and route"),
        (0, (0, 0, 0, 3, 6), "batch size"),
    ],
)
def test_the_plain_checker_refuses_what_breaks_a_rule(place, row, rule):
    assert plain.check(SHOP, ROWS, "makespan") == 26
    with pytest.raises(AssertionError, match=rule):
        plain.check(SHOP, [*ROWS[:place], row, *ROWS[place + 1 :]], "makespan")


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_any_schedule_is_dated_as_plainly_and_the_environment_can_build_it(objective):
    for seed in range(100):
        model = plain.random_shop(seed, jobs=6, longest=4)
        schedule, ends = plain.random_schedule(model, random.Random(seed))
        timetable, env = Timetable(model, schedule, objective), JobShopEnv(model, objective, strict=True)
        assert plain.check(model, rows_of(timetable), objective) == plain.value(model, ends, objective)
        assert timetable.value == pytest.approx(plain.value(model, ends, objective))
        assert -play(env, schedule, 0) * env.reward_scale == pytest.approx(timetable.value)
        assert rows_of(Timetable(model, env.schedule(), objective)) == rows_of(timetable)


def test_a_schedule_that_has_been_played_is_still_plain_data():
    task, schedule = fabgym.load_task(SHOP), Schedule(batches=BATCHES)
    assert task.score(lambda *seen: schedule(*seen), 0).value == 90
    assert read_policy(task, policy_data(task, schedule), "policy") == schedule


def test_a_neural_policy_plays_in_compiled_code_as_in_python():
    task, features = fabgym.load_task(SHOP), len(JobShopEnv(SHOP).feature_names)
    weights = np.random.default_rng(0).normal(size=(features, 4)).tolist()
    scaling = {"shift": [0.0] * features, "scale": [1.0] * features}
    policy = fabgym.NeuralPolicy(layers=[{"weights": weights, "biases": [0.0] * 4}], choices=[4], **scaling)
    assert task.score(policy, 0).value == task.score(lambda *seen: policy(*seen), 0).value


@pytest.mark.parametrize("patience", [0.2, 0.9])
def test_any_actions_end_in_a_feasible_schedule(patience):
    for seed in range(60):
        model, dice = plain.random_shop(seed, jobs=5, longest=3), random.Random(seed)
        env, jobs, total, work, ended = JobShopEnv(model), len(model.jobs), 0.0, 0.0, False
        env.reset()
        while not ended:
            observation, reward, ended, _, info = env.step(
                jobs if dice.random() < patience else dice.randrange(jobs)
            )
            total, work = total + reward, work + env.work
            assert observation in env.observation_space and info["action_mask"].any()
        value = plain.check(model, rows_of(Timetable(model, env.schedule())), model.objective)
        assert (-total * env.reward_scale, work) == pytest.approx((value, 1))


def test_the_features_of_a_decision():
    env = JobShopEnv(SHOP, "weighted-tardiness")
    env.reset()
    env.step(0)
    observation, *_, info = env.step(1)  # the bench has cleaned a and b, and the furnace could take a at 3
    seen = dict(zip(env.feature_names, observation, strict=True))
    assert (info["machine"], info["action_mask"].tolist()) == (1, [1, 0, 0, 1])
    mean_time = (3 + 20 + 3 + 20 + 2) / 5
    wanted = {
        "job.a.batch_fill": 1 / 2,
        "job.a.process_time": 20 / (20 + mean_time),
        "job.b.eligible": 1,
        "job.b.ready_in": 3 / (3 + mean_time),
        "job.b.weight": 1 / 2,
        "job.b.slack": 1,
        "job.c.eligible": 0,
        "machine.furnace.deciding": 1,
        "progress": 2 / 5,
    }
    assert {name: seen[name] for name in wanted} == pytest.approx(wanted)
    with pytest.raises(fabgym.InputError, match="has not ended"):
        env.schedule()


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_every_rule_gives_a_feasible_schedule(objective):
    for model in (generate(1), *(plain.random_shop(seed, jobs=8, longest=3) for seed in range(25))):
        task = fabgym.load_task(model, objective=objective)
        for rule in task.rules().values():
            rows = rows_of(Timetable(model, rule, objective))
            assert plain.check(model, rows, objective) == pytest.approx(task.score(rule, 0).value)


def test_each_rule_takes_its_own_job_first():
    jobs = [
        {"name": "busy", "route": ["long"]},
        {"name": "old", "route": ["long"], "release": 1},
        {"name": "due", "route": ["long"], "release": 2, "due": 5},
        {"name": "heavy", "route": ["long"], "release": 3, "weight": 9},
    ]
    model = JobShop(jobs=jobs, machines={"m": {}}, families={"long": {"process_time": {"m": 10}}})
    seconds = {name: rule.batches[1][1] for name, rule in fabgym.load_task(model).rules().items()}
    assert seconds == {"fifo": (1,), "edd": (2,), "atc": (3,)}


def test_filling_takes_an_operation_to_an_earlier_batch_that_need_not_wait():
    simulator = fabgym.load_task(SHOP, objective="makespan").simulator(0)
    evaluator = simulator.evaluator(3)
    evaluator.plan[:] = Schedule(batches=[(0, [0]), (0, [1]), (1, [0]), (1, [1]), (0, [2])]).plan(SHOP)
    assert evaluate(evaluator, True) == 43
    evaluator.plan[:] = Schedule(batches=[(0, [0]), (0, [1]), (1, [1]), (1, [0]), (0, [2])]).plan(SHOP)
    assert (evaluate(evaluator, False), evaluate(evaluator, True)) == (46, 26)
    assert simulator.best() == Schedule(batches=BATCHES)
    with pytest.raises(fabgym.BudgetError):
        evaluate(evaluator, True)


def test_any_plan_is_feasible_or_refused():
    dice, seen = random.Random(0), set()
    for seed in range(300):
        model = plain.random_shop(seed % 30, jobs=5, longest=3)
        plan = plain.random_schedule(model, dice)[0].plan(model)
        for _ in range(dice.randint(0, 2)):
            plan[dice.choice(PLAN.names)][dice.randrange(len(plan))] = dice.randint(-1, len(plan))
        plan["start"] *= dice.choice([1, 1, 0, np.nan])
        evaluator = fabgym.jobshop.Evaluator(model, "weighted-completion")
        evaluator.plan[:], evaluator.meter.evaluations_left = plan, 1
        try:
            cost = evaluate(evaluator, dice.random() < 0.5)
        except fabgym.InputError as error:
            seen.add(str(error))
        else:
            seen.add("dated")
            rows = rows_of(Timetable(model, Schedule.from_plan(model, evaluator.best_plan)))
            assert plain.check(model, rows, "weighted-completion") == pytest.approx(cost, rel=1e-12)
    assert "dated" in seen and len(seen) >= 4


@pytest.mark.parametrize(
    ("batches", "message"),
    [
        (BATCHES[:-1], "leaves out operation 0 of job 2"),
        ([*BATCHES, (0, [2])], "batch 4, on machine 0, has job 2, which has no operation left"),
        ([(2, [0])], "beyond the model's 2"),
        ([(0, [3])], "has job 3, and the model's last is 2"),
        ([(1, [0, 0])], "has a job twice"),
        ([(0, [0, 1])], "has 2 jobs, and the batch size is 1"),
        ([(0, [0]), (1, [0, 1])], "mixes the families 'bake' and 'clean'"),
        ([(1, [0])], "family 'clean', which that machine can't run"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(batches, message):
    with pytest.raises(fabgym.PolicyError, match=message):
        Timetable(SHOP, Schedule(batches=batches))
