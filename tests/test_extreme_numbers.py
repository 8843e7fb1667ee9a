"""Numbers at the ends of what a float holds give an answer or our own error, and never a raw warning."""

import contextlib
import math
import random

import pytest

import fabgym
from fabgym.cluster import ToolGroup
from fabgym.mdp import MDP
from fabgym.network import NetworkModel
from fabgym.probe import ProbeModel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TINY = (0.0, 5e-324, 1e-308, 1e-160, 1e-17)
CHANCES = (*TINY, 0.3, 1 - 1e-16)


def network(pick):
    def buffer(station, **more):
        return {"station": station, "service_rate": pick(1, 3, 1e9, 1e9), **more}

    weights = (*TINY, -1e100, 1, 1e100)
    model = NetworkModel(
        preemptive=pick(True, False),
        buffers={
            "a": buffer("s", arrival_rate=pick(1e-9, 1e-9, 1e-4, 1 - 1e-11), next=pick("b", None)),
            "b": buffer(pick("s", "t"), arrival_rate=1e-9),
        },
        policies={"own": {"a": {"constant": pick(*weights), "coefficients": {"b": pick(*weights)}}}},
    )
    return fabgym.load_task(model, horizon=100 / model.layout.event_rate)


def cluster(pick):
    def times():
        return {recipe: pick(1e-6, 1, 1e12) for recipe in "AB"}

    def job(number):
        dates = {
            "release": pick(*TINY, 1e12),
            "due": pick(*TINY, -1e12, 1e12, 2),
            "deadline": pick(None, None, 1e12),
        }
        return {"name": f"j{number}", "recipe": pick("A", "B"), "weight": pick(*TINY, 1, 1e9), **dates}

    setups, pairs = {"A": {"B": pick(*TINY, 1e12)}}, {"A": {"B": pick(1, 1 + 1e-15, 1e3)}}
    tools = {
        "cluster": {"type": "cluster", "load_ports": 2, "process_time": times(), "slow_down": pairs},
        "batch": {"type": "batch", "batch_size": 2, "process_time": times(), "setup_time": setups},
    }
    jobs, together = [job(number) for number in range(pick(1, 4))], pick(True, False)
    model = ToolGroup(
        jobs=[each | {"release": jobs[0]["release"]} if together else each for each in jobs],
        tools={name: tools[name] for name in pick(["cluster"], ["batch"], tools)},
    )
    return fabgym.load_task(model, objective=pick("makespan", "max-lateness", *["weighted-tardiness"] * 2))


def mdp(pick):
    def row():
        first, second = pick(*CHANCES), pick(*TINY)
        return pick([1 - first, first, second], [second, 1 - first, first], [first, second, 1 - first])

    model = MDP(
        transitions=[[row(), row()] for _ in range(3)],
        costs=[[pick(*TINY, 1, -1e100, 1e100) for _ in range(2)] for _ in range(3)],
        discount=pick(*TINY, 0.999999),
        noise=pick(*TINY, 1e100),
    )
    return fabgym.load_task(model, objective=pick("discounted_cost", "average_cost"))


def probe(pick):
    def bursts():
        return [{"probability": pick(*CHANCES, 1), "overkill_rate": pick(*CHANCES)}]

    def test():
        return {"defect_rate": pick(*CHANCES), "overkill_rate": pick(*CHANCES), "bursts": bursts()}

    model = ProbeModel(
        dies=pick(1, 5, 100_000),
        lot_size=pick(1, 2**53),
        retest_limit=pick(*TINY, 1, 1e308),
        bins={"a": test(), "b": test()},
        bursts=bursts(),
        excursions=[{"probability": pick(*CHANCES), "defect_factor": pick(*TINY, 1, 1, 1e308)}],
    )
    return fabgym.load_task(model, horizon=3)


def exercise(make, seed):
    """Whether the model was accepted and every use of it gave an answer."""
    rng = random.Random(seed)
    with contextlib.suppress(fabgym.InputError):
        task = make(lambda *values: rng.choice(values))
        name = rng.choice(list(task.rules())[-2:])
        assert all(math.isfinite(line.value) for line in task.bounds([name]).references)
        assert math.isfinite(fabgym.evaluate(task, name, replications=2).mean)
        env = task.simulator(0).environment()
        observation, info = env.reset(seed=0)
        assert observation in env.observation_space
        observation, reward, *_ = env.step(task.rules()[name](observation, info))
        assert observation in env.observation_space and math.isfinite(reward)
        return True
    return False


@pytest.mark.parametrize(("make", "cases"), [(network, 4), (cluster, 20), (mdp, 60), (probe, 20)])
def test_any_numbers_give_an_answer_or_our_own_error(make, cases):
    assert sum(exercise(make, seed) for seed in range(cases)) >= cases / 2


def test_an_average_cost_that_overflows_is_refused():
    model = MDP(transitions=[[[1, 5e-324]], [[5e-324, 1]]], costs=[[1e100], [-1e100]], discount=0.5)
    with pytest.raises(fabgym.InputError, match="rounding"):
        fabgym.load_task(model, objective="average_cost").bounds()


def test_a_queue_that_is_almost_always_empty_has_its_bounds():
    model = NetworkModel(buffers={"b": {"station": "s", "service_rate": 1e9, "arrival_rate": 1e-9}})
    assert fabgym.load_task(model).bounds().tightest("minimize")["lower"] == pytest.approx(
        1e-18, rel=1e-6, abs=0
    )
