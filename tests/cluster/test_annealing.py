import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from cluster import plain

import fabgym
from fabgym.cluster import Schedule, generate
from fabgym_baselines.annealing import AGENTS, Evolution, Individual, IndividualA, IndividualB, IndividualC
from fabgym_baselines.annealing.framework import accepts, automatic_cooling, coupled

BY_NAME = {agent.name: agent for agent in AGENTS if agent.name != "jobshop-sima"}


def solve(agent, task, seed=0):
    return fabgym.evaluate(task, agent.solve(task.simulator(seed)))


def test_the_cooling_schedule_meets_its_two_acceptance_probabilities():
    temperatures = automatic_cooling(7.0, 1000)
    alpha = temperatures[1] / temperatures[0]
    assert temperatures[1:] / temperatures[:-1] == pytest.approx(alpha)
    assert math.exp(-7 / (temperatures[0] / alpha)) == pytest.approx(0.99)
    assert math.exp(-0.07 / temperatures[-1]) == pytest.approx(0.01)


def test_a_regression_is_accepted_with_the_probability_of_eq_7():
    rng = np.random.default_rng(0)
    assert np.mean([accepts(3, 2, rng) for _ in range(20_000)]) == pytest.approx(math.exp(-1.5), abs=0.01)
    assert (accepts(0, 0, rng), accepts(1e-9, 0, rng)) == (True, False)


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_every_annealer_finds_the_optimum_of_a_small_cluster_tool(objective):
    for seed in range(3):
        task = fabgym.load_task(generate(seed, jobs=7, recipes=7, load_ports=3), objective=objective)
        optimum = task.bounds().tightest("minimize")["optimum"]
        assert {name: solve(agent, task).mean for name, agent in BY_NAME.items()} == pytest.approx(
            dict.fromkeys(BY_NAME, optimum)
        )


@pytest.mark.parametrize("objective", plain.OBJECTIVES)
def test_guided_annealing_finds_the_optimum_with_all_tool_types_and_constraints(objective):
    for seed in range(30):
        model = plain.random_model(seed, jobs=1 + seed % 6, tools=1 + seed % 5 // 2)
        task = fabgym.load_task(model, objective=objective, budget=5000)
        optimum, score = task.bounds().tightest("minimize")["optimum"], solve(BY_NAME["guided-sima"], task)
        assert (None if score.flag else score.mean) == pytest.approx(optimum, abs=1e-8)


@pytest.mark.parametrize("name", BY_NAME)
@pytest.mark.parametrize("budget", [10, 503])
def test_a_run_repeats_and_keeps_to_its_budget(name, budget):
    task = fabgym.load_task("ts3", budget=budget)
    simulator, sliced = task.simulator(1), task.simulator(1)
    sliced.slice_size = 37
    schedule = BY_NAME[name].solve(simulator)
    assert schedule == BY_NAME[name].solve(sliced)
    assert budget - 10 < simulator.budget.used <= budget
    assert plain.evaluate(task.model, schedule, "makespan")[1]


@pytest.mark.parametrize(
    "agent", [BY_NAME["pxsima-c"], Evolution([IndividualA, IndividualB, IndividualC], 6, 0.1, 0.5)]
)
def test_the_loop_gives_the_same_run_compiled_and_as_python(agent):
    task = fabgym.load_task("ts3", budget=600)
    as_python = replace(agent, survival=lambda *arguments: coupled(*arguments))
    histories = [each.trace(task.simulator(3))[1] for each in (agent, as_python)]
    assert histories[0].tolist() == histories[1].tolist()
    assert len(set(histories[0])) > 5


def test_encoding_c_shares_out_evenly_and_takes_each_recipe_by_due_date():
    rng = np.random.default_rng(0)
    schedule = IndividualC.random(generate(0, jobs=14, recipes=3, cluster_tools=4), rng).phenotype()
    assert [len(sequence) for sequence in schedule.sequences.values()] == [4, 4, 3, 3]
    model = fabgym.load_model("ts2")
    jobs = {job.name: job for job in model.jobs}
    sequence = IndividualC.random(model, rng).offspring(rng).phenotype().sequences["cluster1"]
    dues = [jobs[name].due for name in sequence if jobs[name].recipe == "R1"]
    assert dues == sorted(dues)


@dataclass
class Order(Individual):
    jobs: list

    @classmethod
    def random(cls, model, rng):
        return cls(rng.permutation([job.name for job in model.jobs]).tolist())

    def phenotype(self):
        return Schedule(sequences={"cluster1": self.jobs})

    def offspring(self, rng, mate=None):
        jobs = list(self.jobs)
        jobs.insert(rng.integers(len(jobs)), jobs.pop(rng.integers(len(jobs))))
        return Order(jobs)


def test_own_individuals_and_selectors():
    def fittest(costs, place, rng):
        return costs.argmin()

    def truncation(costs, place, temperature, rng):
        return costs.argsort(kind="stable")[place]

    task = fabgym.load_task(generate(0, jobs=6, recipes=3), budget=1000)
    assert solve(Evolution([Order]), task).mean == pytest.approx(
        task.bounds().tightest("minimize")["optimum"]
    )
    mixed = Evolution([Order, IndividualC], 4, crossover=0.5, reproduction=fittest, survival=truncation)
    history = mixed.trace(fabgym.load_task("ts1", budget=400).simulator(0))[1]
    assert (np.diff(history) <= 0).all()
    assert history[-1] < history[0]


def test_the_default_benchmark_is_led_by_the_guided_annealer():
    report = fabgym.benchmark("ts3-makespan-1k", runs=8)
    assert [row.agent for row in report if row.rank == 1] == ["guided-sima"]
    assert report.rows[0].gap > 0
