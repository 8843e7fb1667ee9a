"""Checking a submission against its task, by simulating it again."""

import contextlib
import functools
import os
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fabgym.core.errors import FabgymError, InputError
from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Reference
from fabgym.core.task import Policy, Task
from fabgym.leaderboard.breaches import breaches, differences
from fabgym.leaderboard.noise import beats, is_fitted, is_luckier
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, FreshScore, Level, Record, Stamp, finite
from fabgym.leaderboard.replay import Replay, replay_agent
from fabgym.leaderboard.scores import Scores
from fabgym.leaderboard.submission import STAMP, Submission
from fabgym.leaderboard.submit import official_task
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.entrants import installed_agents
from fabgym.scoring.fingerprint import versions
from fabgym.scoring.ranking import Run, unranked

FITTED = "it does worse on fresh seeds than chance explains: fitted to the public ones"
_MOST_PROBLEMS = 5


def random_seed() -> int:
    """Never the public one."""
    return 1 + secrets.randbelow(2**31)


@dataclass
class Verdict:
    """What a verification found. An entry with `problems` has failed."""

    submission: Submission
    level: Level = "not verified"
    fitted: bool = False
    fresh: FreshScore | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    awaits_run_code: bool = False

    def stamp(self, tolerance: float) -> Stamp:
        """What verification.json is to hold, for a verification with this tolerance."""
        fresh = None if self.problems else self.fresh
        digest = self.submission.digest
        return Stamp(digest=digest, level=self.level, tolerance=tolerance, fitted=self.fitted, fresh=fresh)


class Verifier:
    """Verifies submissions in turn, and does the work for each task only once."""

    def __init__(
        self,
        fresh_seed: int,
        *,
        run_code: bool = False,
        tolerance: float = TOLERANCE,
        timeout: float | None = None,
        data: Path | None = None,
    ) -> None:
        if fresh_seed == PUBLIC_SEED:
            raise InputError(f"seed: {PUBLIC_SEED} is the public seed, so it is not fresh")
        if not 0 <= tolerance <= 0.1:
            raise InputError(f"tolerance: should be a share from 0 to 0.1, not {tolerance!r}")
        if timeout is not None and not timeout > 0:
            raise InputError(f"timeout: should be a number of seconds above 0, not {timeout!r}")
        self.fresh_seed, self.run_code, self.tolerance, self.timeout = (
            fresh_seed,
            run_code,
            tolerance,
            timeout,
        )
        self._task = functools.cache(lambda name: official_task(name, data))
        self._target = functools.cache(lambda name: _target(self._task(name)))
        self._scores = Scores()

    def verify(self, submission: Submission) -> Verdict:
        """Leave what was found in the folder, in place of any stamp that was there."""
        try:
            verdict = self.examine(submission)
        except InputError:
            with contextlib.suppress(InputError):
                submission.remove_stamp()
            raise
        try:
            if verdict.level != "not verified":
                submission.save_stamp(verdict.stamp(self.tolerance))
            elif os.path.lexists(submission.folder / STAMP) and not _still_bars(verdict):
                submission.remove_stamp()
                verdict.notes.append(f"its {STAMP} could not be confirmed, and has been removed")
        except InputError as error:
            verdict.notes.append(f"no leaderboard will show this result, since {error}")
        return verdict

    def examine(self, submission: Submission) -> Verdict:
        """Write nothing. A malformed entry raises, and a wrong one has problems."""
        verdict, name = Verdict(submission), submission.record.task.name
        try:
            task = self._task(name)
        except InputError as error:
            if name not in task_entries():
                raise InputError(f"{submission.folder}: {error}") from None
            verdict.notes.append(str(error))  # its data is not here
            return verdict
        if reason := _why_another_task(task, submission.record):
            verdict.notes.append(reason)
            return verdict
        policies = submission.policies(task) if submission.record.plain else None
        verdict.problems += breaches(task, submission.record, policies)
        try:
            if not verdict.problems:
                self._check_bound(verdict)
                self._simulate(task, policies, verdict)
        except FabgymError as error:
            verdict.problems.append(f"it can't be run: {error}")
        if verdict.problems:
            verdict.level, verdict.problems = "failed", verdict.problems[:_MOST_PROBLEMS]
        return verdict

    def _check_bound(self, verdict: Verdict) -> None:
        record = verdict.submission.record
        row, line = record.row(), self._target(record.task.name)
        if line and beats(record.task, row, line.value, self.tolerance):
            score = Estimate(row.mean, row.half_width)
            verdict.problems.append(
                f"its score, {score}, beats a proven bound: {line.name}, {line.value:.6g}"
            )

    def _simulate(self, task: Task, policies: Sequence[Policy] | None, verdict: Verdict) -> None:
        record = verdict.submission.record
        if policies is None:
            self._run_code(task, verdict)
            return

        def runs(seed: int) -> list[Run]:
            return [Run(each, self._scores.of(task, each, seed), not record.searched) for each in policies]

        public = runs(PUBLIC_SEED)
        verdict.problems += differences(record, public, self.tolerance, budgets=False)
        if verdict.problems:
            return
        verdict.level = "re-simulated"
        self._judge_fresh(task, Replay(public, runs(self.fresh_seed)), verdict)
        if record.searched and record.agent and self.run_code:
            self._repeat_search(task, verdict)

    def _run_code(self, task: Task, verdict: Verdict) -> None:
        """For an entry whose policies are code, and so come only from running its agent."""
        record = verdict.submission.record
        if not self.run_code:
            verdict.awaits_run_code = True
            verdict.notes.append("its policy is code; read that, and then verify with --run-code")
            return
        replay = replay_agent(task, verdict.submission, self.fresh_seed, self.timeout)
        found = list(differences(record, replay.public, self.tolerance, budgets=True))
        if found and record.searched and _other_libraries(record):
            self._judge_other_path(task, replay.public, verdict)
            return
        if found:
            verdict.problems += found
            verdict.notes.append("code that draws random numbers must seed them, as with simulator.rng")
        verdict.level = "search repeated" if record.searched else "re-simulated"
        self._judge_fresh(task, replay, verdict)

    def _judge_fresh(self, task: Task, replay: Replay, verdict: Verdict) -> None:
        public, fresh = unranked(task, "", replay.public), unranked(task, "", replay.fresh)
        verdict.fresh = FreshScore(
            seed=self.fresh_seed,
            mean=finite(fresh.mean),
            half_width=finite(fresh.half_width),
            flag=fresh.flag,
        )
        if fresh.flag and not public.flag:
            verdict.notes.append(f"on fresh seeds it is {fresh.flag}")
        if not public.flag and is_fitted(task, public, fresh, lambda: self._control(task)):
            verdict.fitted = True
            verdict.notes.append(FITTED)

    def _control(self, task: Task) -> list[float]:
        """The default rule's scores on the public seeds and then on the fresh ones."""
        if (rule := next(iter(task.rules().values()), None)) is None:
            return []
        scores = (self._scores.of(task, rule, seed) for seed in (PUBLIC_SEED, self.fresh_seed))
        return [value for score in scores for value in score.values]

    def _repeat_search(self, task: Task, verdict: Verdict) -> None:
        record = verdict.submission.record
        if (agent := installed_agents().get(record.agent or "")) and (need := agent.missing()):
            verdict.notes.append(f"its search was not repeated: {need}")
            return
        again = replay_agent(task, verdict.submission, None, self.timeout).public
        if any(differences(record, again, self.tolerance, budgets=True)):
            self._judge_other_path(task, again, verdict)
        else:
            verdict.level = "search repeated"

    def _judge_other_path(self, task: Task, again: Sequence[Run], verdict: Verdict) -> None:
        """A search may take another path on another machine, and must then do about as well."""
        record, row = verdict.submission.record, unranked(task, "", again)
        score = row.flag or Estimate(row.mean, row.half_width)
        if is_luckier(task, record.row(), row, self.tolerance):
            verdict.problems.append(f"its search, when repeated, does worse: {score}")
        else:
            verdict.notes.append(f"its search, when repeated, takes another path and gives {score}")
        if libraries := _other_libraries(record):
            verdict.notes.append(f"it was made with {libraries}")


def _why_another_task(task: Task, record: Record) -> str | None:
    """Such an entry may be quite right, but this task can't tell."""
    if record.task.version != task.version:
        return (
            f"it was made for version {record.task.version} of {task.name}, and this fabgym has version"
            f" {task.version}; verify it with the fabgym that made it, or submit it again"
        )
    if task_entries()[task.name].needs_data and record.task.model_checksum != task.model.checksum():
        return (
            f"it was made from other data than yours: its model's checksum begins"
            f" {record.task.model_checksum[:12]}, and that of yours {task.model.checksum()[:12]}"
        )
    return None


def _still_bars(verdict: Verdict) -> bool:
    """Leaving out --run-code must not clear an entry that was found wanting with it."""
    try:
        stamp = verdict.submission.stamp
    except InputError:
        return False
    return verdict.awaits_run_code and (stamp.level == "failed" or stamp.fitted)


def _other_libraries(record: Record) -> str:
    here = versions()
    other = {
        name: version for name, version in record.libraries.items() if here.get(name, version) != version
    }
    return ", ".join(f"{name} {version} (here {here[name]})" for name, version in other.items())


def _target(task: Task) -> Reference | None:
    return task.bounds().target(task.objective.direction)
