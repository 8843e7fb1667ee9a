import functools
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import optuna
import pytest

import fabgym
from fabgym import Bounds, Parameter, Search, Simulator, Task
from fabgym.core.schema import Model
from fabgym.core.task import Objective, Outcome
from fabgym_baselines import OptunaAgent
from fabgym_baselines.tree_search import AGENTS

PARAMETERS = (Parameter("x", -1, 1), Parameter("y", 0, 10), Parameter("count", 0, 6, integer=True))
each_agent = pytest.mark.parametrize("agent", AGENTS, ids=lambda agent: agent.name)


def bowl(point):
    x, y, count = point
    return (x - 0.5) ** 2 + (y / 5 - 0.4) ** 2 + (count / 3 - 1.5) ** 2


@dataclass(frozen=True)
class Point:
    point: tuple

    def __call__(self, observation, info):
        return 0


class BowlSearch(Search):
    def __init__(self, simulator):
        super().__init__(simulator, PARAMETERS, run_cost=2)
        self.seen = []

    def _costs(self, points, seed, length):
        self.seen += [(tuple(point), seed) for point in points]
        return np.array([bowl(point) for point in points])

    def _policy(self, point):
        return Point(tuple(point))


@dataclass(frozen=True, kw_only=True)
class BowlTask(Task):
    budget_unit = "steps"

    def score(self, policy, seed):
        return Outcome(bowl(policy.point))

    def simulator(self, seed):
        simulator = Simulator(self, seed, None)
        simulator.search = BowlSearch(simulator)
        return simulator

    def bounds(self, policies=()):
        return Bounds()


TASK = BowlTask(
    name="bowl", model=Model(kind="bowl"), objective=Objective("height"), budget=61, replications=1
)


@pytest.mark.parametrize("agent", AGENTS[:3], ids=lambda agent: agent.name)
def test_trials_share_their_random_numbers_and_the_best_three_meet_again_on_fresh_ones(agent):
    simulator = TASK.simulator(0)
    policy = agent.solve(simulator)
    points, seeds = zip(*simulator.search.seen, strict=True)
    assert (len(points), simulator.budget.used) == (30, 60)
    assert [seeds.count(seed) for seed in dict.fromkeys(seeds)] == [24, 3, 3]
    assert set(points[24:]) == set(sorted(set(points), key=bowl)[:3])
    assert policy.point == min(points, key=bowl)


def test_each_generation_of_cma_es_has_random_numbers_of_its_own():
    simulator = TASK.replace(budget=400).simulator(0)
    policy = AGENTS[3].solve(simulator)
    seeds = [seed for _, seed in simulator.search.seen]
    assert [seeds.count(seed) for seed in dict.fromkeys(seeds)][:20] == [8] * 20
    assert bowl(policy.point) == pytest.approx(bowl((0.5, 2, 4)), abs=0.002)


@each_agent
def test_a_run_depends_on_its_seed_alone(agent):
    copy = pickle.loads(pickle.dumps(agent))
    assert agent.solve(TASK.simulator(0)) == copy.solve(TASK.simulator(0)) != agent.solve(TASK.simulator(1))


def test_a_large_budget_goes_on_replications():
    simulator = TASK.replace(budget=200).simulator(0)
    OptunaAgent(optuna.samplers.RandomSampler, max_trials=30, run_off_share=0).solve(simulator)
    points, seeds = zip(*simulator.search.seen, strict=True)
    assert (len(set(points)), len(set(seeds)), simulator.budget.left) == (25, 4, 0)


def test_any_sampler_is_benchmarked_in_one_line_and_in_silence(capfd):
    mine = OptunaAgent(functools.partial(optuna.samplers.TPESampler, n_startup_trials=3))
    verbosity = optuna.logging.get_verbosity()
    report = fabgym.benchmark(TASK, [mine, "random-search"], runs=2)
    assert {row.agent for row in report if row.rank} == {"TPESampler", "random-search"}
    assert capfd.readouterr() == ("", "")
    assert optuna.logging.get_verbosity() == verbosity


def test_a_ready_made_sampler_works_and_may_stop_early():
    grid = optuna.samplers.GridSampler({"x": [0, 0.5], "y": [2, 9], "count": [4]})
    row = fabgym.benchmark(TASK, [OptunaAgent(grid, run_off_share=0)], runs=2)["GridSampler"]
    assert (row.mean, row.budget_used) == (pytest.approx(bowl((0.5, 2, 4))), 8)
    assert "Pass its class" in row.notes[0]


def test_bad_input_is_explained():
    with pytest.raises(fabgym.InputError, match="sampler: should be an Optuna sampler"):
        OptunaAgent("tpe")
    for option, value in {"max_trials": 0, "batch_size": 0, "run_off_share": 1}.items():
        with pytest.raises(fabgym.InputError, match=f"{option}: should be"):
            OptunaAgent(optuna.samplers.RandomSampler, **{option: value})
    with pytest.raises(fabgym.PolicyError, match="one trial takes 2 steps, and 1 are left"):
        fabgym.benchmark(TASK, ["tpe"], budget=1)
    assert not AGENTS[0].applies_to(Simulator(TASK, 0, None))


def test_listing_the_agents_loads_no_search_library():
    code = (
        "import sys, fabgym_baselines.tree_search; sys.exit(bool({'optuna', 'sklearn'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
