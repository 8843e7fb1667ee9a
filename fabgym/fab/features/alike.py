"""Which features can't tell the lots of a queue apart, so that a weight on them would do nothing."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from fabgym.fab.model.analysis import process_time
from fabgym.fab.model.fab import Fab
from fabgym.fab.model.steps import Step


def features_alike(fab: Fab) -> dict[str, set[str]]:
    """For each tool group that has a queue, the features that are the same for all of the queue's lots."""
    found: dict[str, dict[str, set[Hashable]]] = defaultdict(lambda: defaultdict(set))
    lots = {(fab.route_place(name), wafers) for name, sizes in fab.lot_sizes().items() for wafers in sizes}
    routes = fab.used_routes()
    for place, wafers in lots:
        for index, step in enumerate(routes[place]):
            if not fab.tool_groups[step.tool_group].hold:
                for name, cause in _causes(fab, routes[place], index, wafers, place).items():
                    found[step.tool_group][name].add(cause)
    return {group: {name for name, seen in own.items() if len(seen) == 1} for group, own in found.items()}


def _causes(fab: Fab, route: Sequence[Step], index: int, wafers: int, place: str) -> dict[str, Hashable]:
    """All of a lot that each of these features depends on. Any other feature may differ from lot to lot."""
    step = route[index]
    setup = step.setup and (step.setup, step.setup_always)
    family = step.batch and step.batch.family
    job_type = (family, step.setup) if family or step.setup else (place, index)
    return {
        "process_time": process_time(fab, step, wafers),
        "remaining_time": (place, index, wafers),
        "step": index,
        "steps_left": len(route) - index,
        "next_work": route[index + 1].tool_group if index + 1 < len(route) else None,
        "setup_time": (setup, step.setup_time),
        "changeover_time": setup if fab.tool_groups[step.tool_group].setup_times else None,
        "same_type": job_type,
        "type_queue": job_type,
    }
