"""Where and when each job of an evaluated schedule runs."""

from collections.abc import Iterator
from dataclasses import dataclass

from fabgym.cluster.model import Job, ToolGroup
from fabgym.cluster.state import Evaluator


@dataclass(frozen=True)
class Visit:
    """One job on its tool. On a batch tool, `load_port` is the place in the batch. Both count from 1."""

    job: Job
    tool: str
    position: int
    load_port: int
    start: float
    completion: float


def visits_of(model: ToolGroup, state: Evaluator) -> Iterator[Visit]:
    """The jobs that `state` has dated, tool by tool. Each takes the first load port that is free."""
    dates = state.jobs[["start", "completion"]].tolist()
    for number, (name, tool) in enumerate(model.tools.items()):
        free_at = [0.0] * tool.capacity
        for position, job in enumerate(state.sequences[number, : state.tools[number].length].tolist(), 1):
            start, completion = dates[job]
            port = next(port for port, time in enumerate(free_at) if time <= start)
            free_at[port] = completion
            yield Visit(model.jobs[job], name, position, port + 1, start, completion)
