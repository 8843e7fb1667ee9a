import csv
import json
import subprocess
import sys

import pytest
from cli.running import fabgym, refusal

from fabgym import evaluate
from fabgym.registry import ENVIRONMENTS, FAMILIES
from fabgym.scoring.entrants import installed_agents

SHORT = ("--horizon", 200, "--replications", 3)


def test_help_imports_nothing_heavy():
    code = "import sys, fabgym.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy", "pydantic", "matplotlib", "jinja2", "torch"} & set(loaded.split())
    commands = ("list", "simulate", "bounds", "benchmark", "submit", "verify", "leaderboard")
    assert all(command in fabgym("--help").out for command in commands)


def test_list():
    document = fabgym("list", "--json").json
    for kind in ("tasks", "environments"):
        assert {each["family"] for each in document[kind]} == set(FAMILIES)
    assert {each["family"] for each in document["agents"]} == {"", *FAMILIES}
    assert [each["name"] for each in document["environments"]] == [f"fabgym/{name}" for name in ENVIRONMENTS]
    assert {"fifo", "tree-search"} <= {agent["name"] for agent in document["agents"]}
    assert "wafer-probe" in fabgym("list").out


def test_simulate_has_the_fixed_keys():
    document = fabgym("simulate", "criss-cross-il", *SHORT, "--json").json
    estimates = [document["metrics"][name] for name in ("wip", "cycle_time", "throughput")]
    estimates += [product["cycle_time"] for product in document["products"].values()]
    busy = [group["utilization"] for group in document["tool_groups"].values()]
    assert len(estimates) == 5 and len(busy) == 2
    assert all(each.keys() == {"mean", "half_width"} and each["half_width"] > 0 for each in estimates + busy)
    assert all(0 < each["mean"] < 1 for each in busy)
    assert document["operations"] > 0 and document["engine_seconds"] > 0
    assert document["mean"] == evaluate("criss-cross-il", horizon=200.0, replications=3).mean


def test_one_replication_has_no_interval():
    document = fabgym("simulate", "wafer-probe", "--horizon", 100, "--replications", 1, "--json").json
    assert document["metrics"]["overkills"]["half_width"] is None


def test_simulate_exports(tmp_path):
    assert "under myopic" in fabgym("simulate", "random-mdp", "--out", tmp_path).out
    assert {path.name for path in tmp_path.iterdir()} == {"results.json", "policy.csv", "policy.png"}


def test_bounds_has_the_fixed_keys():
    document = fabgym("bounds", "random-mdp", "--json").json
    [reference] = document["references"]
    assert (reference["name"], reference["kind"]) == ("exact policy iteration", "optimum")
    assert document["lower"] == document["optimum"] == reference["value"] and document["upper"] is None
    assert "exact policy iteration" in fabgym("bounds", "random-mdp").out


def test_benchmark_has_the_fixed_keys_and_writes_its_files(tmp_path):
    agents = ("--agent", "myopic", "--agent", "oobpi", "--budget", 1_000_000, "--runs", 2)
    document = fabgym("benchmark", "random-mdp", *agents, "--out", tmp_path, "--json").json
    head = [document[key] for key in ("task", "objective", "direction")]
    assert head == ["random-mdp", "discounted_cost", "minimize"] and document["references"]
    rows = {row["agent"]: row for row in document["rows"]}
    assert [row["mean"] for row in rows.values()] == sorted(row["mean"] for row in rows.values())
    assert rows["myopic"]["half_width"] == rows["myopic"]["budget_used"] == 0
    assert 0 < rows["oobpi"]["budget_used"] <= 1_000_000
    assert json.loads((tmp_path / "results.json").read_text()) == document
    sheet = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert [line["agent"] for line in sheet] == list(rows)
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")


def test_several_tasks_each_get_the_agents_that_apply(tmp_path):
    agents = ("--agent", "myopic", "--agent", "never-retest", "--replications", 2)
    result = fabgym("benchmark", "random-mdp", "wafer-probe", *agents, "--out", tmp_path, "--json")
    found = {each["task"]: [row["agent"] for row in each["rows"]] for each in result.json["benchmarks"]}
    assert found == {"random-mdp": ["myopic"], "wafer-probe": ["never-retest"]}
    assert (tmp_path / "wafer-probe" / "results.csv").exists()


def test_all_says_what_it_leaves_out(monkeypatch):
    monkeypatch.delenv("FABGYM_SMT2020", raising=False)
    result = fabgym("benchmark", "all", "--agent", "myopic", "--json")
    assert [each["task"] for each in result.json["benchmarks"]] == ["random-mdp", "replacement"]
    assert "smt2020-hvlm needs the SMT2020 testbed" in result.err
    assert "none of the agents applies: fab1" in result.err


def test_a_syntax_error_is_placed_in_the_users_file_alone(tmp_path):
    (tmp_path / "typo.py").write_text("SIZE = 3\nSIZE SIZE")
    result = fabgym("benchmark", "random-mdp", "--agent", f"{tmp_path}/typo.py:x")
    assert result.err.rstrip().endswith(f"SyntaxError: invalid syntax ({tmp_path}/typo.py, line 2)")


def test_what_a_policy_prints_stays_out_of_the_json(tmp_path, capfd):
    (tmp_path / "loud.py").write_text(
        "print('loading')\ndef policy(observation, info):\n print('hm'); return 0"
    )
    result = fabgym("benchmark", "random-mdp", "--agent", f"{tmp_path}/loud.py:policy", "--json")
    assert result.json["rows"][0]["agent"] == "policy"
    assert "loading" in result.err and capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate fab22", "unknown task or model 'fab22'; did you mean 'fab2'?"),
        ("simulate absent.toml", "absent.toml: no such file or folder"),
        ("simulate broken.toml", "broken.toml: is not valid TOML"),
        ("simulate kindless.toml", "kindless.toml: 'kind' is missing"),
        ("simulate broken.py", "a model is a .toml, .xlsx"),
        ("simulate random-mdp --policy myopik", "did you mean 'myopic'?"),
        ("simulate random-mdp --policy oobpi", "oobpi is an agent"),
        ("simulate random-mdp --horizon 5", "horizon: a mdp task has no such option"),
        ("simulate random-mdp --replications 0", "replications: should be a whole number of 1 or more"),
        ("simulate random-mdp --jobs 0", "jobs: should be 1 or more"),
        ("bounds random-mdp --objective speed", "unknown objective 'speed'"),
        ("bounds random-mdp --data .", "needs no data folder"),
        ("benchmark random-mdp --agent tpe", "'tpe' does not apply to random-mdp"),
        ("benchmark random-mdp --agent broken.py:x", "broken.py: can't be imported: ZeroDivisionError"),
        ("benchmark random-mdp --agent quits.py:x", "quits.py: can't be imported: SystemExit"),
        ("benchmark random-mdp --agent fine.py:polcy", "did you mean 'policy'?"),
        ("benchmark random-mdp --agent fine.py:SIZE", "is neither a fabgym.Agent nor a policy"),
        ("benchmark random-mdp --budget -1", "budget: should be a whole number"),
        ("benchmark random-mdp --timeout 0", "timeout: should be a number of seconds above 0"),
        ("benchmark random-mdp --jobs 2 --scheduler unused", "jobs or scheduler, not both"),
        ("benchmark random-mdp --agent myopic --out fine.py", "can't be written"),
        ("benchmark random-mdp replacement --agent nobody", "unknown agent 'nobody'"),
        ("benchmark random-mdp replacment", "did you mean 'replacement'?"),
    ],
)
def test_bad_input_gets_one_message(command, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "broken.toml": "kind = ",
        "kindless.toml": "name = 'x'",
        "broken.py": "1 / 0",
        "quits.py": "raise SystemExit(3)",
        "fine.py": "SIZE = 3\ndef policy(observation, info): return 0",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert message in refusal(*command.split())


def test_an_agent_whose_extra_is_missing(monkeypatch):
    for agent in installed_agents().values():
        monkeypatch.setattr(type(agent), "missing", lambda agent: f"{agent.name} needs an extra")
    result = fabgym("benchmark", "random-mdp", "--agent", "all", "--json")
    assert [row["agent"] for row in result.json["rows"]] == ["myopic"]
    assert "warning: sbpi is left out: sbpi needs an extra" in result.err
    assert "sbpi needs an extra" in refusal("benchmark", "random-mdp", "--agent", "sbpi")


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("ts1", "max-lateness"),
        ("minifab", "on_time"),
        ("lu-kumar", "cycle_time"),
        ("random-mdp", "average_cost"),
    ],
)
def test_an_objective_may_be_written_with_hyphens_or_underscores(model, name):
    for spelling in (name.replace("-", "_"), name.replace("_", "-")):
        assert fabgym("bounds", model, "--objective", spelling, "--json").json["objective"] == name
