"""What the agents share that search with full runs, and keep a share of them for a run-off."""

import math
from abc import abstractmethod

from fabgym import Agent, BudgetError, InputError, Policy, Search, Simulator

from ..run_off import Floats, Winner, challengers, run_off

_MOST_RUN_OFF = 600  # runs


class FinalistSearch(Agent):
    run_off_share = 0.2

    def applies_to(self, simulator: Simulator) -> bool:
        return simulator.search is not None

    def solve(self, simulator: Simulator) -> Policy:
        search, budget = simulator.search, simulator.budget
        if search is None:
            raise InputError(f"{self.name} needs a task whose policies have parameters")
        if (runs := whole_runs(budget.left, search)) < 1:
            raise BudgetError(
                f"one trial takes {search.run_cost:,.10g} {budget.unit}, and {budget.left:,.10g} are left"
            )
        kept = min(math.ceil(self.run_off_share * runs), _MOST_RUN_OFF)
        kept = min(kept and max(kept, 2), runs - 1)
        ranked, notes = self._explore(simulator, search, runs - kept)
        winner = Winner(ranked[0])
        if self.run_off_share:
            kept = min(whole_runs(budget.left, search), _MOST_RUN_OFF)
            winner = run_off(search, challengers(search, ranked, kept), kept, replication=runs)
        pairs = zip(search.parameters, winner.point, strict=True)
        values = ", ".join(f"{each.name} = {value:.6g}" for each, value in pairs)
        simulator.notes += [f"Recommended: {values}.", *(winner.notes or notes)]
        return search.policy(winner.point)

    @abstractmethod
    def _explore(self, simulator: Simulator, search: Search, runs: int) -> tuple[Floats, list[str]]:
        """Points, the likeliest first, and any notes. It has so many runs, on replications below that."""


def whole_runs(work: float, search: Search) -> int:
    return math.floor(work / search.run_cost + 1e-9)
