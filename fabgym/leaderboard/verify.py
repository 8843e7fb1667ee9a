"""Checking a submission against its task, by simulating it again."""

import functools
import math
import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import cloudpickle

from fabgym.core.errors import FabgymError, InputError, PolicyError
from fabgym.core.maths.statistics import Estimate
from fabgym.core.references import Reference
from fabgym.core.task import Policy, Task
from fabgym.leaderboard.noise import beats, is_fitted, is_luckier
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, Level, Record, RunRecord, Stamp, Terms, finite
from fabgym.leaderboard.submission import Submission, write_files
from fabgym.leaderboard.submit import allowed_runs, official_task
from fabgym.scoring.benchmark import run_once
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.entrants import entrant, installed_agents
from fabgym.scoring.evaluation import evaluate, scoring_seeds
from fabgym.scoring.plain import policy_data
from fabgym.scoring.ranking import Run, unranked
from fabgym.scoring.worker import Worker

_MOST_PROBLEMS = 5


@dataclass
class Verdict:
    submission: Submission
    level: Level = "not verified"
    fitted: bool = False
    fresh: Estimate | None = None  # the score on fresh seeds
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Replay:
    """Runs made again, and the same policies on fresh seeds."""

    public: list[Run]
    fresh: list[Run]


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
        self._control = functools.cache(lambda name: _control(self._task(name), fresh_seed))

    def verify(self, submission: Submission) -> Verdict:
        """Leaves what it found in the folder. A malformed entry raises, and a wrong one has problems."""
        verdict, name = Verdict(submission), submission.record.task.name
        try:
            task = self._task(name)
        except InputError as error:
            if name not in task_entries():
                raise InputError(f"{submission.folder}: {error}") from None
            verdict.notes.append(str(error))  # its data is not here
            return verdict
        policies = submission.policies(task) if submission.record.plain else None
        verdict.problems += _breaches(task, submission.record, policies)
        try:
            if not verdict.problems:
                self._check_bound(verdict)
                self._simulate(task, policies, verdict)
        except FabgymError as error:
            verdict.problems.append(f"it can't be run: {error}")
        if verdict.problems:
            verdict.level, verdict.problems = "failed", verdict.problems[:_MOST_PROBLEMS]
        if verdict.level != "not verified":
            self._stamp(verdict)
        return verdict

    def _stamp(self, verdict: Verdict) -> None:
        digest = verdict.submission.digest
        stamp = Stamp(digest=digest, level=verdict.level, fitted=verdict.fitted, tolerance=self.tolerance)
        try:
            verdict.submission.save_stamp(stamp)
        except InputError as error:
            verdict.notes.append(f"no leaderboard will show this result, since {error}")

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
        if policies is not None:
            scored = [Run(each, evaluate(task, each), not record.searched) for each in policies]
            replay = _with_fresh_seeds(task, scored, self.fresh_seed)
        elif self.run_code:
            replay = self._run_agent(task, verdict.submission, self.fresh_seed)
        else:
            verdict.notes.append("its policy is code; read that, and then verify with --run-code")
            return
        verdict.problems += self._differences(record, replay.public, budgets=policies is None)
        if policies is None and verdict.problems:
            verdict.notes.append("code that draws random numbers must seed them, as with simulator.rng")
        verdict.level = "search repeated" if policies is None and record.searched else "re-simulated"
        self._judge_fresh(task, replay, verdict)
        if (
            policies is not None
            and record.searched
            and record.agent
            and self.run_code
            and not verdict.problems
        ):
            self._repeat_search(task, verdict)

    def _judge_fresh(self, task: Task, replay: Replay, verdict: Verdict) -> None:
        public, fresh = unranked(task, "", replay.public), unranked(task, "", replay.fresh)
        verdict.fresh = Estimate(fresh.mean, fresh.half_width)
        if fresh.flag and not public.flag:
            verdict.notes.append(f"on fresh seeds it is {fresh.flag}")
        if not public.flag and is_fitted(task, public, fresh, lambda: self._control(task.name)):
            verdict.fitted = True
            verdict.notes.append(
                "it does worse on fresh seeds than chance explains: fitted to the public ones"
            )

    def _repeat_search(self, task: Task, verdict: Verdict) -> None:
        """Training may take another path on another machine, and must then do about as well."""
        record = verdict.submission.record
        if (agent := installed_agents().get(record.agent or "")) and (need := agent.missing()):
            verdict.notes.append(f"its search was not repeated: {need}")
            return
        again = self._run_agent(task, verdict.submission, None).public
        row = unranked(task, "", again)
        score = row.flag or Estimate(row.mean, row.half_width)
        if not any(self._differences(record, again, budgets=True)):
            verdict.level = "search repeated"
        elif is_luckier(task, record.row(), row, self.tolerance):
            verdict.problems.append(f"its search, when repeated, does worse: {score}")
        else:
            verdict.notes.append(f"its search, when repeated, takes another path and gives {score}")

    def _differences(self, record: Record, runs: Sequence[Run], budgets: bool) -> Iterator[str]:
        for index, (stated, found) in enumerate(zip(record.runs, map(RunRecord.of, runs), strict=True)):
            for replication, (value, truth) in enumerate(zip(stated.values, found.values, strict=True)):
                if not _close(value, truth, self.tolerance):
                    yield f"runs[{index}].values[{replication}] is {value}, but simulation gives {truth}"
            if stated.flag != found.flag:
                yield f"runs[{index}].flag is {stated.flag}, but simulation gives {found.flag}"
            if budgets and not _close(stated.budget_used, found.budget_used, self.tolerance):
                yield f"runs[{index}].budget_used is {stated.budget_used}, but it takes {found.budget_used}"

    def _run_agent(self, task: Task, submission: Submission, fresh_seed: int | None) -> Replay:
        """In a process of its own, from a copy of the files that the record lists and of no others."""
        record = submission.record
        with tempfile.TemporaryDirectory() as folder, Worker() as worker:
            write_files(Path(folder), submission.code())
            call = functools.partial(_replay, task, record, folder, fresh_seed)
            timeout = self.timeout and self.timeout * len(record.runs)
            result: Replay | FabgymError = pickle.loads(worker.call(cloudpickle.dumps(call), timeout))
        if isinstance(result, FabgymError):
            raise result
        return result


def _breaches(task: Task, record: Record, policies: Sequence[Policy] | None) -> Iterator[str]:
    """Where a record departs from its task's protocol, or from itself."""
    for (name, stated), (_, actual) in zip(record.task, Terms.of(task), strict=True):
        if stated != actual:
            what = "the model has changed: " if name == "model_checksum" else ""
            yield f"{what}task.{name} is {stated!r:.200}, but this task's is {actual!r}"
    if record.seed != PUBLIC_SEED or record.scoring_seeds != tuple(
        map(str, scoring_seeds(task, PUBLIC_SEED))
    ):
        yield f"its seeds are not the public ones, which come from seed {PUBLIC_SEED}"
    if record.searched and len(record.runs) not in (allowed := allowed_runs(task)):
        yield f"it has {len(record.runs)} runs, but a search has {allowed[0]} to {allowed[-1]}"
    for index, run in enumerate(record.runs):
        if run.budget_used > task.budget:
            yield f"runs[{index}] exceeds the budget: {run.budget_used:,.10g} of {task.budget:,}"
    row = record.row()
    for name, stated, actual in (
        ("mean", record.mean, row.mean),
        ("half_width", record.half_width, row.half_width),
    ):
        if not _close(stated, finite(actual), TOLERANCE):
            yield f"{name} is {stated}, but its replications give {actual}"
    rule = task.rules().get(record.agent or "")
    if rule is not None and policies and policy_data(task, rule) != policy_data(task, policies[0]):
        yield f"its policy is not that of the rule {record.agent}"


def _close(stated: float | None, found: float | None, tolerance: float) -> bool:
    if stated is None or found is None:
        return stated is found
    return math.isclose(stated, found, rel_tol=tolerance, abs_tol=1e-9)


def _replay(task: Task, record: Record, folder: str, fresh_seed: int | None) -> Replay:
    os.chdir(folder)
    chosen = entrant(task, record.agent)
    if record.searched != (chosen.policy is None):
        raise PolicyError(f"searched is {record.searched}, which {chosen.name} does not bear out")
    runs = [run_once(task, chosen, PUBLIC_SEED, run) for run in range(len(record.runs))]
    replay = Replay(runs, []) if fresh_seed is None else _with_fresh_seeds(task, runs, fresh_seed)
    return Replay(*([replace(run, policy=None) for run in part] for part in (replay.public, replay.fresh)))


def _with_fresh_seeds(task: Task, runs: list[Run], seed: int) -> Replay:
    return Replay(runs, [Run(run.policy, evaluate(task, run.policy, seed=seed), run.fixed) for run in runs])


def _target(task: Task) -> Reference | None:
    return task.bounds().target(task.objective.direction)


def _control(task: Task, fresh_seed: int) -> list[float]:
    """The default rule's scores on the public seeds and then on the fresh ones."""
    seeds = (PUBLIC_SEED, fresh_seed) if task.rules() else ()
    return [value for seed in seeds for value in evaluate(task, seed=seed).values]
