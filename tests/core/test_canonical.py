"""The text that checksums are taken of. tests/release holds the checksums that it must keep giving."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import Field

from fabgym.core.canonical import canonical_json
from fabgym.core.schema import Number, Schema


def test_the_form_is_the_releases():
    values = [1e16, 1e15, 1.5e-4, -1.5e-5, 1e-5, 2.5e-7, -0.0, 3, True, None, {"é\n\x01": ()}]
    text = '[1e+16,1000000000000000.0,0.00015,-0.000015,0.00001,2.5e-7,-0.0,3,true,null,{"é\\n\\u0001":[]}]'
    assert canonical_json(values, with_defaults=True) == text


def test_defaults_are_left_out_at_any_depth_and_named_fields_only_at_the_top():
    class Part(Schema):
        note: str = ""
        size: Number = 1.0

    class Whole(Part):
        parts: dict[str, tuple[Part, ...]] = Field(default_factory=dict)

    whole = Whole(parts={"a": [Part(size=1), Part(size=2, note="y")]}, note="x")
    assert canonical_json(whole, False, ("note",)) == '{"parts":{"a":[{},{"note":"y","size":2.0}]}}'
    assert canonical_json(Whole(parts={}), False) == "{}"
    assert canonical_json(Whole(), True) == '{"note":"","size":1.0,"parts":{}}'


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.floats(-1e-4, 1e-4) | st.text()))
def test_nothing_is_lost(values):
    assert json.loads(canonical_json(values, True)) == values
