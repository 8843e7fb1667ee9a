"""A benchmark's result, as a table, a JSON document and files."""

import dataclasses
import io
import math
import os
import sys
from collections.abc import Callable, Iterator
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
from fabgym.core.references import Bounds
from fabgym.core.task import Task
from fabgym.core.terminal import Printable
from fabgym.scoring.cells import difference_text, gap_text, score_text
from fabgym.scoring.curves import save_curves
from fabgym.scoring.evaluation import scoring_seeds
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
        figures = [row_figures(row) for row in self.rows]
        write_sheet(sheet, list(figures[0]), (list(each.values()) for each in figures))
        save(draw_ranking(self.task, self.rows, self.bounds), plot)
        return [document, sheet, plot, *self._save_curves(Path(folder)), *self._export_best(Path(folder))]

    def _export_best(self, folder: Path) -> list[Path]:
        runs = [run for row in self.rows if row.rank for run in row.runs if self.task.exported]
        best = min(runs, key=lambda run: self.task.objective.sign * run.score.mean, default=None)
        if best is None or best.policy is None:
            return []
        return self.task.export(best.policy, scoring_seeds(self.task, self.seed)[0], folder)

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
        notes = [f"{row.agent}: {note}" for row in self.rows for note in (row.error, *row.notes) if note]
        if searched:
            notes.insert(0, f"The budget is {task.budget:,} {task.budget_unit} a run.")
        title = Text(f"{task.name}: {task.objective}, {better} is better; {protocol}", style="bold")
        return Printable(
            Group(title, self._table(), references_table(self.bounds), *map(Text, self._key() + notes))
        )

    def _table(self) -> Table:
        direction, headline = self.task.objective.direction, self.task.headline
        columns: dict[str, Callable[[Row], str]] = {
            "rank": lambda row: str(row.rank or "-"),
            "agent": lambda row: row.agent,
            "mean ± 95%": score_text,
            "to best (paired)": difference_text,
        }
        if self.bounds.target(direction):
            columns["gap to bound"] = lambda row: gap_text(row.gap, row.gap_half_width)
        if self.bounds.best_known(direction):
            columns["gap to best known"] = lambda row: gap_text(
                row.gap_to_best_known, row.gap_to_best_known_half_width
            )
        columns["budget used"] = lambda row: f"{row.budget_used:,.0f}" if row.rank else ""
        table = plain_table(*columns, *headline, text=("agent",))
        for row in self.rows:
            metrics = (f"{row.metrics[name]:.4g}" if name in row.metrics else "" for name in headline)
            table.add_row(*(Text(cell(row)) for cell in columns.values()), *map(Text, metrics))
        return table

    def _key(self) -> list[str]:
        """What the table's words mean."""
        direction, key = self.task.objective.direction, []
        if any(row.tied_with_best and row.rank != 1 for row in self.rows):
            key.append("A tied row can't be told from the best, allowing for the number of comparisons.")
        if line := self.bounds.target(direction):
            what = "optimum" if line.kind == "optimum" else "tightest bound"
            key.append(f"The {what} is {line.value:.6g} ({line.name}).")
        if line := self.bounds.best_known(direction):
            key.append(f"The best known score is {line.value:.6g} ({line.name}). It may be beaten.")
        return key

    def __repr__(self) -> str:
        text = io.StringIO()
        Console(file=text, width=110, force_jupyter=False).print(self)
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # a Windows pipe has a code page
        return text.getvalue().rstrip().replace("─", "-").encode(encoding, "replace").decode(encoding)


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
    """The theorems, and below them the scores that have been reached, which always name their source."""
    columns = ("reference", "kind", "value", "covers", "method")[: 5 if methods else 4]
    proven = plain_table(*columns, text=("reference", "kind", "covers", "method"))
    reached = plain_table(
        "reached, not proven", "kind", "value", "source", text=("reached, not proven", "kind", "source")
    )
    for line in bounds.references:
        cells = (line.name, line.kind, f"{line.value:.6g}")
        if line.is_theorem:
            proven.add_row(*map(Text, (*cells, line.covers, line.method)[: len(columns)]))
        else:
            reached.add_row(*map(Text, (*cells, line.method)))
    return Group(*(table for table in (proven, reached) if table.row_count), *map(Text, bounds.notes))


def row_figures(row: Row) -> dict[str, object]:
    """A row's keys in JSON and its columns in CSV. New ones go last, since some read a CSV by position."""
    return {
        "rank": row.rank,
        "agent": row.agent,
        "mean": row.mean if math.isfinite(row.mean) else None,
        "half_width": row.half_width,
        "difference": row.difference and row.difference.mean,
        "difference_half_width": row.difference and row.difference.half_width,
        "gap": row.gap,
        "budget_used": row.budget_used,
        "flag": row.flag,
        "error": row.error,
        "tied_with_best": row.tied_with_best,
        "gap_half_width": row.gap_half_width,
        "gap_to_best_known": row.gap_to_best_known,
        "gap_to_best_known_half_width": row.gap_to_best_known_half_width,
    }


def _row_document(row: Row) -> dict[str, Any]:
    return row_figures(row) | {
        "metrics": row.metrics,
        "notes": list(row.notes),
        "values": row.values.tolist(),
    }
