"""What `submit` and `verify` print."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Group
from rich.text import Text

from fabgym.core.maths.statistics import Estimate
from fabgym.leaderboard.record import Record
from fabgym.leaderboard.submission import Submission
from fabgym.leaderboard.verify import Verdict
from fabgym.scoring.report import plain_table

_NEXT_STEPS = """\
Wrote {folder}, with {content}.

To see it on a leaderboard:
  fabgym verify {out}{run_code}
  fabgym leaderboard {out} --out site

To publish it, fork fabgym's repository, and in your clone:
  1. Copy that folder to leaderboards/{place}
  2. fabgym verify leaderboards/{place}{run_code}
  3. fabgym leaderboard leaderboards --out leaderboards --tables
  4. Commit leaderboards/ on a new branch, push it, and open a pull request."""


def next_steps(entry: Submission, out: Path) -> Group:
    """The new entry's score, and how to verify and publish it from the folder `out`."""
    record = entry.record
    parts = ["the policy as plain data"] * record.plain + ["your code"] * bool(record.code)
    steps = _NEXT_STEPS.format(
        folder=entry.folder,
        content=" and ".join(parts) or f"the name of its code, {record.agent}, which a verifier must install",
        out=shlex.quote(str(out)),
        place=f"{record.task.name}/{entry.folder.name}",
        run_code=" --run-code" if record.searched or not record.plain else "",
    )
    title = f"{record.name} on {record.task.name}: {record.task.objective} {_score(record)}"
    return Group(Text(title, "bold"), Text(steps))


def table(verdicts: Sequence[Verdict], seed: int) -> Group:
    """One row for each entry, with its problems below. `seed` is that of the fresh seeds."""
    rows = plain_table(
        "task", "name", "stated", "on fresh seeds", "verified", text=("task", "name", "verified")
    )
    remarks = []
    for verdict in verdicts:
        record = verdict.submission.record
        level = verdict.level + (", fitted to the public seeds" if verdict.fitted else "")
        rows.add_row(
            *map(Text, (record.task.name, record.name, _score(record), str(verdict.fresh or ""), level))
        )
        remarks += [f"{verdict.submission.folder}: {remark}" for remark in verdict.problems + verdict.notes]
    return Group(rows, *map(Text, remarks), Text(f"The fresh seeds were those of --seed {seed}."))


def document(verdicts: Sequence[Verdict], refused: Sequence[str], seed: int) -> dict[str, Any]:
    """The same as JSON, with the errors of the entries that were `refused`."""
    entries = [
        {
            "folder": str(verdict.submission.folder),
            "task": verdict.submission.record.task.name,
            "task_version": verdict.submission.record.task.version,
            "name": verdict.submission.record.name,
            "level": verdict.level,
            "fitted": verdict.fitted,
            "fresh": verdict.fresh and verdict.fresh.model_dump(include={"mean", "half_width", "flag"}),
            "problems": verdict.problems,
            "notes": verdict.notes,
        }
        for verdict in verdicts
    ]
    return {"fresh_seed": seed, "entries": entries, "refused": list(refused)}


def _score(record: Record) -> str:
    row = record.row()
    return row.flag or str(Estimate(row.mean, row.half_width))
