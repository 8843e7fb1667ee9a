import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fabgym
from fabgym.cli import main
from fabgym.network import NetworkModel
from fabgym.network.tasks import FAMILY

EXAMPLE = Path(__file__).parents[3] / "shared" / "examples" / "network.toml"
TANDEM = """kind = "network"
[buffers]
a = { station = "s1", service_rate = 2, next = "b", arrival_rate = 1 }
b = { station = "s2", service_rate = 3 }
[policies.mine]
a.coefficients.b = 1
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('next = "b"', 'next = "B"', "buffers.a.next: unknown buffer 'B'; did you mean 'b'"),
        ("rate = 3", 'rate = 3, next = "a"', "buffers.b.next: 'a' closes a loop"),
        ('next = "b", ', "", "buffers.b: no lot reaches it"),
        ("rate = 3", "rate = 0", "buffers.b.service_rate: should be greater than 0"),
        ("rate = 3", "rate = 1e300", "buffers.b.service_rate: should be between"),
        ("service_rate = 3", "servicerate = 3", "did you mean 'service_rate'"),
        ("coefficients.b", "coefficients.c", "policies.mine.a.coefficients: unknown buffer 'c'"),
        ("a.coefficients", "c.coefficients", "policies.mine: unknown buffer 'c'"),
    ],
)
def test_a_bad_file_names_the_place_and_the_cause(tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(TANDEM.replace(old, new))
    with pytest.raises(fabgym.InputError, match=message):
        fabgym.load_model(path)


def test_simulate_takes_a_file_with_its_own_policy_and_a_short_horizon(tmp_path, capsys, monkeypatch):
    path = tmp_path / "tandem.toml"
    path.write_text(TANDEM, encoding="utf-16")
    arguments = ["simulate", str(path), "--policy", "mine", "--horizon", "8000", "--json"]
    monkeypatch.setattr("sys.argv", ["fabgym", *arguments])
    try:
        main()
    except SystemExit as end:
        assert not end.code
    document = json.loads(capsys.readouterr().out)
    assert document["metrics"]["wip"]["mean"] == pytest.approx(1 + 0.5, rel=0.04)
    assert document["metrics"]["throughput"]["mean"] == pytest.approx(1, rel=0.02)
    assert document["products"]["a"]["cycle_time"]["mean"] == pytest.approx(1.5, rel=0.04)
    assert document["tool_groups"]["s2"]["utilization"]["mean"] == pytest.approx(1 / 3, rel=0.02)


@pytest.mark.skipif(not EXAMPLE.exists(), reason="the shared examples are absent")
def test_the_example_file_is_the_built_in_line():
    example, built_in = fabgym.load_model(EXAMPLE), fabgym.load_model("reentrant-line")
    assert (example.buffers, example.policies) == (built_in.buffers, built_in.policies)


@pytest.mark.parametrize("name", FAMILY.tasks)
def test_a_model_and_its_rules_survive_json(name):
    task = fabgym.load_task(name)
    assert NetworkModel.model_validate_json(task.model.model_dump_json()) == task.model
    for rule in task.rules().values():
        assert type(rule).model_validate_json(rule.model_dump_json()) == rule


names = st.sampled_from("abc")
rates = st.sampled_from([1e-9, 0.3, 1, 4, 1e9]) | st.floats()
buffers = st.fixed_dictionaries(
    {"station": names, "service_rate": rates, "arrival_rate": rates}, optional={"next": names}
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.dictionaries(names, buffers), st.booleans())
def test_any_buffers_give_a_model_that_runs_or_our_own_error(buffers, preemptive):
    try:
        model = NetworkModel(buffers=buffers, preemptive=preemptive)
    except fabgym.InputError:
        return
    score = fabgym.evaluate(model, "fsmct", horizon=200 / model.layout.event_rate, replications=1)
    assert 0 <= score.mean <= model.layout.wip_limit
