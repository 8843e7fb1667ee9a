"""What a release promises to keep. A line of interface.txt may be added, and never taken out."""

import importlib
import pkgutil
from pathlib import Path

import typer

import fabgym
import fabgym_baselines
from fabgym.cli.commands import app
from fabgym.scoring.listing import listing

SKIPPED = ("fabgym.__main__", "fabgym_baselines.rl.")  # the one would run, and the others need torch


def interface():
    for package in (fabgym, fabgym_baselines):
        members = [each.name for each in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
        for module in (package.__name__, *(name for name in members if not name.startswith(SKIPPED))):
            names = vars(importlib.import_module(module)).get("__all__", ())
            yield from (f"{module}.{name}" for name in names)
    for kind, entries in listing().items():
        yield from (f"{kind}: {entry['name']}" for entry in entries)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"fabgym {name} {flag}" for parameter in command.params for flag in parameter.opts)


def test_the_interface_is_the_one_on_record():
    assert set(interface()) == set(Path(__file__).with_name("interface.txt").read_text().splitlines())
