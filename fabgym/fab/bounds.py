"""Reference lines for a fab."""

from collections.abc import Sequence

from fabgym.core.references import Bounds, Reference
from fabgym.fab.layout import prepared
from fabgym.fab.protocol import Protocol


def fab_bounds(protocol: Protocol, policies: Sequence[str] = ()) -> Bounds:
    fab, objective = protocol.fab, protocol.objective.name
    if objective not in ("cycle_time", "wip") or not fab.endless or fab.closed or not protocol.warmup:
        return Bounds(
            notes=("No reference line: raw process time bounds the steady state of an open fab only.",)
        )
    analysis, _ = prepared(fab)
    value = analysis.raw_process_time * (analysis.rate if objective == "wip" else 1.0)
    return Bounds((Reference("raw process time", "lower", value, "a lot's mean time in an empty fab"),))
