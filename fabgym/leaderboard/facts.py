"""What a board shows of its task, and where that comes from."""

import os
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from fabgym.core.errors import InputError
from fabgym.core.references import Bounds
from fabgym.core.schema import Schema
from fabgym.core.task import Task
from fabgym.leaderboard.record import Terms, Text
from fabgym.leaderboard.submission import Submission, read_json
from fabgym.leaderboard.submit import official_task
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.entrants import baseline_names

FACTS = "task.json"


class Facts(Schema):
    """Kept as task.json, it spares solving the bounds and having the data."""

    version: Literal[1] = 1
    terms: Terms
    family: Text = ""
    description: Text = ""
    baselines: tuple[Text, ...] = ()  # all that apply, whether entered or not
    bounds: Bounds = Bounds()

    def for_version(self, submissions: Sequence[Submission]) -> "Facts":
        """For entries of another version. The lines carry over if only the effort spent has changed."""
        terms = _usual_terms(submissions)
        changed = {name for name, _, _ in terms.differences(self.terms)}
        holds = changed <= {"version", "budget", "replications", "runs"}
        return Facts(terms=terms, family=self.family, bounds=self.bounds if holds else Bounds())


def facts_of(task: Task) -> Facts:
    """Those of a built-in task as it now is. This solves its bounds."""
    return Facts(
        terms=Terms.of(task),
        family=task.model.kind,
        description=task_entries()[task.name].description,
        baselines=tuple(baseline_names(task)),
        bounds=task.bounds(list(task.rules())),
    )


def stored_facts(folder: Path, name: str) -> Facts | None:
    """Those in FOLDER/NAME/task.json, if there is such a file."""
    if not os.path.lexists(path := folder / name / FACTS):
        return None
    facts = Facts.parse(read_json(folder, f"{name}/{FACTS}"), path)
    if facts.terms.name != name:
        raise InputError(f"{path}: is about the task {facts.terms.name}")
    return facts


def find_facts(folder: Path, submissions: Sequence[Submission], data: Path | None, renew: bool) -> Facts:
    """Those stored for the entries' task, unless the task has a newer version or they are to be renewed."""
    name = submissions[0].record.task.name
    stored = stored_facts(folder, name)
    try:
        task = official_task(name, data)
    except InputError as error:
        if stored:
            return stored
        if name not in task_entries():
            raise InputError(f"{submissions[0].folder}: {error}") from None
        newest = max(each.record.task.version for each in submissions)
        terms = _usual_terms([each for each in submissions if each.record.task.version == newest])
        return Facts(terms=terms, bounds=Bounds(notes=(f"No reference lines: {error}",)))
    return stored if stored and stored.terms.version >= task.version and not renew else facts_of(task)


def _usual_terms(submissions: Sequence[Submission]) -> Terms:
    """Those that most of the entries state."""
    stated = {repr(each.record.task): each.record.task for each in submissions}
    return stated[statistics.mode(repr(each.record.task) for each in submissions)]
