"""The result of a comparison, as figures, sentences, tables and files."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fabgym.core.errors import look_up
from fabgym.core.files.sheets import write_sheet
from fabgym.core.files.text import write_json
from fabgym.core.task import Task
from fabgym.scoring import comparison_tables
from fabgym.scoring.differences import Attribution, Difference, Pairing, Sides, attributions
from fabgym.scoring.evaluation import Score, summarise
from fabgym.scoring.kpi_tables import estimate_columns, words
from fabgym.scoring.report import describe_task, title_of
from fabgym.scoring.tables import Page, Tabular, checked_top

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOP = 10
_UNSTABLE = (
    "An unstable run has no steady state and may have been stopped early, so its KPIs get no difference."
    " The parts show where its lots pile up, but their sizes depend on how long it ran."
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular):
    """What `compare` and `compare_models` give. Printed, it says which side is better, and why.

    A difference is B minus A. It has a `mean` and a 95% `half_width`, and each side's estimate as `a` and
    `b`. The main table is "metrics", and the others are named as in `attributions` and `breakdowns`.

    Attributes:
        tasks: The task of each side. They differ only between two variants of a model.
        names: What the two sides are called.
        subject: What they were compared on.
        seed: The seed of the replications.
        outcomes: The replications of each side.
    """

    tasks: tuple[Task, Task]
    names: tuple[str, str]
    subject: str
    seed: int
    outcomes: Sides

    @cached_property
    def scores(self) -> tuple[Score, Score]:
        """Each side's score, as `evaluate` gives it."""
        a, b = map(summarise, self.tasks, self.outcomes)
        return a, b

    @cached_property
    def difference(self) -> Difference:
        """In the objective. Its mean is NaN if a side is unstable."""
        values = [[{"objective": outcome.value} for outcome in side] for side in self.outcomes]
        found: Difference = self._pairing.kpis(values)["objective"]
        return found

    @cached_property
    def metrics(self) -> dict[str, Difference]:
        """The difference in each KPI of the whole model."""
        return self._pairing.kpis([[outcome.metrics for outcome in side] for side in self.outcomes])

    @cached_property
    def breakdowns(self) -> dict[str, dict[str, dict[str, Difference]]]:
        """The differences in each member's own KPIs, such as `breakdowns["products"]["hot"]["on_time"]`."""
        return self._pairing.kpis([[outcome.breakdowns for outcome in side] for side in self.outcomes])

    @cached_property
    def attributions(self) -> dict[str, Attribution]:
        """By "tool_groups", "areas" and "products", where they have one: a KPI's difference in parts.

        Each has the name of that `kpi`, its `total` difference, and the `parts` that add up to it.
        """
        return attributions(self._pairing, self.outcomes)

    @property
    def better(self) -> str | None:
        """The name of the better side, or None if the runs show none. A sound side beats a flagged one."""
        sound = [name for name, score in zip(self.names, self.scores, strict=True) if not score.flag]
        if len(sound) < 2:
            return sound[0] if sound else None
        b_is_better = self.tasks[0].objective.sign * self.difference.mean < 0
        return self.names[b_is_better] if self.difference.is_clear else None

    def to_dict(self) -> dict[str, Any]:
        """The document that `fabgym compare --json` prints."""
        sides = {
            key: {"name": name, "model_checksum": task.model.checksum()}
            | {field: getattr(score, field) for field in ("mean", "half_width", "flag", "values", "notes")}
            for key, name, task, score in zip("ab", self.names, self.tasks, self.scores, strict=True)
        }
        parts = {
            kind: {"kpi": each.kpi, "total": _plain(each.total), "parts": _plain(each.parts)}
            for kind, each in self.attributions.items()
        }
        return {
            **describe_task(self.tasks[0]),
            "seed": self.seed,
            "replications": self.tasks[0].replications,
            **sides,
            "better": self.better,
            "difference": _plain(self.difference),
            "metrics": _plain(self.metrics),
            "attributions": parts,
            "breakdowns": _plain(self.breakdowns),
            "notes": list(self._notes()),
        }

    def plot(
        self, path: str | os.PathLike[str] | None = None, table: str | None = None, top: int | None = None
    ) -> "Figure":
        """Draw the parts of the difference as bars. Where there are none, draw the change in each KPI.

        Args:
            path: A .png, .svg or .pdf file to write.
            table: Draw only this one of the `attributions`, such as "tool_groups", or "metrics".
            top: The most parts to draw of each. The others share one bar.
        """
        from fabgym.core.plots import save
        from fabgym.scoring.comparison_plot import draw_metrics, draw_parts

        chosen = self.attributions
        if table is not None:
            choices = {kind: {kind: each} for kind, each in chosen.items()}
            chosen = look_up("table", table, choices | {"metrics": {}})
        if chosen:
            figure = draw_parts(self.subject, self._labels, chosen, checked_top(top) or _TOP)
        else:
            figure = draw_metrics(self.subject, self._labels, self.metrics)
        if path is not None:
            save(figure, Path(path), overwrite=True)
        return figure

    def save(self, folder: str | os.PathLike[str], top: int | None = None) -> list[Path]:
        """Write results.json, differences.csv and results.png into `folder`. `top` is as in `plot`."""
        from fabgym.core.plots import save

        document, sheet, plot = (
            Path(folder) / name for name in ("results.json", "differences.csv", "results.png")
        )
        write_sheet(sheet, comparison_tables.SHEET_COLUMNS, self._sheet_rows())
        write_json(document, self.to_dict())
        return [document, sheet, save(self.plot(top=top), plot)]

    def __repr__(self) -> str:
        return self._page().text()

    @cached_property
    def _pairing(self) -> Pairing:
        return Pairing(self.tasks[0], stable=all(score.flag != "unstable" for score in self.scores))

    @property
    def _labels(self) -> tuple[str, str]:
        """The names with their flags, so that no table or plot goes without them."""
        a, b = (
            name + f" ({each.flag})" * bool(each.flag)
            for name, each in zip(self.names, self.scores, strict=True)
        )
        return a, b

    def _page(self, top: int | None = None) -> Page:
        objective = self.tasks[0].objective.name
        # As an objective, a KPI may be measured a little differently, and a formula is no KPI.
        same = self.metrics.get(objective)
        is_listed = same and np.isclose(same.mean, self.difference.mean, rtol=1e-6, atol=0, equal_nan=True)
        metrics = self.metrics if is_listed else {"objective": self.difference} | self.metrics
        tables = comparison_tables.tables(
            self._labels, objective, metrics, self.attributions, self.breakdowns, top or _TOP
        )
        title = title_of(self.tasks[0], self.subject)
        return Page(title, tables, list(self._notes()), [self._verdict(), *self._causes()])

    def _records(self) -> dict[str, list[dict[str, Any]]]:
        tables = {"metrics": [{"metric": name} | _columns(each) for name, each in self.metrics.items()]}
        for kind in self.attributions | self.breakdowns:
            rows: dict[str, dict[str, Any]] = {}
            if found := self.attributions.get(kind):
                for name, part in found.parts.items():
                    rows[name] = {"kpi": found.kpi} | _columns(part) | {"share": found.share(part)}
            for name, own in self.breakdowns.get(kind, {}).items():
                changes = {f"{kpi}_difference": each for kpi, each in own.items()}
                rows[name] = rows.get(name, {}) | estimate_columns(changes)
            tables[kind] = [{"name": name} | row for name, row in rows.items()]
        return tables

    def _sheet_rows(self) -> Iterator[list[object]]:
        rows = [("metrics", "", kpi, each) for kpi, each in self.metrics.items()]
        for kind, found in self.attributions.items():
            rows += [(f"parts by {kind}", name, found.kpi, each) for name, each in found.parts.items()]
        for kind, members in self.breakdowns.items():
            rows += [(kind, name, kpi, each) for name, own in members.items() for kpi, each in own.items()]
        for *place, each in rows:
            figures = _columns(each).values()
            yield [*place, *(None if figure is None or math.isnan(figure) else figure for figure in figures)]

    def _verdict(self) -> str:
        (a, b), change = self.names, self.difference
        flagged = [
            f"{name} is {each.flag}" for name, each in zip(self.names, self.scores, strict=True) if each.flag
        ]
        if flagged:
            return f"{' and '.join(flagged)}, so {self.better or 'neither'} is better."
        if math.isnan(change.mean):
            return "A side has no score, so neither can be called better."
        measured = f"{b} minus {a} is {change}"
        if change.half_width is None:
            return f"{measured}, but one replication can't tell that from noise."
        if self.better:
            percent = f", or {change.mean / abs(change.a.mean):+.1%}" if change.a.mean else ""
            return f"{self.better} is better: {measured}{percent}."
        return f"{measured}, which noise can explain." if change.half_width else "The two score the same."

    def _causes(self) -> Iterator[str]:
        """For each attribution whose total is no mere noise, the part that adds the most to it."""
        for kind, found in self.attributions.items():
            shares = {name: found.share(part) or 0.0 for name, part in found.parts.items()}
            if any(shares.values()) and (found.total.is_clear or not self._pairing.stable):
                name = max(shares, key=shares.__getitem__)
                yield f"By {words(kind)}, {shares[name]:.0%} of the difference in {found.kpi} is in {name}."

    def _notes(self) -> Iterator[str]:
        a, b = (score.notes for score in self.scores)
        if not self._pairing.stable:
            yield _UNSTABLE
        yield from (note for note in a if note in b)
        for name, own, other in zip(self.names, (a, b), (b, a), strict=True):
            yield from (f"{name}: {note}" for note in own if note not in other)


def _columns(difference: Difference) -> dict[str, Any]:
    return estimate_columns({"a": difference.a, "b": difference.b, "difference": difference})


def _plain(tree: Difference | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(tree, Difference):
        return dataclasses.asdict(tree)
    return {key: _plain(member) for key, member in tree.items()}
