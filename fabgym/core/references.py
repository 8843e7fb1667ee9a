"""Reference lines: what is proven about a task's objective, and what has been reached."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Reference:
    """A bound or an optimum, with the method that proves it, or else a score that has been reached.

    Such a score is no theorem, and may be beaten. It is "published", and `method` names the source, or
    "best-known", and `method` says how it was found.

    `policies` is None when it holds for every policy. Otherwise it lists those of the policies asked
    about that it holds for, which may be none, and `covers` describes the class in words.
    """

    name: str
    kind: Literal["lower", "upper", "optimum", "published", "best-known"]
    value: float
    method: str
    covers: str = "all policies"
    policies: tuple[str, ...] | None = None

    @property
    def is_theorem(self) -> bool:
        return self.kind not in ("published", "best-known")

    def holds_for(self, policy: str | None) -> bool:
        return self.policies is None or policy in self.policies


@dataclass(frozen=True)
class Bounds:
    """A task's reference lines, with a note for each one that is not drawn, saying why."""

    references: tuple[Reference, ...] = ()
    notes: tuple[str, ...] = ()

    def tightest(self, direction: str, policy: str | None = None) -> dict[str, float | None]:
        """`lower`, `upper` and `optimum` for one policy, or for every policy when it is None."""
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
