"""Checking a change to the published leaderboards, without trusting any stamp that came with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.breaches import close
from fabgym.leaderboard.facts import FACTS
from fabgym.leaderboard.pages import stale_tables, write_tables
from fabgym.leaderboard.record import FreshScore
from fabgym.leaderboard.submission import Submission, find_submissions
from fabgym.leaderboard.verify import FITTED, Verdict, Verifier, random_seed


@dataclass
class Review:
    """The problems that stop a change, and the notices that don't."""

    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def review(folder: Path, changed: Iterable[Path]) -> Review:
    """`changed` has the files in `folder` that were added, edited or removed. It runs the entries' code."""
    entries = {place: Submission.read(place) for place in find_submissions(folder)}
    found, changed = Review(list(misplaced(folder, entries.values()))), sorted(changed)
    touched = [entry for place, entry in entries.items() if any(place in path.parents for path in changed)]
    for path in filter(Path.exists, changed):
        in_entry, parts = any(place in entries for place in path.parents), path.relative_to(folder).parts
        if not in_entry and parts != ("README.md",) and parts[1:] not in (("README.md",), (FACTS,)):
            found.problems.append(f"{path}: is neither a table nor part of an entry")
    if found.problems:
        return found
    renewed = {path.parent.name for path in changed if path == folder / path.parent.name / FACTS}
    stale = {
        path for renew in ((), renewed) for path in stale_tables(read_boards(folder, renew=renew), folder)
    }
    found.problems += [f"{path}: does not match the records" for path in sorted(stale)]
    for entry in touched:
        try:
            found.problems += [f"{entry.folder}: {doubt}" for doubt in _doubts(entry, found.notices)]
        except InputError as error:
            found.problems.append(f"{entry.folder}: {error}")
    if found.notices and not found.problems:
        write_tables(read_boards(folder), folder)
    return found


def misplaced(folder: Path, entries: Iterable[Submission]) -> Iterator[str]:
    """A problem for each entry that is not in FOLDER/TASK/NAME."""
    for entry in entries:
        if entry.folder.parent != (place := folder / entry.record.task.name):
            yield f"{entry.folder}: an entry belongs in a folder of its own, directly inside {place}"


def _doubts(entry: Submission, notices: list[str]) -> list[str]:
    """Verify it as its stamp says that it was, and once more on seeds that its submitter didn't choose."""
    claimed, is_code = entry.stamp, not entry.record.plain
    if claimed.fresh is None:
        return [
            "it has not been verified as it now is, with a score on fresh seeds; run `fabgym verify` on it"
        ]

    def examine(seed: int, run_code: bool) -> Verdict:
        return Verifier(seed, run_code=run_code, tolerance=claimed.tolerance).examine(entry)

    verdict = examine(claimed.fresh.seed, is_code or claimed.level == "search repeated")
    if verdict.problems or verdict.fresh is None:
        return verdict.problems or verdict.notes
    # A search that takes another path here, and does about as well, is no fault of the submitter's.
    other_path = entry.record.searched and (claimed.level, verdict.level) == (
        "search repeated",
        "re-simulated",
    )
    same_level = verdict.level == claimed.level
    if not (same_level or other_path) or not _agree(claimed.fresh, verdict.fresh, claimed.tolerance):
        return ["its verification.json is not what verification gives; run `fabgym verify` on it again"]
    if not claimed.fitted and (verdict.fitted or examine(random_seed(), is_code).fitted):
        return [FITTED]
    if other_path:
        entry.save_stamp(claimed.replace(level=verdict.level))
        notices.append(
            f"{entry.folder}: is accepted as re-simulated, since {'; '.join(verdict.notes)}. Its stamp and"
            " the tables have been changed to say so; commit them"
        )
    return []


def _agree(stated: FreshScore, found: FreshScore, tolerance: float) -> bool:
    widths_apart = abs((stated.half_width or 0.0) - (found.half_width or 0.0))
    same_width = widths_apart <= tolerance * abs(found.mean or 0.0) + 1e-9
    return close(stated.mean, found.mean, tolerance) and same_width and stated.flag == found.flag
