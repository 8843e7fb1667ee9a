"""A dispatching rule for each coarse state of the fab, looked up at the start of every period."""

import bisect
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from fabgym.core.errors import PolicyError, unknown
from fabgym.core.schema import Number, PlainPolicy, Positive
from fabgym.fab.features.whole_fab import feature_names
from fabgym.fab.policies.rules import RULES

_WIP, _QUEUE, _DOWN, _NEXT_DOWN = map(
    feature_names(0, "ab").index, ("fab.wip", "fab.bottleneck_queue", "a.down", "b.down")
)
_ACTIONS = {name: action for action, name in enumerate(RULES)}


class RuleTable(PlainPolicy):
    """`rules[state]` dispatches at every tool group for the next `period`.

    The three `levels` are each cut into bands at their `edges`; a level on an edge is in the lower band.
    States count through the bands of WIP, then of the queue, and fastest of the tools that are down.
    """

    kind: Literal["rule-table"] = "rule-table"
    period: Positive
    edges: tuple[tuple[Number, ...], tuple[Number, ...], tuple[Number, ...]] = ((), (), ())
    rules: tuple[str, ...]

    @staticmethod
    def levels(observation: NDArray[np.float32]) -> tuple[float, float, float]:
        """The features `fab.wip` and `fab.bottleneck_queue`, and the mean of the groups' `down`."""
        features = observation.tolist()
        down = features[_DOWN :: _NEXT_DOWN - _DOWN]
        return features[_WIP], features[_QUEUE], sum(down) / len(down)

    def state(self, observation: NDArray[np.float32]) -> int:
        state = 0
        for level, edges in zip(self.levels(observation), self.edges, strict=True):
            state = state * (len(edges) + 1) + bisect.bisect_left(edges, level)
        return state

    @property
    def env_options(self) -> dict[str, Any]:
        """The environment that it acts in."""
        return {"control": "rule", "rules": tuple(RULES), "period": self.period}

    def __call__(self, observation: NDArray[np.float32], info: dict[str, Any]) -> int:
        if "decision" in info:
            raise PolicyError("a RuleTable picks rules, not lots; make the environment with its env_options")
        return _ACTIONS[self.rules[self.state(observation)]]

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        states = 1
        for index, edges in enumerate(self.edges):
            if list(edges) != sorted(set(edges)):
                raise ValueError(f"edges[{index}]: should rise")
            states *= len(edges) + 1
        if len(self.rules) != states:
            raise ValueError(f"rules: the edges make {states} states, but there are {len(self.rules)} rules")
        for state, name in enumerate(self.rules):
            if name not in RULES:
                raise ValueError(f"rules[{state}]: {unknown('rule', name, RULES)}")
        return self
