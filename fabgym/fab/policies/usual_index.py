"""The index policy that searches and learners start from: a fab's own rules, and features of weight 0."""

from collections import Counter

from fabgym.fab.features.catalog import learnable
from fabgym.fab.layout.fab_layout import prepared
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.dispatch import chain_of
from fabgym.fab.policies.index import IndexPolicy

_ALWAYS = (
    "waited",
    "process_time",
    "remaining_time",
    "type_queue",
    "delay_ahead",
    "wip_ahead",
    "wip_far_ahead",
)
_SHARE_OF_OWN_RULE = 0.25  # of a weight's reach, so that other features can outweigh it
_BY_CRITICAL_RATIO = {"cr", "setup-cr"}
_SETUP_KEYS = {"least-setup": "least-setup", "setup-fifo": "setup-fifo", "setup-cr": "setup-fifo"}


def usual_index(fab: Fab, objective: str = "") -> IndexPolicy:
    """It ranks by FIFO, or by critical ratio if most tool groups do, behind the model's own setup key."""
    steps, own = list(fab.steps()), Counter[str]()
    for group in fab.tool_groups.values():
        own.update(chain_of(group.rule) if group.rule else ())
    has_setups = any(step.setup for step in steps)
    names = [*_ALWAYS, "lateness"]
    names += ["setup_time", "tools_in_setup"] * has_setups
    names += ["batch_fill"] * any(step.batch for step in steps)
    names += ["queue_time_urgency", "queue_time_risk"] * ("queue_time" in objective)
    by_due_date = 2 * sum(own[name] for name in _BY_CRITICAL_RATIO) > len(fab.tool_groups)
    lead, sign = ("critical_ratio", 1) if by_due_date else ("waited", -1)
    size = learnable(lead).size
    assert size
    weight = sign * _SHARE_OF_OWN_RULE / size.typical(prepared(fab).template.settings)
    first = next((key for rule, key in _SETUP_KEYS.items() if own[rule]), "least-setup")
    return IndexPolicy(
        weights=dict.fromkeys(names, 0.0) | {lead: weight},
        first=first if has_setups else None,
        fifo_within_step=True,
    )
