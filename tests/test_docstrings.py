"""The API reference is made of docstrings, so every public name has one, and it names the arguments."""

import ast
import dataclasses
import importlib
import inspect
import itertools
import re
import sys
import typing
from pathlib import Path

import pydantic
import pytest

LINES = Path(__file__).with_name("interface.txt").read_text().splitlines()
NAMES = [line for line in LINES if " " not in line]


def find(name):
    module, _, member = name.rpartition(".")
    try:
        return getattr(importlib.import_module(module), member)
    except ImportError as error:
        pytest.skip(str(error))


def docstring_of_value(name, value):
    """The text that follows the assignment, in whichever of our modules has it."""
    for key, module in list(sys.modules.items()):
        if key.startswith("fabgym") and vars(module).get(name) is value:
            for statement, text in itertools.pairwise(ast.parse(inspect.getsource(module)).body):
                target = getattr(statement, "targets", [getattr(statement, "target", None)])[0]
                if getattr(target, "id", None) == name and isinstance(text, ast.Expr):
                    return text.value.value
    return ""


def own_docstring(thing):
    """Without what is inherited, or what `dataclass` and `NamedTuple` make up from the signature."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if text.startswith(f"{thing.__name__}(") else text


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, pydantic.BaseModel):
        return set(thing.model_fields)
    if inspect.isclass(thing) and not (inspect.isfunction(thing.__init__) or issubclass(thing, tuple)):
        return set()
    parameters = inspect.signature(thing).parameters.values()
    named = (each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
    return {each.name for each in named if not each.name.startswith("_")}


def unexplained(thing):
    """A class needn't repeat what a base class's docstring says."""
    owners = [each for each in getattr(thing, "__mro__", [thing]) if each.__module__.startswith("fabgym")]
    constructors = [vars(each)["__init__"] for each in owners if "__init__" in vars(each)]
    text = " ".join(map(own_docstring, owners + constructors))
    return arguments(thing) - set(re.findall(r"\w+", text))


def faults(name, thing):
    thing = getattr(thing, "py_func", thing)  # a compiled function
    if typing.get_origin(thing) or not callable(thing) or not thing.__module__.startswith("fabgym"):
        return [] if docstring_of_value(name, thing) else ["it has no docstring"]
    if not own_docstring(thing):
        return ["it has no docstring"]
    return [f"its docstring doesn't name {each}" for each in sorted(unexplained(thing))]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_a_docstring_that_names_its_arguments(name):
    assert not faults(name.rpartition(".")[2], find(name))


def test_what_is_missing_is_found():
    @dataclasses.dataclass
    class Bare:
        size: int

    class Shape(pydantic.BaseModel):
        """A shape of some `width`."""

        width: int
        height: int

    def area(shape, unit, **options):
        """The area of `shape`."""

    for each in (Bare, Shape, area):
        each.__module__ = "fabgym"
    assert faults("Bare", Bare) == faults("LIMIT", 1.5) == ["it has no docstring"]
    assert faults("Shape", Shape) == ["its docstring doesn't name height"]
    assert faults("area", area) == ["its docstring doesn't name unit"]
