"""The box that is searched on a full-scale fab: the weights of its usual index."""

from collections.abc import Sequence

from fabgym.core.task import Policy
from fabgym.fab.policies.dispatch import Dispatch
from fabgym.fab.policies.tuning import Tuning
from fabgym.fab.policies.usual_index import usual_index
from fabgym.fab.runs.protocol import Protocol


class IndexBox:
    """Its default point stands for the model's own rules, which the index may only come close to."""

    def __init__(self, protocol: Protocol) -> None:
        self._tuning = Tuning(usual_index(protocol.fab, protocol.objective.name), protocol.fab)
        self.parameters = self._tuning.parameters

    def policy(self, point: Sequence[float]) -> Policy:
        is_default = list(point) == [each.default for each in self.parameters]
        return Dispatch() if is_default else self._tuning.policy(point)
