"""Reading a job shop from a `.cjs.input` file, the format of Knopp, Dauzère-Pérès and Yugma, or from TOML."""

import re
import warnings
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.files.text import named_after, read_text, read_toml
from fabgym.jobshop.model import (
    LATEST_DATE,
    LONGEST_TIME,
    MOST_FAMILIES,
    MOST_JOBS,
    MOST_MACHINES,
    MOST_OPERATIONS,
    MOST_WEIGHT,
    JobShop,
)

SUFFIX = ".cjs.input"

_OBJECTIVES = {"TWC": "weighted-completion", "TWT": "weighted-tardiness", "Makespan": "makespan"}
_WORD = re.compile(r"\S+")
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,20}")


def is_cjs(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIX)


def read_model(path: Path) -> JobShop:
    return _read_cjs(path) if is_cjs(path) else JobShop.parse(named_after(path, read_toml(path)), path)


class _Words:
    """A file's words, taken in order. Each is asked for by what it means, so that an error can say so."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path)
        self._words, self._offset = _WORD.finditer(self._text), 0

    def place(self) -> str:
        """Where the last word stands."""
        line = self._text.count("\n", 0, self._offset) + 1
        return f"{self._path}, line {line}"

    def take(self) -> str | None:
        if (word := next(self._words, None)) is None:
            return None
        self._offset = word.start()
        return word[0]

    def word(self, meaning: str) -> str:
        if (word := self.take()) is None:
            raise InputError(f"{self.place()}: the file ends before {meaning}")
        return word

    def number(self, meaning: str, least: int, most: int) -> int:
        word = self.word(meaning)
        if not _WHOLE_NUMBER.fullmatch(word) or not least <= int(word) <= most:
            wanted = f"a whole number from {least:,} to {most:,}"
            raise InputError(f"{self.place()}: {meaning} should be {wanted}, not {word!r:.40}")
        return int(word)


def _read_cjs(path: Path) -> JobShop:
    """The file has no names, so jobs, machines and families are named by their numbers."""
    words = _Words(path)
    jobs = words.number("the number of jobs", 1, MOST_JOBS)
    machines = words.number("the number of machines", 1, MOST_MACHINES)
    families = words.number("the number of families", 1, MOST_FAMILIES)
    document: dict[str, Any] = {
        "name": path.name[: -len(SUFFIX)][:200] or "unnamed",
        "time_unit": "period",
        "objective": _objective(words),
        "jobs": _jobs(words, jobs, families),
        "machines": {
            str(machine): {"batch_size": words.number(f"machine {machine}'s batch size", 1, MOST_JOBS)}
            for machine in range(machines)
        },
        "families": {
            str(family): {"process_time": _process_times(words, family, machines)}
            for family in range(families)
        },
    }
    for before, family in document["families"].items():
        family["setup_time"] = {
            after: time
            for after in document["families"]
            if (time := words.number(f"the setup time from family {before} to {after}", 0, LONGEST_TIME))
        }
    if extra := words.take():
        raise InputError(
            f"{words.place()}: {extra!r:.40} follows the last setup time; check the counts that come before"
        )
    return JobShop.parse(document, path)


def _objective(words: _Words) -> str:
    word = words.word("the objective")
    for name, objective in _OBJECTIVES.items():
        if word.casefold() == name.casefold():
            return objective
    raise InputError(f"{words.place()}: {unknown('objective', word[:40], _OBJECTIVES)}")


def _jobs(words: _Words, count: int, families: int) -> list[dict[str, Any]]:
    jobs, operations = [], 0
    for job in range(count):
        release = words.number(f"job {job}'s release", 0, LATEST_DATE)
        due = words.number(f"job {job}'s due date", -LATEST_DATE, LATEST_DATE)
        weight = words.number(f"job {job}'s weight", 0, MOST_WEIGHT)
        length = words.number(f"job {job}'s number of operations", 1, MOST_OPERATIONS)
        if (operations := operations + length) > MOST_OPERATIONS:
            raise InputError(f"{words.place()}: the jobs have more than {MOST_OPERATIONS:,} operations")
        route = [
            str(words.number(f"the family of job {job}'s operation {step}", 0, families - 1))
            for step in range(length)
        ]
        jobs.append({"name": str(job), "route": route, "weight": weight, "release": release, "due": due})
    return jobs


def _process_times(words: _Words, family: int, machines: int) -> dict[str, int]:
    times: dict[str, int] = {}
    for _ in range(words.number(f"family {family}'s number of machines", 1, MOST_MACHINES)):
        machine = str(words.number(f"a machine of family {family}", 0, machines - 1))
        time = words.number(f"family {family}'s process time on machine {machine}", 1, LONGEST_TIME)
        # Two of the published files do this. With the longer time, a schedule is feasible under either.
        if times.setdefault(machine, time) != time:
            warnings.warn(
                f"{words.place()}: family {family} lists machine {machine} twice, with the times"
                f" {times[machine]} and {time}; the longer one is used",
                FabgymWarning,
                stacklevel=2,
            )
            times[machine] = max(times[machine], time)
    return times
