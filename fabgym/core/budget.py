"""The simulation work that an agent may spend."""

from fabgym.core.errors import BudgetError


class Budget:
    """Simulation work that an agent may still spend, counted in the task's `unit`, such as lot-steps."""

    def __init__(self, total: int, unit: str) -> None:
        self._total, self._used, self.unit = total, 0.0, unit

    @property
    def total(self) -> int:
        """The work that one run of an agent has."""
        return self._total

    @property
    def used(self) -> float:
        """The work that has been paid for."""
        return min(round(self._used, 6), self._total)

    @property
    def left(self) -> float:
        """The work that can still be paid for."""
        return self._total - self.used

    def spend(self, work: float) -> None:
        """Pay for work before its result is shown. What can't be paid for raises, and costs nothing."""
        if not 0 <= work <= self.left + 1e-5:  # fractions of a run add up with rounding
            raise BudgetError(
                f"asked for {work:,.10g} {self.unit} with {self.left:,.10g} of {self._total:,} left"
            )
        self._used += work
