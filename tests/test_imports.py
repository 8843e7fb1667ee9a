"""Imports run one way, and the package is light to import."""

import ast
import graphlib
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

from fabgym.registry import ENVIRONMENTS, FAMILIES

ROOT = Path(__file__).parents[1]
LAYERS = {
    "core": 0,
    "registry": 0,
    "version": 0,
    **dict.fromkeys(FAMILIES, 1),
    "scoring": 2,
    "leaderboard": 3,
    "cli": 4,
}


def imports(path, nodes=ast.walk):
    for node in nodes(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "fabgym":
            yield node.module, [alias.name for alias in node.names]


def test_a_layer_imports_only_itself_and_lower_ones():
    wrong = [
        f"{path.relative_to(ROOT)} imports {module}"
        for layer, level in LAYERS.items()
        for path in (ROOT / "fabgym" / layer).rglob("*.py")
        for module, _ in imports(path)
        if (other := [*module.split("."), layer][1]) != layer and LAYERS[other] >= level
    ]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("fabgym/**/*.py")
    }
    graph = {
        name: {
            each
            for module, names in imports(path, ast.iter_child_nodes)
            for each in (module, *(f"{module}.{n}" for n in names))
        }
        for name, path in modules.items()
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= modules.keys()


def test_baselines_use_only_public_names():
    private = [
        f"{path.relative_to(ROOT)} imports {module}.{name}"
        for path in (ROOT / "baselines").rglob("*.py")
        for module, names in imports(path)
        for name in names
        if name not in getattr(__import__(module, fromlist=["_"]), "__all__", ())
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
