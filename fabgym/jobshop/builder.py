"""Building a schedule by dispatching: the compiled side of the environment and of the rules."""

import math

from fabgym.core.environment import Episode, Status
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Record, Table, record, single, table
from fabgym.jobshop.engine import clear, note_plan, objective, run_batch, set_up_at
from fabgym.jobshop.model import JobShop
from fabgym.jobshop.state import Evaluator, Goal

JOB_FEATURES = (
    *("unfinished", "eligible", "allowed", "ready_in", "setup_time", "process_time"),
    *("batch_fill", "sooner_elsewhere", "work_left", "weight", "slack"),
)
MACHINE_FEATURES = ("deciding", "free_in")
SHOP_FEATURES = ("progress", "time", "loaded")

# What it would mean to run a job's next operation on the deciding machine.
_CHOICE = record(
    eligible=bool,
    setup_time=float,  # the part that is still to pass
    process_time=float,
    batch=int,  # how many operations could start with it now, itself included
    sooner_elsewhere=float,  # how much sooner another machine could complete it; 0 if none could
)


class Builder(Evaluator, Episode):
    """A partial schedule. The machine that can first start a job, which it has not declined, decides next."""

    # `loaded` counts the operations in the deciding machine's batch, which has yet to start.
    decision: Record = single(record(machine=int, now=float, loaded=int, dated=int, cost=float))
    scales: Record = single(record(time=float, weight=float, reward=float))
    choices: Table = table(_CHOICE)  # by job
    batches_run: Table = table(int)  # by machine
    declined: Table = table(bool, 2)  # [job, machine], until either of them starts something
    waiting: Table = table(int)  # by family, the jobs that the deciding machine may take

    def __init__(self, model: JobShop, objective: str) -> None:
        jobs, machines = len(model.jobs), len(model.machines)
        super().__init__(
            model,
            objective,
            choices=jobs,
            batches_run=machines,
            declined=(jobs, machines),
            waiting=len(model.families),
            action=1,
            mask=jobs + 1,
            observation=jobs * len(JOB_FEATURES) + machines * len(MACHINE_FEATURES) + len(SHOP_FEATURES),
        )
        scales = self.scales
        scales.time = self.summary.process_time * model.operations / min(jobs, machines)
        scales.weight = self.jobs["weight"].max() or 1.0
        scales.reward = scales.time * (1.0 if self.summary.goal == Goal.MAKESPAN else self.summary.weight)


@kernel
def start(state: Builder, seed: int) -> None:
    """Begin an empty schedule. Nothing is random, so the seed plays no part."""
    clear(state)
    _forget_declines(state)
    for machine in range(len(state.machines)):
        state.batches_run[machine] = 0
    state.decision.loaded, state.decision.dated, state.decision.cost = 0, 0, 0.0
    state.turn.reward, state.turn.masked, state.turn.work = 0.0, False, 0.0
    _offer(state)


@kernel
def step(state: Builder) -> None:
    decision, turn, jobs = state.decision, state.turn, len(state.jobs)
    action = int(state.action[0])
    turn.masked, turn.reward, turn.work = not state.mask[action], 0.0, 0.0
    if turn.masked:
        action = 0
        while not state.mask[action]:
            action += 1
    if action < jobs:
        turn.work = 1 / len(state.operations)
        if not _load(state, action):
            _start_batch(state)
    elif decision.loaded:
        _start_batch(state)
    else:
        for job in range(jobs):
            state.declined[job, decision.machine] |= state.mask[job] == 1
    if decision.loaded:
        _observe(state)
    else:
        _offer(state)


@inner
def _family(state: Builder, job: int) -> int:
    """The family of a job's next operation."""
    return int(state.operations[state.jobs[job].next].family)


@inner
def _load(state: Builder, job: int) -> bool:
    """Put a job in the deciding machine's batch, and say whether another could follow."""
    decision, family, more = state.decision, _family(state, job), False
    state.members[decision.loaded] = state.jobs[job].next
    decision.loaded += 1
    for other in range(len(state.jobs)):
        state.mask[other] = state.mask[other] == 1 and other != job and _family(state, other) == family
        more |= state.mask[other] == 1
    state.mask[len(state.jobs)] = True
    return bool(more and decision.loaded < state.machines[decision.machine].batch_size)


@inner
def _start_batch(state: Builder) -> None:
    decision = state.decision
    run_batch(state, decision.machine, state.operations[state.members[0]].family, decision.loaded)
    for job in range(len(state.jobs)):
        state.declined[job, decision.machine] = False
    for member in range(decision.loaded):
        for machine in range(len(state.machines)):
            state.declined[state.operations[state.members[member]].job, machine] = False
    state.batches_run[decision.machine] += 1
    decision.dated, decision.loaded = decision.dated + decision.loaded, 0
    cost = objective(state)
    state.turn.reward, decision.cost = (decision.cost - cost) / state.scales.reward, cost


@inner
def _forget_declines(state: Builder) -> None:
    for job in range(len(state.jobs)):
        for machine in range(len(state.machines)):
            state.declined[job, machine] = False


@inner
def _offer(state: Builder) -> None:
    """Pick the deciding machine, and fill in the mask, the choices and the observation."""
    ended = state.decision.dated == len(state.operations)
    offers = 0 if ended else _pick_machine(state)
    if ended:
        note_plan(state)
    elif offers == 0:  # every job that is left has been declined, so ask again
        _forget_declines(state)
        offers = _pick_machine(state)
    for family in range(len(state.waiting)):
        state.waiting[family] = 0
    machine = state.decision.machine
    for number in range(len(state.jobs)):
        job, choice = state.jobs[number], state.choices[number]
        choice.eligible = (
            job.next < job.end and state.process_time[_family(state, number), machine] < math.inf
        )
        state.mask[number] = choice.eligible and job.ready <= state.decision.now
        if state.mask[number]:
            state.waiting[_family(state, number)] += 1
            offers -= not state.declined[number, machine]
    for number in range(len(state.jobs)):
        if state.choices[number].eligible:
            _describe_choice(state, number)
    state.mask[len(state.jobs)] = ended or offers > 0  # it may wait only if something else can happen
    state.turn.status = Status.TERMINATED.value if ended else Status.DECIDING.value
    _observe(state)


@inner
def _pick_machine(state: Builder) -> int:
    """Find the earliest pair of a job and a machine that has not declined it, and count all such pairs."""
    deciding, now, offers = 0, math.inf, 0
    for number in range(len(state.jobs)):
        job = state.jobs[number]
        if job.next < job.end:
            family = _family(state, number)
            for index in range(state.first_eligible[family], state.first_eligible[family + 1]):
                machine = state.eligible[index]
                if not state.declined[number, machine]:
                    offers += 1
                    time = max(job.ready, state.machines[machine].free_at)
                    if time < now or (time == now and machine < deciding):
                        deciding, now = machine, time
    state.decision.machine, state.decision.now = deciding, now
    return offers


@inner
def _describe_choice(state: Builder, number: int) -> None:
    machine, family, choice = state.decision.machine, _family(state, number), state.choices[number]
    ready = max(state.jobs[number].ready, state.decision.now)
    choice.setup_time = max(0.0, set_up_at(state, machine, family) - ready)
    choice.process_time = state.process_time[family, machine]
    choice.batch = min(state.waiting[family], state.machines[machine].batch_size)
    here = soonest = ready + choice.setup_time + choice.process_time
    for index in range(state.first_eligible[family], state.first_eligible[family + 1]):
        other = state.eligible[index]
        if other != machine and not state.declined[number, other]:
            there = max(ready, set_up_at(state, other, family)) + state.process_time[family, other]
            soonest = min(soonest, there)
    choice.sooner_elsewhere = here - soonest


@inner
def _observe(state: Builder) -> None:
    """Write the features in the order of their names."""
    decision, now, long, short = (
        state.decision,
        state.decision.now,
        state.scales.time,
        state.summary.process_time,
    )
    batch_size, at = state.machines[decision.machine].batch_size, 0
    for number in range(len(state.jobs)):
        job, choice = state.jobs[number], state.choices[number]
        operation = state.operations[min(job.next, job.end - 1)]
        unfinished, eligible = 1.0 if job.next < job.end else 0.0, 1.0 if choice.eligible else 0.0
        work_left = operation.shortest + operation.tail
        job_features = (
            unfinished,
            eligible,
            float(state.mask[number]),
            unfinished * _squash(job.ready - now, short),
            eligible * _squash(choice.setup_time, short),
            eligible * _squash(choice.process_time, short),
            eligible * choice.batch / batch_size,
            eligible * _squash(choice.sooner_elsewhere, short),
            unfinished * _squash(work_left, long),
            unfinished * job.weight / state.scales.weight,
            unfinished * _squash(job.due - max(now, job.ready) - work_left, long),
        )
        for feature in job_features:
            state.observation[at] = feature + 0.0  # never a negative zero
            at += 1
    for machine in range(len(state.machines)):
        state.observation[at] = machine == decision.machine
        state.observation[at + 1] = _squash(state.machines[machine].free_at - now, short)
        at += 2
    state.observation[at] = decision.dated / len(state.operations)
    state.observation[at + 1] = _squash(now, long)
    state.observation[at + 2] = decision.loaded / batch_size


@inner
def _squash(time: float, typical: float) -> float:
    """Map a time into [-1, 1], keeping the order. An absent due date is infinite, and becomes 1."""
    return 1.0 if time == math.inf else time / (typical + abs(time))
