"""What every bound and optimum of a network assumes of its model."""

from fabgym.core.assumptions import Considered, unconsidered
from fabgym.network.model import Buffer, Index, NetworkModel

# A policy that never preempts is one of those that may. The lines that need preemption ask for it themselves.
_CONSIDERED: Considered = {
    NetworkModel: ("preemptive", "buffers", "policies"),
    Buffer: ("station", "service_rate", "next", "arrival_rate"),
    Index: ("constant", "coefficients"),
}


def beyond_the_proofs(model: NetworkModel) -> str | None:
    """What the model has that no line's proof allows for, if it has anything."""
    fields = unconsidered(model, _CONSIDERED)
    return f"the proofs don't allow for {', '.join(fields)}" if fields else None
