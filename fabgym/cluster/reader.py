"""A tool group from a TOML file, with its jobs in place or in a table."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from fabgym.cluster.model import MOST_JOBS, Job, ToolGroup
from fabgym.core.errors import InputError, unknown
from fabgym.core.files.clock import Clock, is_spelt_time
from fabgym.core.files.headings import DUE, LOT, RELEASE
from fabgym.core.files.rows import Columns, Row
from fabgym.core.files.sheets import read_table
from fabgym.core.files.text import members, named_after, read_toml

_INSTANTS = ("release", "due", "deadline")
_JOB = ("job name", "job id", "job", *LOT)
_JOBS = Columns(
    ("name", "recipe"),
    ("weight", *_INSTANTS),
    labels=("name", "recipe"),
    aliases={
        "name": (*_JOB, "id"),
        "recipe": ("recipe name", "recipe id", "ppid"),
        "release": (*RELEASE, "ready", "ready time", "arrival", "arrival time", "arrival date"),
        "due": DUE,
        "deadline": ("deadline date", "deadline time"),
    },
    times=_INSTANTS,
    most_rows=MOST_JOBS,
)


def read_model(path: Path) -> ToolGroup:
    """Read a TOML file. Its `jobs` are inline, or the path of a table from the model's folder."""
    document = named_after(path, read_toml(path))
    try:
        clock = Clock.of(document, ToolGroup.model_fields["time_unit"].default)
        _convert_times(document, clock, path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if isinstance(table := document.get("jobs"), str):
        document["jobs"] = _read_jobs(path.parent / table, clock, _recipes_in(document))
    return ToolGroup.parse(document, path)


def read_schedule_rows(path: Path, optional: Sequence[str]) -> list[Row]:
    aliases = {"tool": ("tool name", "tool id", "equipment", "machine"), "job": (*_JOB, "name")}
    others = [name for name in optional if name not in aliases]
    return _read_rows(
        path, Columns(list(aliases), others, (*aliases, "recipe"), aliases, most_rows=MOST_JOBS), "schedule"
    )


def _read_rows(path: Path, columns: Columns, usual_sheet: str) -> list[Row]:
    sheet = read_table(path, columns, [usual_sheet])
    if not sheet.rows:
        raise InputError(f"{sheet.place}: should list 1 to {MOST_JOBS:,} jobs, not 0")
    sheet.warn_of_other_columns(columns)
    return sheet.rows


def _read_jobs(path: Path, clock: Clock, recipes: list[str]) -> list[Job]:
    rows = _read_rows(path, _JOBS, "jobs")
    clocks = {column: clock.for_column(rows, column, _INSTANTS) for column in _INSTANTS}
    for column, its_clock in clocks.items():
        its_clock.question_column(rows, column)
    jobs, lines = [], dict[str, int]()
    for row in rows:
        name, recipe = row.text("name"), row.text("recipe")
        if lines.setdefault(name, row.line) != row.line:
            raise row.error("name", f"two are named {name!r}; the other is in line {lines[name]}")
        if recipes and recipe not in recipes:
            raise row.error("recipe", f"no tool runs {name!r}: {unknown('recipe', recipe, recipes)}")
        times = {column: row.read(column, clocks[column].instant) for column in _INSTANTS if row[column]}
        weight = {"weight": row.number("weight")} if row["weight"] else {}
        jobs.append(Job.parse({"name": name, "recipe": recipe} | weight | times, row.place))
    return jobs


def _recipes_in(document: dict[str, Any]) -> list[str]:
    """Those that some tool runs."""
    tools = members(document, "tools")
    return list({recipe: None for name in tools for recipe in members(tools[name], "process_time")})


def _convert_times(document: dict[str, Any], clock: Clock, path: Path) -> None:
    """Put numbers in place of the durations and dates in a document that has not been validated yet."""

    def convert(table: object, keys: Iterable[str], place: str, read: Callable[[str], float]) -> None:
        for key in keys:
            if isinstance(table, dict) and is_spelt_time(table.get(key)):
                try:
                    table[key] = read(str(table[key]))
                except ValueError as error:
                    raise ValueError(f"{place}.{key}: {error}") from None

    for name, tool in members(document, "tools").items():
        setups = members(tool, "setup_time")
        by_recipe = {f"setup_time.{recipe}": members(setups, recipe) for recipe in setups}
        for key, times in (by_recipe | {"process_time": members(tool, "process_time")}).items():
            convert(times, times, f"tools.{name}.{key}", clock.duration)
    if isinstance(jobs := document.get("jobs"), list):
        for key in _INSTANTS:
            clock.question_key(jobs, key, "jobs", path)
        for index, job in enumerate(jobs):
            convert(job, _INSTANTS, f"jobs[{index}]", clock.instant)
