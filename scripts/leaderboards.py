"""Enter every baseline on every task that it applies to, cheapest first, and verify each entry.

Stop it at any time: it goes on where it was. It ends by making the tables and saying what is missing.
"""

import argparse
import fnmatch
import functools
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from fabgym import FabgymError, InputError, Task, evaluate
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.facts import stored_facts
from fabgym.leaderboard.pages import write_tables
from fabgym.leaderboard.record import PUBLIC_SEED, TOLERANCE, Credit, Terms
from fabgym.leaderboard.submission import RECORD, Submission, folder_for
from fabgym.leaderboard.submit import allowed_runs, enter, official_task, submit
from fabgym.leaderboard.verify import Verifier, random_seed
from fabgym.scoring.catalog import family, task_entries
from fabgym.scoring.entrants import baseline_names, installed_agents
from fabgym.scoring.evaluation import scoring_seeds
from fabgym.scoring.parallel import Runner
from fabgym.scoring.ranking import Run

# Rough seconds for a unit of budget. They only set the order of the work.
SECONDS = {
    "evaluations": 1e-5,
    "events": 1e-7,
    "lot-steps": 1e-6,
    "simulations": 2e-2,
    "transitions": 2e-9,
    "wafers": 1e-7,
}

load = functools.cache(official_task)


@functools.cache
def verifier(run_code: bool) -> Verifier:
    return Verifier(random_seed(), run_code=run_code)


@dataclass(frozen=True)
class Job:
    """One baseline on one task."""

    out: Path
    task_name: str
    agent: str

    def __str__(self) -> str:
        return f"{self.task_name}/{self.agent}"

    @property
    def task(self) -> Task:
        return load(self.task_name)

    @property
    def is_rule(self) -> bool:
        return self.agent in self.task.rules()

    @property
    def trains(self) -> bool:
        return not self.is_rule and type(installed_agents()[self.agent]).__module__.startswith(
            "fabgym_baselines.rl"
        )

    @property
    def cost(self) -> float:
        """Scoring a rule, three times over, takes about a fifth of what one search may spend."""
        return (
            self.task.budget
            * SECONDS.get(self.task.budget_unit, 1.0)
            * (0.2 if self.is_rule else self.task.runs)
        )

    @property
    def entry(self) -> Submission | None:
        folder = folder_for(self.out, self.task_name, self.agent)
        return Submission.read(folder) if (folder / RECORD).exists() else None

    @property
    def credit(self) -> Credit:
        if self.is_rule:
            method = family(self.task.model.kind).rules.get(self.agent, "")
        else:
            method = installed_agents()[self.agent].description
        return Credit(name=self.agent, method=method.partition("\n")[0].removesuffix("."))

    def is_current(self, simulate: bool = False) -> bool:
        entry = self.entry
        if (
            entry is None
            or entry.stamp.level == "failed"
            or entry.record.task.differences(terms(self.task_name))
        ):
            return False
        if not simulate or not entry.record.plain:
            return True
        stated = entry.record.runs[0].values[0]
        found = self.task.score(entry.policies(self.task)[0], scoring_seeds(self.task, PUBLIC_SEED)[0]).value
        return not math.isfinite(found) if stated is None else math.isclose(stated, found, rel_tol=TOLERANCE)

    def is_done(self, repeat: bool = False) -> bool:
        wanted = ["search repeated"] + ["re-simulated"] * (not repeat or self.is_rule or self.trains)
        return self.is_current() and self.entry.stamp.level in wanted

    def rescore(self) -> None:
        """Keep the stored policies, and what their training spent."""
        entry, task = self.entry, self.task
        stored = zip(entry.policies(task), entry.record.runs, strict=True)
        runs = [Run(policy, evaluate(task, policy), False, run.budget_used) for policy, run in stored]
        enter(task, self.credit, runs, self.out, self.agent, {})


@functools.cache
def terms(name: str) -> Terms:
    return Terms.of(load(name))


def work(job: Job, options: argparse.Namespace) -> str:
    began = time.process_time()
    if options.again or not job.is_current(options.check):
        if job.trains and not options.train:
            job.rescore()
        else:
            runs = allowed_runs(job.task)[0] if job.trains else None  # training is slow
            submit(job.task, job.agent, job.credit, job.out, Runner(), runs=runs)
        if not options.verify:
            return f"entered in {time.process_time() - began:.1f} s"
    elif job.is_done(options.repeat) or not options.verify:
        return ""
    run_code = (options.repeat and not job.trains) or not job.entry.record.plain
    verdict = verifier(run_code).verify(job.entry)
    return "; ".join(
        [f"{verdict.level} in {time.process_time() - began:.1f} s", *verdict.problems, *verdict.notes]
    )


def find_jobs(options: argparse.Namespace) -> list[Job]:
    jobs = []
    for name in task_entries():
        if any(fnmatch.fnmatch(name, pattern) for pattern in options.tasks):
            try:
                jobs += [Job(options.out, name, agent) for agent in baseline_names(load(name))]
            except InputError as error:
                print(f"left out: {error}")
    return [job for job in jobs if any(fnmatch.fnmatch(job.agent, each) for each in options.agent or "*")]


def fill(jobs: list[Job], options: argparse.Namespace) -> int:
    """Returns the number of jobs that failed."""
    jobs = [job for job in jobs if options.train or not job.trains or job.entry]
    jobs = [job for job in jobs if options.again or options.check or not job.is_done(options.repeat)]
    jobs.sort(key=lambda job: job.cost)
    deadline, failures = time.monotonic() + 60 * options.minutes, 0
    calls = [functools.partial(work, job, options) for job in jobs]
    for done, (index, result) in enumerate(Runner(options.jobs).finished(calls, lambda _: False), 1):
        failures += isinstance(result, FabgymError) or result.startswith("failed")
        if result:
            print(f"{done}/{len(jobs)} {jobs[index]}: {result}", flush=True)
        if time.monotonic() > deadline:
            break
    return failures


def make_tables(names: set[str], options: argparse.Namespace) -> None:
    def is_stale(name: str) -> bool:
        facts = stored_facts(options.out, name)
        return not facts or (facts.terms, list(facts.baselines)) != (terms(name), baseline_names(load(name)))

    renew = [name for name in names if options.check or options.tables or is_stale(name)]
    write_tables(read_boards(options.out, renew=renew), options.out)


def say_what_is_missing(jobs: list[Job]) -> None:
    missing: dict[str, list[str]] = {}
    for job in jobs:
        if not job.is_current():
            missing.setdefault(job.task_name, []).append(job.agent + " (needs --train)" * job.trains)
    for name, agents in missing.items():
        print(f"missing on {name}: {', '.join(agents)}")
    there, verified = len(jobs) - sum(map(len, missing.values())), sum(job.is_done() for job in jobs)
    print(f"{there} of {len(jobs)} entries are there, and {verified} are verified.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/leaderboards", description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["*"], help="names or patterns, such as 'lcd-*'")
    parser.add_argument("--agent", action="append", help="only these baselines: a name or a pattern")
    parser.add_argument("--out", type=Path, default=Path(__file__).resolve().parents[1] / "leaderboards")
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use (default: all)")
    parser.add_argument(
        "--minutes", type=float, default=math.inf, help="stop at the first entry to end after this"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="remake entries whose first score has changed, and the reference lines",
    )
    parser.add_argument("--again", action="store_true", help="remake every entry")
    parser.add_argument("--no-verify", dest="verify", action="store_false", help="only make the entries")
    parser.add_argument("--repeat", action="store_true", help="verify by repeating the searches too")
    parser.add_argument(
        "--train", action="store_true", help="train the RL agents, not only score their stored policies"
    )
    parser.add_argument("--missing", action="store_true", help="only say what is missing")
    parser.add_argument(
        "--tables", action="store_true", help="only solve the reference lines again, and make the tables"
    )
    options = parser.parse_args()
    jobs, failures = find_jobs(options), 0
    if not jobs:
        raise InputError("no task and baseline have those names")
    if not options.missing:
        failures = 0 if options.tables else fill(jobs, options)
        make_tables({job.task_name for job in jobs}, options)
    say_what_is_missing(jobs)
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    try:
        import leaderboards  # by name, so that workers import it too, and keep their caches

        leaderboards.main()
    except FabgymError as error:
        sys.exit(f"error: {error}")
