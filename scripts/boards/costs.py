"""Rough CPU seconds on a 2 GHz core. They order the work, and say in advance how long it will take."""

from fabgym import Task

_LARGE_FAB = 2_000_000  # lot-steps in a replication
_OF_A_SEARCH = 2.0  # that a run takes beside its simulations, on a task with a box of parameters
_OF_TRAINING = 60.0  # the same for reinforcement learning
_NETWORK_POLICY = 4  # times as slow to score as a rule


def scoring(task: Task, neural: bool = False) -> float:
    """Of one policy, on all the replications."""
    kind = task.model.kind
    if kind == "fab":
        replication = 0.01 + task.protocol.lot_steps * _lot_step(task)
    elif kind == "network":
        replication = task.horizon * task.model.layout.event_rate * _event(task)
    else:
        replication = 0.02
    return task.replications * replication * (_NETWORK_POLICY if neural else 1)


def search(task: Task, neural: bool = False) -> float:
    """Of one run of an agent, which spends the whole budget."""
    model = task.model
    if model.kind == "fab":
        seconds = task.budget / task.cost_of_lot_step * _lot_step(task) + _OF_A_SEARCH
    elif model.kind == "network":
        seconds = task.budget * _event(task) + _OF_A_SEARCH
    elif model.kind == "probe":
        seconds = task.budget * 3e-7 + _OF_A_SEARCH
    elif model.kind == "cluster":
        seconds = task.budget * len(model.jobs) * 1.2e-7
    elif model.kind == "jobshop":
        seconds = task.budget * model.operations * 4e-8
    else:
        seconds = task.budget * 1.7e-8
    return seconds + _OF_TRAINING * neural


def _lot_step(task: Task) -> float:
    return 9e-7 if task.protocol.lot_steps > _LARGE_FAB else 4e-7


def _event(task: Task) -> float:
    return 9e-8 + 2.2e-8 * len(task.model.buffers)
