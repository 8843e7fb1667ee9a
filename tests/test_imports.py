"""Imports run one way, and the package is light to import."""

import ast
import graphlib
import importlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from fabgym.registry import ENVIRONMENTS, FAMILIES

ROOT = Path(__file__).parents[1]
PACKAGES = {"fabgym": "fabgym", "fabgym_baselines": "baselines"}
LAYERS = {
    "core": 0,
    "registry": 1,
    "version": 0,
    **dict.fromkeys(FAMILIES, 1),
    "scoring": 2,
    "leaderboard": 3,
    "__init__": 4,
    "cli": 4,
    "__main__": 5,
}


def sources():
    """Each module's name and text. A package has the name of its `__init__`."""
    found = {}
    for package, folder in PACKAGES.items():
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            found[".".join((package, *parts))] = path.read_text(encoding="utf-8")
    return found


def imports(modules):
    """(importer, imported, name), wherever the statement stands: in a function or for type checkers too."""
    for importer, text in modules.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                wanted = [(alias.name, None) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                relative = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(relative, importer.rpartition(".")[0])
                wanted = [(source, alias.name) for alias in node.names]
            else:
                continue
            for source, name in wanted:
                places = (f"{source}.{name}", f"{source}.{name}.__init__", source, f"{source}.__init__")
                if imported := next((place for place in places if place in modules), None):
                    yield importer, imported, None if imported in places[:2] else name


def upward_imports(modules):
    """Those of a higher layer, of another family, or of the `__init__` of a package around the importer."""
    for importer, imported, _ in imports(modules):
        own, other = importer.split("."), imported.split(".")
        around = other[-1] == "__init__" and own[: len(other) - 1] == other[:-1]
        crosses = own[0] == "fabgym" and own[:2] != other[:2]
        if around or (crosses and (other[0] != "fabgym" or LAYERS[other[1]] >= LAYERS[own[1]])):
            yield importer, imported


def circle(modules):
    graph = graphlib.TopologicalSorter()
    for importer, imported, _ in imports(modules):
        graph.add(importer, imported)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_a_layer_imports_only_itself_and_lower_ones():
    assert list(upward_imports(sources())) == []


def test_no_modules_import_each_other_in_a_circle():
    assert circle(sources()) is None


@pytest.mark.parametrize(
    "text",
    [
        "def later():\n    from .a import thing",
        "if TYPE_CHECKING:\n    from fabgym_baselines.a import Thing",
        "from . import a",
        "import fabgym_baselines.a",
    ],
)
def test_a_hidden_circle_is_found(text):
    assert circle({"fabgym_baselines.a": "from .b import thing", "fabgym_baselines.b": text})


@pytest.mark.parametrize(
    "text",
    [
        "import fabgym",
        "def later():\n    from fabgym import Task",
        "from fabgym.fab import Fab",
        "from ..mdp import model",
    ],
)
def test_an_upward_import_is_found(text):
    modules = dict.fromkeys(("fabgym.__init__", "fabgym.fab.__init__", "fabgym.mdp.model"), "")
    assert list(upward_imports(modules | {"fabgym.fab.plot": text}))


def test_baselines_use_only_public_names():
    private = [
        f"{importer} imports {name} from {imported}"
        for importer, imported, name in imports(sources())
        if importer.startswith("fabgym_baselines.") and imported.startswith("fabgym.")
        for public in [getattr(importlib.import_module(imported.removesuffix(".__init__")), "__all__", ())]
        if not (name in public if name else public)
    ]
    assert private == []


def test_the_command_line_starts_without_the_heavy_libraries():
    heavy = {"numba", "scipy", "matplotlib", "torch", "optuna"}
    code = f"import sys, fabgym.cli; print(*{heavy} & sys.modules.keys())"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_the_families_read_alike(family):
    parts = {path.stem for path in (ROOT / "fabgym" / family).iterdir()}
    assert parts >= {"model", "engine", "env", "policies", "bounds", "plot", "tasks"}
    public = importlib.import_module(f"fabgym.{family}").__all__
    entries = (location for location, _ in ENVIRONMENTS.values() if location.startswith(f"{family}."))
    assert {location.partition(":")[2] for location in entries} <= set(public)
