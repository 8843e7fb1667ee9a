"""A field that is added to a model's format switches its reference lines off until a proof allows for it."""

import pydantic
import pytest

import fabgym
from fabgym.cluster import BatchTool, ClusterTool, Job, Mix, SimpleTool, ToolGroup
from fabgym.core.schema import Schema
from fabgym.mdp import MDP
from fabgym.network import Buffer, Index, NetworkModel, Region, polyhedral_bound, why_no_optimum
from fabgym.probe import Bin, Burst, Excursion, ProbeModel

BURST, TIMES, PAIRS = Burst(probability=0.1, overkill_rate=0.2), {"A": 2}, {"A": {"A": 1.5}}
# Each sets every field that there is today.
MODELS = [
    NetworkModel(
        preemptive=False,
        buffers={
            "a": Buffer(station="s", service_rate=9, arrival_rate=1, next="b"),
            "b": Buffer(station="s", service_rate=9),
        },
        policies={"own": {"a": Index(constant=1, coefficients={"b": 1})}},
    ),
    ToolGroup(
        time_unit="hour",
        queue_limit=1,
        jobs=[Job(name="j", recipe="A", weight=2, release=1, due=2, deadline=9)],
        tools={
            "simple": SimpleTool(process_time=TIMES, setup_time=PAIRS),
            "batch": BatchTool(process_time=TIMES, setup_time=PAIRS, batch_size=2),
            "cluster": ClusterTool(
                process_time=TIMES,
                load_ports=2,
                slow_down=PAIRS,
                mixes=[Mix(recipes=["A", "A"], slow_down=TIMES)],
            ),
        },
    ),
    MDP(transitions=[[[1], [1]]], costs=[[1, 2]], discount=0.5, admissible=[[0, 1]], noise=1),
    ProbeModel(
        dies=5,
        lot_size=2,
        retest_limit=1,
        bins={"a": Bin(defect_rate=0.1, overkill_rate=0.1, bursts=[BURST])},
        bursts=[BURST],
        excursions=[Excursion(probability=0.1, defect_factor=2)],
    ),
]


def variants(value):
    """Copies of a value, in each of which one of its parts has a field more, and uses it."""
    if isinstance(value, Schema):
        later = pydantic.create_model(type(value).__name__, __base__=type(value), novelty=(int, 0))
        fields = {name: getattr(value, name) for name in value.model_fields_set}
        yield later(**fields, novelty=1)
        for name, member in fields.items():
            yield from (value.replace(**{name: variant}) for variant in variants(member))
    elif isinstance(value, dict):
        yield from (value | {key: variant} for key in value for variant in variants(value[key]))
    elif isinstance(value, tuple):
        yield from ((variant, *value[1:]) for variant in variants(value[0]))


@pytest.mark.parametrize(
    ("model", "parts"),
    list(zip(MODELS, (4, 6, 1, 5), strict=True)),
    ids=lambda each: getattr(each, "kind", ""),
)
def test_an_added_field_switches_the_lines_off_and_a_note_names_it(model, parts):
    assert fabgym.load_task(model).bounds().references
    found = [fabgym.load_task(variant).bounds() for variant in variants(model)]
    assert len(found) == parts
    for bounds in found:
        assert bounds.references == () and ".novelty" in bounds.notes[0]


def test_the_networks_own_functions_check_too():
    later, everywhere = (
        next(variants(MODELS[0])),
        [Region([[0, 0]], [0], served) for served in ((), (0,), (1,))],
    )
    assert "NetworkModel.novelty" in why_no_optimum(later)
    assert polyhedral_bound(MODELS[0], everywhere, "lower") is not None
    assert polyhedral_bound(later, everywhere, "lower") is None
