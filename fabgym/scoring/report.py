"""A benchmark's result, as a table, a JSON document and files."""

import dataclasses
import io
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from fabgym.core.errors import look_up
from fabgym.core.files.sheets import write_sheet
from fabgym.core.files.text import write_json
from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Bounds
from fabgym.core.task import Task
from fabgym.core.terminal import Printable
from fabgym.scoring.curves import save_curves
from fabgym.scoring.ranking import Row

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Report:
    """Ranked rows, best first, with the task's reference lines. `report["fifo"]` is one row."""

    task: Task
    seed: int
    bounds: Bounds
    rows: tuple[Row, ...]

    def __getitem__(self, agent: str) -> Row:
        return look_up("agent", agent, {row.agent: row for row in self.rows})

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def to_dict(self) -> dict[str, Any]:
        return {
            **describe_task(self.task),
            "seed": self.seed,
            "budget": self.task.budget,
            "budget_unit": self.task.budget_unit,
            "replications": self.task.replications,
            "references": [dataclasses.asdict(reference) for reference in self.bounds.references],
            "notes": list(self.bounds.notes),
            "rows": [_row_document(row) for row in self.rows],
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write results.json, results.csv and results.png, and the learning curves if there are any."""
        from fabgym.core.plots import save
        from fabgym.scoring.plot import draw_ranking

        document, sheet, plot = (Path(folder) / f"results.{suffix}" for suffix in ("json", "csv", "png"))
        write_json(document, self.to_dict())
        write_sheet(sheet, _COLUMNS, map(_row_cells, self.rows))
        save(draw_ranking(self.task, self.rows, self.bounds), plot)
        return [document, sheet, plot, *self._save_curves(Path(folder))]

    def _save_curves(self, folder: Path) -> list[Path]:
        curves = {row.agent: [run.curve for run in row.runs] for row in self.rows}
        curves = {agent: runs for agent, runs in curves.items() if any(runs)}
        if not curves:
            return []
        rules = self.task.rules()
        scored = {
            row.agent: run.score
            for row in self.rows
            for run in row.runs
            if run.fixed and run.policy == rules.get(row.agent)
        }
        return save_curves(folder, self.task, self.seed, self.bounds, curves, scored)

    def __rich__(self) -> Printable:
        task = self.task
        better = "lower" if task.objective.direction == "minimize" else "higher"
        protocol = "exact scores" if task.exact else f"{task.replications} replications"
        searched = any(not run.fixed for row in self.rows for run in row.runs)
        protocol += f", {task.runs} run{'s' * (task.runs > 1)} of each search" if searched else ""
        columns = ("rank", "agent", "mean ± 95%", "to best (paired)", "gap", "budget used", *task.headline)
        table = plain_table(*columns, text=("agent",))
        for row in self.rows:
            headline = (f"{row.metrics[name]:.4g}" if name in row.metrics else "" for name in task.headline)
            table.add_row(*map(Text, (*_row_text(row), *headline)))
        notes = [f"{row.agent}: {note}" for row in self.rows for note in (row.error, *row.notes) if note]
        if searched:
            notes.insert(0, f"The budget is {task.budget:,} {task.budget_unit} a run.")
        if target := self.bounds.target(task.objective.direction):
            notes.insert(0, f"The gap is to {target.name}, {target.value:.6g}.")
        title = Text(f"{task.name}: {task.objective}, {better} is better; {protocol}", style="bold")
        return Printable(Group(title, table, references_table(self.bounds), *map(Text, notes)))

    def __repr__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=110, force_jupyter=False).print(self)
        return text.getvalue().rstrip()


def describe_task(task: Task) -> dict[str, Any]:
    """The head of every document of results."""
    return {
        "format_version": FORMAT_VERSION,
        "task": task.name,
        "task_version": task.version,
        "model_checksum": task.model.checksum(),
        "objective": task.objective.name,
        "direction": task.objective.direction,
        "unit": task.objective.unit,
    }


def plain_table(*columns: str, text: tuple[str, ...]) -> Table:
    """A table whose `text` columns align left and wrap, and whose numbers align right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        table.add_column(Text(column), justify="left" if column in text else "right", overflow="fold")
    return table


def references_table(bounds: Bounds, methods: bool = False) -> Group:
    columns = ("reference", "kind", "value", "covers", "method")[: 5 if methods else 4]
    table = plain_table(*columns, text=("reference", "kind", "covers", "method"))
    for line in bounds.references:
        cells = (line.name, line.kind, f"{line.value:.6g}", line.covers, line.method)
        table.add_row(*map(Text, cells[: len(columns)]))
    return Group(*([table] if bounds.references else []), *map(Text, bounds.notes))


_COLUMNS = (
    *("rank", "agent", "mean", "half_width", "difference", "difference_half_width"),
    *("gap", "budget_used", "flag", "error"),
)


def _row_cells(row: Row) -> list[object]:
    difference = dataclasses.astuple(row.difference) if row.difference else (None, None)
    mean = row.mean if math.isfinite(row.mean) else None
    return [
        row.rank,
        row.agent,
        mean,
        row.half_width,
        *difference,
        row.gap,
        row.budget_used,
        row.flag,
        row.error,
    ]


def _row_document(row: Row) -> dict[str, Any]:
    cells = dict(zip(_COLUMNS, _row_cells(row), strict=True))
    return cells | {"metrics": row.metrics, "notes": list(row.notes), "values": row.values.tolist()}


def _row_text(row: Row) -> tuple[str, ...]:
    if row.rank is None:
        return "-", row.agent, row.flag or "failed", "", "", ""
    assert row.difference is not None
    plus = "+" if row.difference.mean > 0 else ""
    difference = f"{plus}{row.difference}" if row.difference.mean or row.difference.half_width else ""
    gap = "" if row.gap is None else f"{round(row.gap, 4) + 0:.2%}"
    return (
        str(row.rank),
        row.agent,
        str(Estimate(row.mean, row.half_width)),
        difference,
        gap,
        f"{row.budget_used:,.0f}",
    )
