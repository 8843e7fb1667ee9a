"""One baseline on one task: what its entry needs, and doing that."""

import enum
import functools
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from boards import costs
from boards.agent_code import code_of
from boards.plan import our_agents, planned
from fabgym import Task, evaluate
from fabgym.leaderboard.breaches import close
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, Credit, Terms, finite
from fabgym.leaderboard.submission import POLICIES, RECORD, Submission, folder_for, write_submission
from fabgym.leaderboard.submit import allowed_runs, enter, official_task, submit
from fabgym.leaderboard.verify import Verdict, Verifier, random_seed
from fabgym.scoring.catalog import family
from fabgym.scoring.evaluation import scoring_seeds
from fabgym.scoring.parallel import Runner
from fabgym.scoring.plain import policy_data
from fabgym.scoring.ranking import Run

LEADERBOARDS = Path(__file__).resolve().parents[2] / "leaderboards"
AGENT_CODE = "agent.sha256"  # beside a search's entry: the digest of the code that made it
_BESIDE_SCORING = {
    "version",
    "budget",
    "runs",
    "options.search_horizon",
}  # no policy's score depends on these


class Step(enum.StrEnum):
    """What an entry needs next."""

    NOTHING = "nothing"
    VERIFY = "verify"
    CARRY = "carry over"  # its policies and scores, to the task's new version
    RESCORE = "score again"  # its trained policies
    MAKE = "make"
    REMOVE = "remove"
    WAIT = "wait for --train"


@dataclass(frozen=True)
class Wishes:
    """The options of scripts/leaderboards that bear on an entry."""

    again: bool = False
    check: bool = False
    repeat: bool = False
    train: bool = False
    verify: bool = True


@functools.cache
def load(name: str) -> Task:
    return official_task(name)


@functools.cache
def terms(name: str) -> Terms:
    return Terms.of(load(name))


@functools.cache
def _verifier(run_code: bool) -> Verifier:
    return Verifier(random_seed(), run_code=run_code)


def jobs_of(out: Path, task: str, wishes: Wishes) -> list["Job"]:
    """One for each planned baseline, and for any other of ours that has an entry."""
    records = (Submission.read(path.parent).record for path in sorted((out / task).glob(f"[!.]*/{RECORD}")))
    wanted, ours = planned(load(task)), {*load(task).rules(), *our_agents()}
    entered = [record.name for record in records if record.is_baseline and record.name in ours]
    return [Job(out, task, agent, agent in wanted, wishes) for agent in dict.fromkeys(wanted + entered)]


@dataclass(frozen=True)
class Job:
    out: Path
    task_name: str
    agent: str
    is_planned: bool
    wishes: Wishes

    def __str__(self) -> str:
        return f"{self.task_name}/{self.agent}"

    @property
    def task(self) -> Task:
        return load(self.task_name)

    @property
    def folder(self) -> Path:
        return folder_for(self.out, self.task_name, self.agent)

    @property
    def entry(self) -> Submission | None:
        return Submission.read(self.folder) if (self.folder / RECORD).exists() else None

    @property
    def is_rule(self) -> bool:
        return self.agent not in our_agents()

    @property
    def trains(self) -> bool:
        """Training is slow, so such an agent's stored policies are kept for as long as they fit the task."""
        return type(our_agents().get(self.agent)).__module__.startswith("fabgym_baselines.rl")

    def step(self) -> Step:
        """It is told from the files alone, without simulating."""
        entry = self.entry
        step = Step.MAKE if entry is None else self._step_of(entry)
        if step in (Step.NOTHING, Step.VERIFY):
            return step
        if not self.is_planned or (step is Step.MAKE and self.trains and not self.wishes.train):
            return Step.REMOVE if entry else Step.WAIT
        return step

    def seconds(self, step: Step) -> float:
        """A policy is scored once to be entered, and twice to be verified: again, and on fresh seeds."""
        if step in (Step.NOTHING, Step.REMOVE, Step.WAIT):
            return 0.0
        scorings = (step in (Step.MAKE, Step.RESCORE)) + 2 * self.wishes.verify
        searches = 0 if self.is_rule else (step is Step.MAKE) + (self._repeats and self.wishes.verify)
        scoring, search = costs.scoring(self.task, self.trains), costs.search(self.task, self.trains)
        return self._runs * (scorings * scoring + searches * search)

    def do(self) -> list[str]:
        """Bring the entry up to date, and say what was done."""
        step = self.step()
        if self.wishes.check and step in (Step.NOTHING, Step.VERIFY) and self._first_score_differs():
            step = self._after_a_wrong_score
        if step is Step.NOTHING:
            return []
        verdict = self._take(step)
        if verdict and verdict.problems and step in (Step.VERIFY, Step.CARRY):  # its scores have changed
            verdict = self._take(step := self._after_a_wrong_score)
        return [step, *([verdict.level, *verdict.problems, *verdict.notes] if verdict else [])]

    def remove(self) -> None:
        shutil.rmtree(self.folder)

    def note_agents_code(self) -> None:
        """Say that the entry is what the agent's present code gives."""
        if not self.is_rule:
            (self.folder / AGENT_CODE).write_text(code_of(our_agents()[self.agent]) + "\n")

    def _step_of(self, entry: Submission) -> Step:
        changed = {name for name, _, _ in entry.record.task.differences(terms(self.task_name))}
        if self.is_rule:
            outdated = self._rule_has_changed(entry)
        elif self.trains:
            retrain = self.wishes.train and (self.wishes.again or self._agent_has_changed)
            outdated = retrain or bool(changed & {"model_checksum", "measure", "budget"})
        else:
            outdated = bool(changed) or self._agent_has_changed
        if outdated:
            return Step.MAKE
        if (
            changed - _BESIDE_SCORING
            or entry.stamp.level == "failed"
            or (self.wishes.again and self.is_planned)
        ):
            return self._after_a_wrong_score
        if changed:
            return Step.CARRY
        return Step.VERIFY if self.wishes.verify and not self._is_verified(entry) else Step.NOTHING

    def _is_verified(self, entry: Submission) -> bool:
        stamp = entry.stamp
        far_enough = stamp.level == "search repeated" if self._repeats else stamp.verified
        return far_enough and (stamp.fresh is not None or self.task.exact)

    @property
    def _after_a_wrong_score(self) -> Step:
        return Step.RESCORE if self.trains else Step.MAKE

    @property
    def _repeats(self) -> bool:
        return self.wishes.repeat and not self.is_rule and not self.trains

    @property
    def _runs(self) -> int:
        return 1 if self.is_rule else allowed_runs(self.task)[0 if self.trains else -1]

    @property
    def _noted_code(self) -> str:
        path = self.folder / AGENT_CODE
        return path.read_text().strip() if path.exists() else ""

    @property
    def _agent_has_changed(self) -> bool:
        return self._noted_code != code_of(our_agents()[self.agent])

    def _rule_has_changed(self, entry: Submission) -> bool:
        task = self.task
        stored = entry.policies(task)[0] if entry.record.plain else None
        return policy_data(task, stored) != policy_data(task, task.rules()[self.agent])

    def _first_score_differs(self) -> bool:
        entry, task = self.entry, self.task
        if not entry.record.plain:
            return False
        found = task.score(entry.policies(task)[0], scoring_seeds(task, PUBLIC_SEED)[0]).value
        return not close(entry.record.runs[0].values[0], finite(found), TOLERANCE)

    def _take(self, step: Step) -> Verdict | None:
        if step is Step.MAKE:
            runs = None if self.is_rule else self._runs
            submit(self.task, self.agent, self._credit(), self.out, Runner(), runs=runs)
            self.note_agents_code()
        elif step in (Step.CARRY, Step.RESCORE):
            code = self._noted_code
            (self._carry if step is Step.CARRY else self._rescore)(self.entry)
            if code:
                (self.folder / AGENT_CODE).write_text(code + "\n")
        if not self.wishes.verify:
            return None
        entry = self.entry
        return _verifier(self._repeats or not entry.record.plain).verify(entry)

    def _carry(self, entry: Submission) -> None:
        """Nothing is simulated, and so the entry has no stamp until it is verified."""
        record = entry.record.replace(task=terms(self.task_name))
        write_submission(self.folder, record, json.loads(entry.files.get(POLICIES, b"[]")), {})

    def _rescore(self, entry: Submission) -> None:
        stored = zip(entry.policies(self.task), entry.record.runs, strict=True)
        runs = [Run(policy, evaluate(self.task, policy), False, run.budget_used) for policy, run in stored]
        enter(self.task, self._credit(), runs, self.out, self.agent, {})

    def _credit(self) -> Credit:
        if self.is_rule:
            method = family(self.task.model.kind).rules.get(self.agent, "")
        else:
            method = our_agents()[self.agent].description
        return Credit(name=self.agent, method=method.partition("\n")[0].removesuffix("."))
