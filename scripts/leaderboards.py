"""Bring the baselines' entries up to date, cheapest first, and verify each.

Stop it at any time: it goes on where it was. It ends by making the tables and saying what is left to do.
"""

import argparse
import contextlib
import dataclasses
import functools
import math
import sys
import time
from fnmatch import fnmatch
from pathlib import Path

from boards.jobs import LEADERBOARDS, Job, Step, Wishes, jobs_of, load, terms

from fabgym import FabgymError, InputError
from fabgym.leaderboard.boards import read_boards
from fabgym.leaderboard.facts import stored_facts
from fabgym.leaderboard.pages import write_tables
from fabgym.scoring.catalog import task_entries
from fabgym.scoring.entrants import baseline_names
from fabgym.scoring.parallel import Runner
from fabgym.scoring.suites.definitions import SUITES

_WORK = (Step.MAKE, Step.RESCORE, Step.CARRY, Step.VERIFY)


def find_jobs(options: argparse.Namespace) -> list[Job]:
    patterns = [each for name in options.tasks for each in (SUITES[name].tasks if name in SUITES else [name])]
    wishes = Wishes(**{field.name: getattr(options, field.name) for field in dataclasses.fields(Wishes)})
    jobs = []
    for name in task_entries():
        if any(fnmatch(name, pattern) for pattern in patterns):
            try:
                load(name)
            except InputError as error:
                print(f"left out: {error}")
            else:
                jobs += jobs_of(options.out, name, wishes)
    return [job for job in jobs if any(fnmatch(job.agent, each) for each in options.agent or "*")]


def timed(job: Job) -> tuple[list[str], float]:
    began = time.process_time()
    return job.do(), time.process_time() - began


def work(jobs: list[Job], options: argparse.Namespace) -> int:
    """Returns the number of jobs that failed."""
    wanted = (*_WORK, Step.NOTHING) if options.check else _WORK
    seconds = {job: job.seconds(step) for job in jobs if (step := job.step()) in wanted}
    jobs, deadline, failures = sorted(seconds, key=seconds.get), time.monotonic() + 60 * options.minutes, 0
    results = Runner(options.jobs).finished([functools.partial(timed, job) for job in jobs], lambda _: False)
    with contextlib.closing(results):
        for done, (index, result) in enumerate(results, 1):
            job = jobs[index]
            words, took = ([f"error: {result}"], 0.0) if isinstance(result, FabgymError) else result
            failures += isinstance(result, FabgymError) or "failed" in words
            if words:
                times = f"{took:.1f} s, estimated {seconds[job]:.1f}"
                print(f"{done}/{len(jobs)} {job}: {'; '.join(words)} ({times})", flush=True)
            if time.monotonic() > deadline:
                break
    return failures


def remove_outdated(jobs: list[Job]) -> None:
    """A board keeps them until it has a current entry, so that it is never left empty."""
    steps = {job: job.step() for job in jobs}
    renewed = {job.task_name for job, step in steps.items() if step is Step.NOTHING}
    for job, step in steps.items():
        if step is Step.REMOVE and job.task_name in renewed:
            job.remove()
            print(f"{job}: removed")


def make_tables(names: set[str], options: argparse.Namespace) -> None:
    def is_stale(name: str) -> bool:
        facts = stored_facts(options.out, name)
        return not facts or (facts.terms, list(facts.baselines)) != (terms(name), baseline_names(load(name)))

    renew = [name for name in names if options.check or options.tables or is_stale(name)]
    write_tables(read_boards(options.out, renew=renew), options.out)


def say_what_is_left(jobs: list[Job]) -> None:
    left: dict[str, dict[Step, list[Job]]] = {}
    for job in jobs:
        if (step := job.step()) is not Step.NOTHING:
            left.setdefault(job.task_name, {}).setdefault(step, []).append(job)
    total = 0.0
    for name, steps in left.items():
        minutes = sum(job.seconds(step) for step, its_jobs in steps.items() for job in its_jobs) / 60
        total += minutes
        print(f"{name}: {minutes:.1f} CPU minutes")
        for step in (step for step in Step if step in steps):
            print(f"  {step}: {', '.join(job.agent for job in steps[step])}")
    count = sum(len(steps.get(step, ())) for steps in left.values() for step in _WORK)
    print(f"{count} entries need work, for about {total:.0f} CPU minutes in all.")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/leaderboards", description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["*"], help="suites, tasks or patterns, such as 'lcd-*'")
    parser.add_argument("--agent", action="append", help="only these baselines: a name or a pattern")
    parser.add_argument("--out", type=Path, default=LEADERBOARDS)
    parser.add_argument("--jobs", type=int, default=-1, help="cores to use (default: all)")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop at the next entry after this")
    parser.add_argument("--no-verify", dest="verify", action="store_false", help="only make the entries")
    parser.add_argument("--dry-run", "--missing", action="store_true", help="only list the work and its time")
    for flag, meaning in {
        "--check": "also remake entries whose first score has changed, and the reference lines",
        "--again": "remake every entry",
        "--repeat": "verify by repeating the searches too",
        "--train": "train the RL agents that have changed or have no entry",
        "--tables": "only solve the reference lines again, and make the tables",
        "--unchanged": "only note that the present code of each --agent gives its stored entries",
    }.items():
        parser.add_argument(flag, action="store_true", help=meaning)
    options = parser.parse_args(arguments)
    if options.unchanged and (options.dry_run or not options.agent):
        parser.error("--unchanged needs --agent, and has no dry run")
    return options


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    jobs, status = find_jobs(options), 0
    if not jobs:
        raise InputError("no task has such a baseline in its plan; see scripts/boards/plan.py")
    if options.unchanged:
        for job in (job for job in jobs if job.entry):
            job.note_agents_code()
    elif not options.dry_run:
        try:
            status = 1 if not options.tables and work(jobs, options) else 0
        except KeyboardInterrupt:
            print("Stopped. The same command goes on from here. Making the tables.", flush=True)
            status = 130
        jobs = [dataclasses.replace(job, wishes=dataclasses.replace(job.wishes, again=False)) for job in jobs]
        if not options.tables:
            remove_outdated(jobs)
        make_tables({job.task_name for job in jobs}, options)
        jobs = [job for job in jobs if job.is_planned or job.entry]
    say_what_is_left(jobs)
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except FabgymError as error:
        sys.exit(f"error: {error}")
