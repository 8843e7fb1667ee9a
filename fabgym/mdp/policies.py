"""Stationary policies as plain data."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from fabgym.core.errors import PolicyError
from fabgym.core.schema import Integer, PlainPolicy
from fabgym.mdp.model import MDP


class ControlTable(PlainPolicy):
    """A stationary policy of an MDP, as plain data.

    Args:
        controls: The control to take in each state.
    """

    kind: Literal["control-table"] = "control-table"
    controls: tuple[Annotated[Integer, Field(ge=0)], ...]

    def __call__(self, observation: NDArray[np.float32], info: dict[str, Any]) -> int:
        if len(observation) != len(self.controls):
            raise PolicyError(f"the table has {len(self.controls)} states, and the model {len(observation)}")
        return self.controls[observation.argmax()]


def fitted(policy: ControlTable, mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The table's controls, checked against the admissible ones."""
    controls = np.array(policy.controls, np.int64)
    if len(controls) != len(mask):
        raise PolicyError(f"the table has {len(controls)} states, and the model {len(mask)}")
    allowed = (controls < mask.shape[1]) & mask[np.arange(len(mask)), controls % mask.shape[1]]
    for state in np.flatnonzero(~allowed):
        raise PolicyError(f"controls[{state}]: state {state} has no control {controls[state]}")
    return controls


def myopic(model: MDP) -> ControlTable:
    """The cheapest control of each state, whatever follows."""
    return ControlTable(controls=np.where(model.mask, model.costs, np.inf).argmin(axis=1).tolist())
