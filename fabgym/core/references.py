"""Reference lines: what is proven about a task's objective, and what has been reached."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Reference:
    """A reference line: a proven bound or optimum of a task, or a score that has been reached.

    A score that has been reached is no theorem, and a policy may beat it.

    Attributes:
        name: What tables and plots call the line.
        kind: "lower", "upper" or "optimum" for a theorem, and "published" or "best-known" for a score.
        value: The line's value, in the objective's unit.
        method: How it was proven, where it was published, or how it was found.
        covers: The class of policies that it holds for, in words.
        policies: None if it holds for every policy. Otherwise, those of the policies asked about that it
            holds for, which may be none.
    """

    name: str
    kind: Literal["lower", "upper", "optimum", "published", "best-known"]
    value: float
    method: str
    covers: str = "all policies"
    policies: tuple[str, ...] | None = None

    @property
    def is_theorem(self) -> bool:
        """Whether it is a bound or an optimum, and not just a score that has been reached."""
        return self.kind not in ("published", "best-known")

    def holds_for(self, policy: str | None) -> bool:
        """Whether it holds for the `policy` of that name, or for every policy if that is None."""
        return self.policies is None or policy in self.policies


@dataclass(frozen=True)
class Bounds:
    """A task's reference lines, as `Task.bounds` gives them.

    Attributes:
        references: The lines that are drawn.
        notes: For each line that is not drawn, a sentence that says why.
    """

    references: tuple[Reference, ...] = ()
    notes: tuple[str, ...] = ()

    def tightest(self, direction: str, policy: str | None = None) -> dict[str, float | None]:
        """Give the best `lower` and `upper` bound and the `optimum`. One that is not known is None.

        Args:
            direction: The objective's, "minimize" or "maximize".
            policy: The name of the policy that the lines must hold for. By default they hold for all.
        """
        values: dict[str, list[float]] = {"lower": [], "upper": [], "optimum": []}
        for reference in self.references:
            if reference.is_theorem and reference.holds_for(policy):
                values[reference.kind].append(reference.value)
        values["lower" if direction == "minimize" else "upper"] += values["optimum"]
        return {
            "lower": max(values["lower"], default=None),
            "upper": min(values["upper"], default=None),
            "optimum": next(iter(values["optimum"]), None),
        }

    def target(self, direction: str) -> Reference | None:
        """The tightest line that no policy can beat, from which gaps are measured."""
        sign, side = (1, "lower") if direction == "minimize" else (-1, "upper")
        lines = [line for line in self.references if line.policies is None and line.kind in (side, "optimum")]
        return max(lines, key=lambda line: (line.kind == "optimum", sign * line.value), default=None)

    def best_known(self, direction: str) -> Reference | None:
        """The best of the published and best-known scores."""
        sign = 1 if direction == "minimize" else -1
        reached = (line for line in self.references if not line.is_theorem)
        return min(reached, key=lambda line: sign * line.value, default=None)
