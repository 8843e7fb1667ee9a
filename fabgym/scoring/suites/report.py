"""A suite's result, as a table, a JSON document and files."""

import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from fabgym.core.errors import look_up
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import Estimate
from fabgym.core.terminal import Printable
from fabgym.scoring.cells import score_text
from fabgym.scoring.report import Report, plain_table
from fabgym.scoring.selection import folder_name
from fabgym.scoring.suites.definitions import Suite
from fabgym.scoring.suites.scale import SuiteScore, TaskScore

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class SuiteReport:
    """Each agent's score on a suite. `report["MyAgent"].score` is one, as an `Estimate` or None.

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
        lacking = {part.task for each in self.scores for part in each.parts if not part.anchor}
        return [name for name in self.benchmarks if name in lacking]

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
        name = f"{self.suite.name}, version {self.suite.version}"
        title = Text(f"{name}: 0 is a task's default rule and 1 its best baseline; higher is better", "bold")
        summaries = (Text(self._summary(each), "bold") for each in self.scores)
        return Printable(Group(title, self._table(), *summaries, *map(Text, self._notes())))

    def __repr__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=130, force_jupyter=False).print(self)
        return text.getvalue().rstrip().replace("─", "-")

    def _table(self) -> Table:
        words = ("task", "agent", "0 is", "1 is")
        table = plain_table("task", "agent", "scaled ± 95%", "mean ± 95%", "0 is", "1 is", text=words)
        for name in self.benchmarks:
            for part in (part for each in self.scores for part in each.parts if part.task == name):
                table.add_row(*map(Text, _cells(part)))
        return table

    def _summary(self, result: SuiteScore) -> str:
        if result.score:
            share = f"{len(result.tasks)} of the {len(self.suite.tasks)} tasks"
            return f"{result.agent}: {_scaled_text(result.score)} over {share}: {', '.join(result.tasks)}."
        if result.unscored:
            return f"{result.agent}: no score, since it has none on {', '.join(result.unscored)}."
        return f"{result.agent}: no score, since none of its tasks has an anchor."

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
    return (
        part.task,
        row.agent,
        _scaled_text(part.scaled) if part.scaled else "-",
        score_text(row),
        f"{anchor.default_rule}, {anchor.default_score:.6g}",
        f"{anchor.best_baseline}, {anchor.best_score:.6g}",
    )


def _scaled_text(score: Estimate) -> str:
    return f"{score.mean:.3f} ± {score.half_width:.3f}" if score.half_width else f"{score.mean:.3f}"


def _figures(score: Estimate | None) -> dict[str, float | None]:
    return {"mean": score.mean if score else None, "half_width": score.half_width if score else None}


def _score_document(result: SuiteScore) -> dict[str, Any]:
    parts = [
        {"task": part.task, "agent": part.row.agent, **_figures(part.scaled)}
        | {"anchor": part.anchor and part.anchor.model_dump(mode="json")}
        for part in result.parts
    ]
    return {"agent": result.agent, **_figures(result.score), "tasks": result.tasks, "parts": parts}
