"""A suite's result, as a table, a JSON document and files."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fabgym.core.errors import look_up
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import Estimate
from fabgym.core.terminal import Printable
from fabgym.scoring.cells import score_text
from fabgym.scoring.report import Report
from fabgym.scoring.selection import folder_name
from fabgym.scoring.suites.definitions import Suite
from fabgym.scoring.suites.scale import SuiteScore, TaskScore
from fabgym.scoring.tables import Page, Tabular, TextTable

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class SuiteReport(Tabular):
    """Each agent's score on a suite. `report["MyAgent"].score` is one, as an `Estimate` or None.

    The main table is "scores", and "tasks" has each agent's result on each task.

    Attributes:
        suite: The suite, with its `name`, `version` and `tasks`.
        seed: The seed of the benchmarks.
        scores: One for each agent, in the order that they were given.
        benchmarks: The `Report` of each task that was run, by the task's name.
        without_data: The tasks that were left out because their data was not there.
    """

    suite: Suite
    seed: int
    scores: tuple[SuiteScore, ...]
    benchmarks: dict[str, Report]
    without_data: tuple[str, ...] = ()

    def __getitem__(self, agent: str) -> SuiteScore:
        return look_up("agent", agent, {each.agent: each for each in self.scores})

    def __iter__(self) -> Iterator[SuiteScore]:
        return iter(self.scores)

    @property
    def without_anchor(self) -> list[str]:
        """The tasks that were run, and that count in no score because the suite has no anchor for them."""
        return list(dict.fromkeys(part.task for part in self._parts() if not part.anchor))

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return {
            "format_version": FORMAT_VERSION,
            "suite": self.suite.name,
            "suite_version": self.suite.version,
            "seed": self.seed,
            "scores": [_score_document(each) for each in self.scores],
            "without_anchor": self.without_anchor,
            "without_data": list(self.without_data),
            "benchmarks": [report.to_dict() for report in self.benchmarks.values()],
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write results.json, and each task's results in a folder of its own. Returns the files."""
        paths = [Path(folder) / "results.json"]
        write_json(paths[0], self.to_dict())
        for report in self.benchmarks.values():
            paths += report.save(Path(folder) / folder_name(report.task))
        return paths

    def __rich__(self) -> Printable:
        return self._page().__rich__()

    def __repr__(self) -> str:
        return self._page().text()

    def _page(self, top: int | None = None) -> Page:
        scores = [self._summary(each) for each in self.scores]
        tasks = [_cells(part) for part in self._parts()]
        tables = {
            "scores": TextTable(("agent", "score ± 95%", "over the tasks"), scores, text=(0, 2)),
            "tasks": TextTable(
                ("task", "agent", "scaled ± 95%", "mean ± 95%", "0 is", "1 is"), tasks, text=(0, 1, 4, 5)
            ),
        }
        name = f"{self.suite.name}, version {self.suite.version}"
        title = f"{name}: 0 is a task's default rule and 1 its best baseline; higher is better"
        return Page(title, tables, list(self._notes()))

    def _records(self) -> dict[str, list[dict[str, Any]]]:
        return {
            "scores": [_score_record(each) for each in self.scores],
            "tasks": [_part_record(part) for part in self._parts()],
        }

    def _parts(self) -> list[TaskScore]:
        """Task by task."""
        parts = [part for each in self.scores for part in each.parts]
        return [part for name in self.benchmarks for part in parts if part.task == name]

    def _summary(self, result: SuiteScore) -> tuple[str, str, str]:
        if result.score:
            share = f"{len(result.tasks)} of {len(self.suite.tasks)}"
            return result.agent, _scaled_text(result.score), f"{share}: {', '.join(result.tasks)}"
        if result.unscored:
            return result.agent, "no score", f"it has none on {', '.join(result.unscored)}"
        return result.agent, "no score", "none of its tasks has an anchor"

    def _notes(self) -> Iterator[str]:
        if self.without_anchor:
            yield f"The suite has no anchor for {', '.join(self.without_anchor)}, so no score counts them."
        if self.without_data:
            yield f"Left out for lack of their data: {', '.join(self.without_data)}."
        if len({tuple(each.tasks) for each in self.scores if each.score}) > 1:
            yield "Scores over different tasks can't be compared."
        errors = [
            f"{row.agent} on {name}: {row.error}"
            for name, report in self.benchmarks.items()
            for row in report
            if row.error
        ]
        yield from errors
        if errors:
            yield "An agent keeps out of the tasks that it is not meant for by its method applies_to."


def _cells(part: TaskScore) -> tuple[str, ...]:
    row, anchor = part.row, part.anchor
    if anchor is None:
        return part.task, row.agent, "no anchor", score_text(row), "", ""
    scaled = _scaled_text(part.scaled) if part.scaled else "-"
    return part.task, row.agent, scaled, score_text(row), anchor.default_rule, anchor.best_baseline


def _scaled_text(score: Estimate) -> str:
    return f"{score.mean:.3f} ± {score.half_width:.3f}" if score.half_width else f"{score.mean:.3f}"


def _figures(score: Estimate | None) -> dict[str, float | None]:
    return {"mean": score.mean if score else None, "half_width": score.half_width if score else None}


def _score_record(result: SuiteScore) -> dict[str, Any]:
    return {"agent": result.agent, **_figures(result.score), "tasks": result.tasks}


def _part_record(part: TaskScore) -> dict[str, Any]:
    return {"task": part.task, "agent": part.row.agent, **_figures(part.scaled)}


def _score_document(result: SuiteScore) -> dict[str, Any]:
    parts = [
        _part_record(part) | {"anchor": part.anchor and part.anchor.model_dump(mode="json")}
        for part in result.parts
    ]
    return _score_record(result) | {"parts": parts}
