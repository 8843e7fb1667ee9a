import numpy as np
import pytest
from network.examples import cobham, line, two_classes

import fabgym
from fabgym.network import TablePolicy, find_optimum, optimum, why_no_optimum


@pytest.mark.parametrize(
    ("regime", "published"), [("il", 0.671), ("bl", 0.843), ("im", 2.084), ("bm", 2.829), ("ih", 9.970)]
)
def test_criss_cross_optima_are_the_published_ones(regime, published):
    bounds = fabgym.load_task(f"criss-cross-{regime}").bounds()
    assert bounds.tightest("minimize")["optimum"] == pytest.approx(published, abs=0.001)


def test_closed_forms():
    times = cobham(preemptive=True)
    assert find_optimum(two_classes(True)).wip == pytest.approx(
        times["short"] + 0.4 * times["long"], rel=1e-5
    )
    assert find_optimum(line([2, 3, 4], [0, 1, 2])).wip == pytest.approx(1 + 1 / 2 + 1 / 3, rel=1e-5)


def test_the_agent_reaches_the_optimum_for_nothing():
    report = fabgym.benchmark("criss-cross-bm", ["value-iteration", "fifo"], runs=1)
    best = report.rows[0]
    assert (best.agent, best.budget_used) == ("value-iteration", 0)
    assert abs(best.mean - 2.829) < 2 * best.half_width < 0.08
    policy = best.runs[0].policy
    assert TablePolicy.model_validate_json(policy.model_dump_json()) == policy


def test_beyond_its_table_a_policy_follows_its_priorities():
    policy = TablePolicy(wip_limit=1, served=(0, 0, 1), repeats=(1, 1, 1), priorities=(0, 1))
    info = {"waits": np.zeros(2), "stations": np.zeros(2, int), "action_mask": np.ones(3, np.int8)}
    actions = [policy(None, info | {"queues": np.array(queues)})[0] for queues in ([0, 1], [1, 0], [1, 1])]
    assert actions == [2, 0, 1]


def test_a_large_network_is_refused_at_once():
    model = fabgym.load_model("reentrant-line")
    assert "beyond its limits" in why_no_optimum(model)
    with pytest.raises(fabgym.InputError, match="does not apply"):
        find_optimum(model)
    with pytest.raises(fabgym.InputError, match="does not apply"):
        fabgym.benchmark(model, ["value-iteration"])


def test_an_answer_that_has_not_settled_is_not_drawn(monkeypatch):
    monkeypatch.setattr(optimum, "_MOST_ROUNDS", 1)
    bounds = fabgym.load_task(line([1.21, 1.23], [0, 1])).bounds()
    assert bounds.tightest("minimize")["optimum"] is None
    assert "before it settled" in bounds.notes[0]
