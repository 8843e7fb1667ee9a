"""The two scores that fix each task's scale. `scripts/suites` copies them from the leaderboards."""

from pathlib import Path
from typing import Literal

from fabgym.core.files.text import parse_json, read_bytes, write_json
from fabgym.core.schema import Integer, Name, Number, Schema
from fabgym.core.task import Task
from fabgym.scoring.suites.definitions import Suite

FOLDER = Path(__file__).with_name("models")


class Anchor(Schema):
    """A task's default rule and best baseline, with their scores on its leaderboard."""

    task_version: Integer
    checksum: Name  # of the model
    default_rule: Name
    default_score: Number
    best_baseline: Name
    best_score: Number

    def fits(self, task: Task) -> bool:
        """Whether the scores were made on the task as it now is."""
        return (self.task_version, self.checksum) == (task.version, task.model.checksum())


class _AnchorFile(Schema):
    version: Literal[1] = 1  # of the format
    anchors: dict[Name, Anchor]


def read_anchors(suite: Suite) -> dict[str, Anchor]:
    """Those of this version of the suite, by task. A task whose board was not ready has none."""
    path = _path(suite)
    return _AnchorFile.parse(parse_json(read_bytes(path), path), path).anchors if path.exists() else {}


def write_anchors(suite: Suite, anchors: dict[str, Anchor]) -> Path:
    """Replace those of this version of the suite, and return their file."""
    write_json(_path(suite), _AnchorFile(anchors=anchors).model_dump(mode="json"))
    return _path(suite)


def _path(suite: Suite) -> Path:
    return FOLDER / f"{suite.name}-{suite.version}.json"
