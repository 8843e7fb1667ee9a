"""Whatever is done to a model or a stored policy, it runs or is refused with our own error."""

import copy
import functools
import json
import operator
import random
import tomllib
from pathlib import Path

import pytest

import fabgym
from fabgym.fab import Dispatch
from fabgym.scoring.catalog import family
from fabgym.scoring.plain import policy_data, read_policy

PROBE = Path(fabgym.__file__).parent / "probe/models/wafer-probe.toml"
ODD = [
    *(0, 1, -1, 2, 0.5, -0.0, 1e-300, 1e300, 2**31, 2**63, float("nan"), float("inf"), True, None),
    *("", "a", "1", "晶", [], [0], [[1]], ["a", "a"], {}, {"a": 1}, {"a": {}}),
]
MODELS = {
    "network": """
        preemptive = false
        buffers.a = { station = "s", service_rate = 4, next = "b", arrival_rate = 1 }
        buffers.b = { station = "t", service_rate = 2, next = "c" }
        buffers.c = { station = "s", service_rate = 3 }
        policies.mine.a = { constant = 3, coefficients = { b = -1 } }
    """,
    "cluster": """
        queue_limit = 3
        jobs = [
          { name = "1", recipe = "a", due = 9, weight = 2, release = 1 },
          { name = "2", recipe = "b", deadline = 50 },
          { name = "3", recipe = "a" },
        ]
        tools.s = { type = "simple", process_time = { a = 3, b = 4 }, setup_time = { a = { b = 1 } } }
        tools.b = { type = "batch", batch_size = 2, process_time = { a = 5 } }
        [tools.c]
        type = "cluster"
        load_ports = 2
        process_time = { a = 3, b = 4 }
        slow_down = { a = { b = 1.5 } }
        mixes = [{ recipes = ["a", "a"], slow_down = { a = 2 } }]
    """,
    "jobshop": """
        objective = "weighted-tardiness"
        jobs = [
          { name = "1", route = ["a", "b", "a"], due = 9, weight = 2, release = 1 },
          { name = "2", route = ["b"] },
        ]
        machines = { s = {}, f = { batch_size = 2 } }
        families.a = { process_time = { s = 3, f = 4 }, setup_time = { b = 1 } }
        families.b = { process_time = { f = 5 } }
    """,
    "mdp": """
        discount = 0.9
        transitions = [[[0.8, 0.2], [1, 0]], [[0, 1], [1, 0]]]
        costs = [[0, 5], [3, 5]]
        admissible = [[1, 0], [1, 1]]
        noise = 0.5
    """,
    "probe": PROBE.read_text(encoding="utf-8"),
}
SHORT = {"network": {"horizon": 50.0}, "probe": {"horizon": 30}, "fab": {"horizon": 20.0}}


def places(node, above=()):
    members = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    for key, member in members:
        yield (*above, key)
        yield from places(member, (*above, key))


def edits(document, count):
    """Copies with one member replaced or taken out. Each key is as likely, however often it occurs."""
    dice, by_key = random.Random(0), {}
    for place in places(document):
        by_key.setdefault((len(place), str(place[-1]).lstrip("0123456789")), []).append(place)
    for _ in range(count):
        edited, (*above, key) = copy.deepcopy(document), dice.choice(dice.choice([*by_key.values()]))
        parent = functools.reduce(operator.getitem, above, edited)
        if dice.random() < 0.1:
            del parent[key]
        else:
            parent[key] = dice.choice(ODD)
        yield edited


def outcomes(documents, run):
    found = set()
    for document in documents:
        try:
            run(document)
            found.add("ran")
        except fabgym.FabgymError:
            found.add("refused")
        except Exception as error:
            raise AssertionError(json.dumps(document)[:2000]) from error
    return found


@pytest.mark.filterwarnings("ignore::fabgym.FabgymWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_any_edit_of_a_model(kind, monkeypatch):
    def run(document):
        monkeypatch.setattr(f"{family(kind).read.__module__}.read_toml", lambda _: document)
        model = family(kind).read(Path("model.toml"))
        fabgym.evaluate(model, replications=1, **SHORT.get(kind, {}))

    assert outcomes(edits(tomllib.loads(MODELS[kind]), 400), run) == {"ran", "refused"}


def neural(features, choices, **fields):
    layer = {"weights": [[0.5] * sum(choices)] * features, "biases": [0.0] * sum(choices)}
    scaling = {"shift": [0.0] * features, "scale": [1.0] * features}
    return fabgym.NeuralPolicy(layers=[layer], choices=choices, **scaling, **fields)


BY_RULE = {"control": "rule", "rules": ["fifo", "spt"], "period": 5, "tool_groups": ["MG2"], "others": "cr"}
POLICIES = {
    "weights": ("fab2", Dispatch({"fifo": 1, "cr": 2}, tool_groups={"MG2": "spt"})),
    "lots": ("fab2", neural(85, [3], env_options={"slots": 2, "waiting": False})),
    "rules": ("fab2", neural(55, [2], env_options=BY_RULE)),
    "index": ("criss-cross-il", "c-mu"),
    "network": ("criss-cross-il", neural(3, [3, 2], multi_discrete=True)),
    "schedule": ("ts1-makespan-1k", "greedy"),
    "batches": ("work-area", "atc"),
    "controls": ("random-mdp", "myopic"),
    "thresholds": ("wafer-probe", "never-retest"),
}


@pytest.mark.parametrize("case", POLICIES)
def test_any_edit_of_a_stored_policy(case):
    name, policy = POLICIES[case]
    task = fabgym.load_task(name)
    task = task.replace(**SHORT.get(task.model.kind, {}))
    document = policy_data(task, task.rules()[policy] if isinstance(policy, str) else policy)
    assert document["version"] == 1

    def run(edited):
        task.score(read_policy(task, edited, "policy.json"), 0)

    run(document)
    assert outcomes(edits(document, 300), run) == {"ran", "refused"}
