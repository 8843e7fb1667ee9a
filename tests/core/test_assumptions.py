from fabgym.core.assumptions import unconsidered
from fabgym.core.schema import Model, Schema


class Tool(Schema):
    speed: float
    fails: bool = False


class Shop(Model):
    kind: str = "shop"
    tools: dict[str, tuple[Tool, ...]]
    shifts: int = 1


def test_a_field_counts_where_it_differs_from_its_default_at_any_depth():
    considered = {Shop: ["tools"], Tool: ["speed"]}
    plain = Shop(name="mine", tools={"a": [{"speed": 2.0, "fails": False}]}, shifts=1)
    assert unconsidered(plain, considered) == []
    other = Shop(tools={"a": [{"speed": 1.0}, {"speed": 2.0, "fails": True}] * 2}, shifts=3)
    assert unconsidered(other, considered) == ["Shop.shifts", "Tool.fails"]


def test_a_class_that_nobody_listed_is_unconsidered():
    assert unconsidered(Shop(tools={"a": [{"speed": 2.0}]}), {Shop: ["tools"]}) == ["Tool.speed"]
