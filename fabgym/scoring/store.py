"""Finished runs on disk, and the journals of unfinished ones, from which a stopped benchmark goes on."""

import dataclasses
import json
import os
import shutil
from pathlib import Path

import pydantic

from fabgym.core.files.text import read_bytes, writing
from fabgym.core.task import Task
from fabgym.scoring.entrants import Entrant
from fabgym.scoring.evaluation import Score
from fabgym.scoring.fingerprint import fingerprint, task_options
from fabgym.scoring.journal import Journal
from fabgym.scoring.plain import policy_data, read_policy
from fabgym.scoring.ranking import Run


class Store:
    """One entrant's runs on one task. The files are named by a digest of all that the runs depend on."""

    def __init__(self, folder: Path | None, task: Task, entrant: Entrant, seed: int) -> None:
        self._task, self._entrant = task, entrant
        options = task_options(task) | {"runs": None}  # more runs leave the earlier ones as they are
        key = folder and fingerprint(type(task), repr(options), task.model.checksum(), entrant.method, seed)
        self._stem = folder / key[:32] if folder and key else None

    def read(self, run: int) -> Run | None:
        """None if the run is not there, or its file is damaged."""
        if self._stem is None:
            return None
        try:
            saved = json.loads(read_bytes(self._path(run)))
            policy = saved["policy"] and read_policy(self._task, saved["policy"], self._path(run))
            return Run(
                self._entrant.policy or policy,
                pydantic.TypeAdapter(Score).validate_python(saved["score"]),
                self._entrant.policy is not None,
                float(saved["budget_used"]),
                tuple(saved["notes"]),
                tuple((float(used), float(mean)) for used, mean in saved["curve"]),
            )
        except (KeyError, TypeError, ValueError):
            return None

    def write(self, run: int, result: Run) -> None:
        if self._stem is None:
            return
        saved = {
            "version": 1,
            "task": self._task.name,
            "agent": self._entrant.name,
            "run": run,
            "budget_used": result.budget_used,
            "notes": result.notes,
            "curve": result.curve,
            "score": dataclasses.asdict(result.score),
            "policy": policy_data(self._task, result.policy),
        }
        with writing(self._path(run)) as scratch, scratch.open("w", encoding="utf-8") as file:
            json.dump(saved, file, default=lambda number: number.item())  # numpy's own
            file.flush()
            os.fsync(file.fileno())
        if journal := self.journal(run):
            journal.remove()

    def journal(self, run: int) -> Journal | None:
        """Of a run that is not finished, unless nothing is stored."""
        return None if self._stem is None else Journal(self._path(run).with_suffix(".journal"))

    def remove(self) -> None:
        """Delete the whole folder."""
        if self._stem is not None:
            shutil.rmtree(self._stem.parent, ignore_errors=True)

    def _path(self, run: int) -> Path:
        return Path(f"{self._stem}-{run}.json")
