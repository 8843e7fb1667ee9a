"""The index policy that searches and learners start from: a fab's own rules, and features of weight 0."""

from collections import Counter

from fabgym.fab.features.alike import features_alike
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import chain_of
from fabgym.fab.policies.index import IndexPolicy
from fabgym.fab.policies.tuning import usual_reach

_ALWAYS = (
    *("waited", "process_time", "remaining_time", "lateness", "type_queue"),
    *("delay_ahead", "wip_ahead", "wip_far_ahead"),
)
_OF_SETUPS, _OF_BATCHES = ("setup_time", "tools_in_setup"), ("batch_fill",)
_OF_LIMITS = ("queue_time_urgency", "queue_time_risk")
_SHARE_OF_OWN_RULE = 0.25  # of a weight's reach, so that other features can outweigh it
_BY_CRITICAL_RATIO = {"cr", "setup-cr"}
_SETUP_KEYS = {"least-setup": "least-setup", "setup-fifo": "setup-fifo", "setup-cr": "setup-fifo"}


def usual_index(fab: Fab, objective: str = "") -> IndexPolicy:
    """The index policy that `es` and the searches of a full-scale fab start from.

    It ranks by FIFO, or by critical ratio if most tool groups do, behind the model's own setup key. The other
    features that are worth tuning have a weight of 0.

    Args:
        fab: The model.
        objective: The name of what is to be minimised. If that counts queue-time limits, the index gets
            their features too.
    """
    steps, own = list(fab.steps()), Counter[str]()
    for group in fab.tool_groups.values():
        own.update(chain_of(group.rule) if group.rule else ())
    has_setups = any(step.setup for step in steps)
    names = _ALWAYS + _OF_SETUPS * has_setups + _OF_BATCHES * any(step.batch for step in steps)
    names += _OF_LIMITS * ("queue_time" in objective)
    by_due_date = 2 * sum(own[name] for name in _BY_CRITICAL_RATIO) > len(fab.tool_groups)
    lead, sign = ("critical_ratio", 1) if by_due_date else ("waited", -1)
    weight = sign * _SHARE_OF_OWN_RULE * usual_reach(lead, prepared(fab).template.settings)
    first = next((key for rule, key in _SETUP_KEYS.items() if own[rule]), "least-setup")
    alike = features_alike(fab).values()
    idle = {name for name in names if all(name in each for each in alike)}
    idle |= {"setup_time"} if first == "least-setup" else set()  # the index only breaks that key's ties
    return IndexPolicy(
        weights={name: 0.0 for name in names if name not in idle} | {lead: weight},
        first=first if has_setups else None,
        fifo_within_step=True,
    )


def widest_index(fab: Fab) -> IndexPolicy:
    """The usual one, with every feature that it has in any fab, so that all fabs have the same actions."""
    index, names = usual_index(fab), (*_ALWAYS, *_OF_SETUPS, *_OF_BATCHES, *_OF_LIMITS, "critical_ratio")
    return index.replace(weights=dict.fromkeys(names, 0.0) | index.weights)
