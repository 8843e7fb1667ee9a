"""A benchmark's result, as a table, a JSON document and files."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Group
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
from fabgym.scoring.tables import Page, Tabular, TextTable
from fabgym.scoring.tables import plain_table as plain_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Report(Tabular):
    """What `benchmark` gives: a ranking, which prints as a table. `report["fifo"]` is one row.

    The main table is "ranking", and "references" has the reference lines.

    Attributes:
        task: The task that was run.
        seed: The seed of its searches and replications.
        bounds: The task's reference lines.
        rows: One for each agent, best first. A row has the `agent`, its `rank`, `mean` and `half_width`,
            its paired `difference` to the best, `tied_with_best`, its `gap` to the bound, its `metrics`,
            and a `flag` or an `error` if it has no rank.
    """

    task: Task
    seed: int
    bounds: Bounds
    rows: tuple[Row, ...]

    def __getitem__(self, agent: str) -> Row:
        return look_up("agent", agent, {row.agent: row for row in self.rows})

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def to_dict(self) -> dict[str, Any]:
        """The document that `fabgym benchmark --json` prints."""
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

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the rows against the reference lines, and write that to `path`: a .png, .svg or .pdf file."""
        from fabgym.core.plots import save
        from fabgym.scoring.plot import draw_ranking

        figure = draw_ranking(self.task, self.rows, self.bounds)
        if path is not None:
            save(figure, Path(path), overwrite=True)
        return figure

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write results.json, results.csv, results.png and any learning curves into `folder`."""
        from fabgym.core.plots import save

        document, sheet, plot = (Path(folder) / f"results.{suffix}" for suffix in ("json", "csv", "png"))
        write_json(document, self.to_dict())
        figures = [row_figures(row) for row in self.rows]
        write_sheet(sheet, list(figures[0]), (list(each.values()) for each in figures))
        save(self.plot(), plot)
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
        return self._page().__rich__()

    def _page(self, top: int | None = None) -> Page:
        task, title = self.task, title_of(self.task, self.task.name)
        notes = [f"{row.agent}: {note}" for row in self.rows for note in (row.error, *row.notes) if note]
        if any(not run.fixed for row in self.rows for run in row.runs):
            title += f", {task.runs} run{'s' * (task.runs > 1)} of each search"
            notes.insert(0, f"The budget is {task.budget:,} {task.budget_unit} a run.")
        tables = {"ranking": self._table()} | _reference_tables(self.bounds)
        return Page(title, tables, [*self.bounds.notes, *self._key(), *notes])

    def _records(self) -> dict[str, list[dict[str, Any]]]:
        return {
            "ranking": [{"agent": row.agent} | row_figures(row) | row.metrics for row in self.rows],
            "references": [dataclasses.asdict(line) for line in self.bounds.references],
        }

    def _table(self) -> TextTable:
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
        rows = []
        for row in self.rows:
            metrics = (f"{row.metrics[name]:.4g}" if name in row.metrics else "" for name in headline)
            rows.append((*(cell(row) for cell in columns.values()), *metrics))
        return TextTable((*columns, *headline), rows, text=(1,))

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
        return self._page().text()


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


def title_of(task: Task, subject: str) -> str:
    better = "lower" if task.objective.direction == "minimize" else "higher"
    replications = f"{task.replications} replication{'s' * (task.replications > 1)}"
    return (
        f"{subject}: {task.objective}, {better} is better; {'exact scores' if task.exact else replications}"
    )


def references_table(bounds: Bounds, methods: bool = False) -> Group:
    return Group(*_reference_tables(bounds, methods).values(), *map(Text, bounds.notes))


def _reference_tables(bounds: Bounds, methods: bool = False) -> dict[str, TextTable]:
    """The theorems, and below them the scores that have been reached, which always name their source."""
    columns = ("reference", "kind", "value", "covers", "method")[: 5 if methods else 4]
    proven, reached = [], []
    for line in bounds.references:
        cells = (line.name, line.kind, f"{line.value:.6g}")
        if line.is_theorem:
            proven.append((*cells, line.covers, line.method)[: len(columns)])
        else:
            reached.append((*cells, line.method))
    tables = {
        "references": TextTable(columns, proven, text=(0, 1, *range(3, len(columns)))),
        "reached": TextTable(("reached, not proven", "kind", "value", "source"), reached, text=(0, 1, 3)),
    }
    return {name: table for name, table in tables.items() if table.rows}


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
