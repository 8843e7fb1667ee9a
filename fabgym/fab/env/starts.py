"""Where the episodes of an environment begin, if not in the model's own first state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fabgym.core.errors import InputError
from fabgym.fab.engine.state import FabState
from fabgym.fab.runs.protocol import Protocol
from fabgym.fab.runs.warm_states import POOL_SIZE, start_from, warm_pool

RESET_OPTIONS = ("warm_state",)


@dataclass(frozen=True)
class WarmStarts:
    """An episode begins in a state of the model's warm pool, or goes on from where the last one ended."""

    in_a_row: int
    played: int = 0  # episodes since the last state from the pool
    chosen: int | None = None

    def before_reset(self, options: Mapping[str, Any], seeded: bool) -> "WarmStarts":
        chosen = options.get("warm_state")
        if chosen is not None and not (isinstance(chosen, int | np.integer) and 0 <= chosen < POOL_SIZE):
            raise InputError(f"options: warm_state should be from 0 to {POOL_SIZE - 1}, not {chosen!r:.60}")
        goes_on = not seeded and chosen is None and self.played < self.in_a_row
        return WarmStarts(
            self.in_a_row, self.played if goes_on else 0, None if chosen is None else int(chosen)
        )

    def begin(self, protocol: Protocol, state: FabState) -> "WarmStarts":
        if self.played and not state.clock.unstable:
            start_from(protocol, state, state, None)
            return WarmStarts(self.in_a_row, self.played + 1)
        pool, seed = warm_pool(protocol.fab), int(state.clock.next_seed)
        start_from(
            protocol, state, pool.draw(seed) if self.chosen is None else pool.states[self.chosen], seed
        )
        return WarmStarts(self.in_a_row, 1)
