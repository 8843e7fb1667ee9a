"""Affine index policies as a box of parameters."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.typing import NDArray

from fabgym.core.agent import Simulator
from fabgym.core.search import Parameter, Search
from fabgym.network.model import NetworkModel
from fabgym.network.policies import RULES, IndexPolicy

_MOST_BUFFERS_COUPLED = 12
_DEFAULT_SCALE = 0.25  # scale changes no decision, and a small one leaves room on all sides


class IndexSearch(Search):
    """The non-idling affine index policies. Only differences within a station count, and not their scale.

    So each station's last buffer has the index 0, and every other term lies in [-1, 1], a constant in
    units of the typical buffer length. Beyond 12 buffers, an index has no other coefficients than those
    of its own buffer and of its station's last one. FIFO is no index policy, so the box's default is `lbfs`.
    """

    _spreads = True

    def __init__(
        self,
        simulator: Simulator,
        model: NetworkModel,
        run_cost: float,
        shortest: float,
        cost: Callable[[IndexPolicy, int, float], float],
    ) -> None:
        layout, names = model.layout, [*model.buffers, "constant"]
        self._layout, self._cost = layout, cost
        self._unit = max(1.0, layout.typical_wip / layout.size)
        self._free = np.zeros((layout.size, layout.size + 1), bool)  # the coefficients, then the constant
        for members in layout.members:
            for buffer in members[:-1]:
                coupled = layout.size <= _MOST_BUFFERS_COUPLED
                self._free[buffer, slice(None) if coupled else [buffer, members[-1], -1]] = True
        stations = [model.stations[station] for station in layout.stations]
        defaults = _DEFAULT_SCALE * self.point(cast(IndexPolicy, RULES["lbfs"][1](model)))
        parameters = tuple(
            Parameter(f"{names[i]}.{names[j]}", -1.0, 1.0, group=stations[i], default=default)
            for (i, j), default in zip(np.argwhere(self._free), defaults.tolist(), strict=True)
        )
        super().__init__(simulator, parameters, run_cost, shortest)

    def point(self, policy: IndexPolicy) -> NDArray[np.float64]:
        """Where an index policy is in the box, less any idling and any terms that the box lacks."""
        policy.compiled(self._layout.size)
        terms = np.column_stack([policy.coefficients, np.array(policy.constants) / self._unit])
        for members in self._layout.members:
            terms[members] -= terms[members[-1]]
            terms[members] /= abs(terms[members]).max() or 1.0
        return terms[self._free]

    def _policy(self, point: NDArray[np.float64]) -> IndexPolicy:
        terms = np.zeros(self._free.shape)
        terms[self._free] = point
        return IndexPolicy.from_arrays(terms[:, -1] * self._unit, terms[:, :-1])

    def _costs(self, points: NDArray[np.float64], seed: int, length: float) -> NDArray[np.float64]:
        return np.array([self._cost(self._policy(point), seed, length) for point in points])
