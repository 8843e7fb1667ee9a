"""Building a schedule one choice at a time: the compiled side of the environment and of the rules."""

import math

from fabgym.cluster.engine import append, can_run, check_tool, clear, run_tool, set_factors, total_cost
from fabgym.cluster.model import ToolGroup
from fabgym.cluster.state import PLAN, Evaluator
from fabgym.core.environment import Status
from fabgym.core.jit import inner, kernel
from fabgym.core.tables import Record, Table, record, single, table

JOB_FEATURES = (
    *("unscheduled", "allowed", "joins_batch", "delay", "process_time"),
    *("slow_down", "hindrance", "weight", "due_slack", "deadline_slack"),
)
TOOL_FEATURES = ("deciding", "retired", "free_in")
GROUP_FEATURES = ("progress", "time", "cost")

# What it would mean to put a job next on the deciding tool.
_CHOICE = record(
    joins_batch=bool,
    delay=float,  # from now until it starts
    process_time=float,
    slow_down=float,  # its factor on entry
    hindrance=float,  # what it adds to the factors of the lots inside
)


class Builder(Evaluator):
    """A partial schedule. The tool that can first take another job decides next."""

    decision: Record = single(record(tool=int, now=float, scheduled=int, cost=float))
    scales: Record = single(record(time=float, weight=float))
    choices: Table = table(_CHOICE)  # by job
    outlook: Table = table(record(free_at=float, retired=bool))  # by tool
    plan: Table = table(PLAN)

    def __init__(self, model: ToolGroup, objective: str) -> None:
        jobs, tools = len(model.jobs), len(model.tools)
        features = jobs * len(JOB_FEATURES) + tools * len(TOOL_FEATURES) + len(GROUP_FEATURES)
        super().__init__(
            model,
            objective,
            choices=jobs,
            outlook=tools,
            plan=jobs,
            action=1,
            mask=jobs + 2,
            observation=features,
        )
        self.scales.time = self.group.process_time * max(1, jobs / tools)
        self.scales.weight = self.jobs["weight"].max() or 1.0


@kernel
def start(state: Builder, seed: int) -> None:
    """Begin an empty schedule. Nothing is random, so the seed plays no part."""
    clear(state)
    for tool in range(len(state.tools)):
        state.outlook[tool].retired, state.tools[tool].violation = False, 0.0
        _update(state, tool)
    state.decision.scheduled, state.decision.cost = 0, 0.0
    state.turn.reward, state.turn.masked, state.turn.work = 0.0, False, 0.0
    _offer(state)


@kernel
def step(state: Builder) -> None:
    decision, turn, jobs = state.decision, state.turn, len(state.jobs)
    action, tool = int(state.action[0]), decision.tool
    turn.masked, turn.work = not state.mask[action], 0.0
    if turn.masked:
        action = 0
        while not state.mask[action]:
            action += 1
    if action < jobs:
        state.jobs[action].planned = True
        append(state, tool, action)
        row = state.plan[decision.scheduled]
        row.job, row.tool, row.ends_batch = action, tool, False
        decision.scheduled += 1
        turn.work = 1 / jobs
    elif action == jobs:
        _last_job(state, tool).ends_batch = True
    else:
        state.outlook[tool].retired = True
    _update(state, tool)
    if decision.scheduled == jobs:
        _finish(state)
    cost = total_cost(state, 0.0)
    cost = cost if cost > -math.inf else 0.0  # no job with a due date is scheduled yet
    turn.reward, decision.cost = (decision.cost - cost) / state.scales.time, cost
    _offer(state)


@inner
def _finish(state: Builder) -> None:
    for tool in range(len(state.tools)):
        check_tool(state, tool)
    for row in range(len(state.plan)):
        state.plan[row].ends_batch = state.jobs[state.plan[row].job].ends_batch


@inner
def _last_job(state: Builder, tool: int) -> Record:
    return state.jobs[state.sequences[tool, state.tools[tool].length - 1]]


@inner
def _has_open_batch(state: Builder, tool: int) -> bool:
    its = state.tools[tool]
    has_room = not its.is_cluster and its.length > 0 and its.last_batch < its.capacity
    return bool(has_room and not _last_job(state, tool).ends_batch)


@inner
def _update(state: Builder, tool: int) -> None:
    """Run a tool's sequence, and find when one more job could enter."""
    run_tool(state, tool)
    its = state.tools[tool]
    free_at = its.finish
    if _has_open_batch(state, tool):
        free_at = _last_job(state, tool).start
    elif its.is_cluster and its.length:
        entry = _last_job(state, tool).start
        inside = _load_lots(state, tool, entry)
        if inside < its.capacity:
            free_at = entry
        for index in range(inside):
            free_at = min(free_at, state.jobs[state.lots[index].job].completion)
    state.outlook[tool].free_at = free_at


@inner
def _load_lots(state: Builder, tool: int, time: float) -> int:
    """Put in `state.lots` the jobs that are in a cluster tool at a time after its last entry."""
    inside = 0
    for position in range(state.tools[tool].length):
        job = state.sequences[tool, position]
        if state.jobs[job].completion > time:
            state.lots[inside].job, state.lots[inside].recipe = job, state.jobs[job].recipe
            inside += 1
    return inside


@inner
def _is_choice(state: Builder, tool: int, job: int) -> bool:
    return not state.jobs[job].planned and not state.outlook[tool].retired and can_run(state, tool, job)


@inner
def _offer(state: Builder) -> None:
    """Pick the deciding tool, and fill in the mask, the choices and the observation."""
    decision, jobs, tools = state.decision, len(state.jobs), len(state.tools)
    decision.tool, decision.now = 0, math.inf
    for tool in range(tools):
        if state.outlook[tool].free_at < decision.now:
            for job in range(jobs):
                if _is_choice(state, tool, job):
                    decision.tool, decision.now = tool, state.outlook[tool].free_at
                    break
    ended = decision.scheduled == jobs
    if ended:
        decision.now = 0.0
        for tool in range(tools):
            decision.now = max(decision.now, state.tools[tool].finish)
    may_retire = True
    for job in range(jobs):
        state.mask[job] = _is_choice(state, decision.tool, job)
        if state.mask[job]:
            _describe_choice(state, decision.tool, job)
            may_retire = may_retire and _has_other_tool(state, decision.tool, job)
    state.mask[jobs], state.mask[jobs + 1] = not ended and _has_open_batch(state, decision.tool), may_retire
    state.turn.status = Status.TERMINATED.value if ended else Status.DECIDING.value
    _observe(state)


@inner
def _has_other_tool(state: Builder, tool: int, job: int) -> bool:
    for other in range(len(state.tools)):  # noqa: SIM110 (numba has no generator expressions)
        if other != tool and _is_choice(state, other, job):
            return True
    return False


@inner
def _describe_choice(state: Builder, tool: int, number: int) -> None:
    job, choice, its = state.jobs[number], state.choices[number], state.tools[tool]
    entry = max(state.decision.now, job.release)
    choice.joins_batch = _has_open_batch(state, tool) and _last_job(state, tool).recipe == job.recipe
    choice.slow_down, choice.hindrance = 1.0, 0.0
    if its.is_cluster:
        inside = _load_lots(state, tool, entry)
        state.lots[inside].recipe = job.recipe
        for count, sign in ((inside, -1.0), (inside + 1, 1.0)):  # without the job, and with it
            set_factors(state, tool, count)
            for index in range(inside):
                choice.hindrance += sign * state.lots[index].factor
        choice.slow_down = state.lots[inside].factor
    elif its.length and not choice.joins_batch:
        entry = max(entry, its.finish + state.setup_time[tool, _last_job(state, tool).recipe, job.recipe])
    choice.delay, choice.process_time = entry - state.decision.now, state.process_time[tool, job.recipe]


@inner
def _observe(state: Builder) -> None:
    """Write the features in the order of their names."""
    decision, now, long, short = (
        state.decision,
        state.decision.now,
        state.scales.time,
        state.group.process_time,
    )
    at = 0
    for number in range(len(state.jobs)):
        job, choice = state.jobs[number], state.choices[number]
        unscheduled, allowed = 0.0 if job.planned else 1.0, 1.0 if state.mask[number] else 0.0
        job_features = (
            unscheduled,
            allowed,
            allowed * choice.joins_batch,
            allowed * _squash(choice.delay / short),
            allowed * _squash(choice.process_time / short),
            allowed * _squash(choice.slow_down - 1),
            allowed * _squash(choice.hindrance),
            unscheduled * job.weight / state.scales.weight,
            unscheduled * _squash((job.due - now) / long),
            unscheduled * _squash((job.deadline - now) / long),
        )
        at = _write(state, at, job_features)
    for tool in range(len(state.tools)):
        outlook = state.outlook[tool]
        deciding, retired = 1.0 if tool == decision.tool else 0.0, 1.0 if outlook.retired else 0.0
        at = _write(state, at, (deciding, retired, _squash((outlook.free_at - now) / short)))
    progress = decision.scheduled / len(state.jobs)
    _write(state, at, (progress, _squash(now / long), _squash(decision.cost / long)))


@inner
def _write(state: Builder, at: int, features: tuple[float, ...]) -> int:
    for index in range(len(features)):
        state.observation[at + index] = features[index] + 0.0  # never a negative zero
    return at + len(features)


@inner
def _squash(value: float) -> float:
    """Map any number into [-1, 1], keeping the order. An absent date is infinite, and becomes 1."""
    return value / (1 + abs(value)) if value < math.inf else 1.0
