"""What a run can be judged by: any of its KPIs, or a formula of them."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fabgym.core.errors import InputError, unknown
from fabgym.core.task import Objective, find_objective
from fabgym.fab.model.fab import Fab

_LONGEST = 1000  # characters of a formula
_MAXIMISED = ("on_time", "throughput", "moves")
_UNITS = {  # with {} for the model's unit of time
    **dict.fromkeys(("cycle_time", "tardiness", "weighted_tardiness", "setup_time"), "{}"),
    **dict.fromkeys(("finished_cycle_time", "cycle_time_std", "cycle_time_p95"), "{}"),
    **dict.fromkeys(("wip", "backlog"), "lots"),
    **dict.fromkeys(("on_time", "queue_time_violation_share"), "share"),
    "flow_factor": "",
    "throughput": "lots/{}",
    "moves": "lot-steps",
    "queue_time_violations": "violations",
}
_OF_PRODUCTS = (
    *("cycle_time", "flow_factor", "wip", "tardiness", "weighted_tardiness", "on_time"),
    *("finished_cycle_time", "cycle_time_std", "cycle_time_p95"),
)
_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda part, whole: part / whole if whole else math.nan,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {"max": max, "min": min}


def objective_for(fab: Fab, name: str | None) -> Objective:
    """A KPI by its name, or a formula such as `cycle_time + 20 * max(0, 0.9 - on_time)`, to be minimised."""
    kpis = [
        Objective(kpi, "maximize" if kpi in _MAXIMISED else "minimize", unit.format(fab.time_unit))
        for kpi, unit in _UNITS.items()
    ]
    is_one_name = name is None or str(name).replace("-", "_").isidentifier()
    objective = find_objective(name, kpis) if is_one_name else Objective(formula(str(name)).text)
    for kpi, product in formula(objective.name).kpis():
        if product is not None and product not in fab.products:
            raise InputError(f"objective: {unknown('product', product, fab.products)}")
        if kpi.startswith("queue_time") and not any(step.queue_time_limit for step in fab.steps()):
            raise InputError(f"objective: {fab.name} has no queue-time limit, and so no {kpi}")
    return objective


@dataclass(frozen=True)
class Formula:
    """Numbers and KPIs, joined by + - * /, max and min. `cycle_time["hot"]` is one product's KPI."""

    tree: ast.expr

    @property
    def text(self) -> str:
        return ast.unparse(self.tree)

    def kpis(self) -> list[tuple[str, str | None]]:
        """Each that it names, with its product if it has one."""
        found: list[tuple[str, str | None]] = []

        def note(kpi: str, product: str | None) -> float:
            found.append((kpi, product))
            return 1.0

        _value(self.tree, note)
        return found

    def value(self, fab: Mapping[str, float], products: Mapping[str, Mapping[str, float]]) -> float:
        """It is NaN if any of its KPIs is."""
        values = {(kpi, of): (fab if of is None else products[of])[kpi] for kpi, of in self.kpis()}
        known = not any(map(math.isnan, values.values()))
        return _value(self.tree, lambda *name: values[name]) if known else math.nan

    def terms(self) -> list[tuple[float, str | None]]:
        """What it adds up: each weight with its KPI, or with None for a term of any other form."""
        return list(_terms(self.tree, 1.0))


@functools.lru_cache(maxsize=256)
def formula(text: str) -> Formula:
    try:
        parsed = Formula(ast.parse(text.strip() if len(text) <= _LONGEST else "?", mode="eval").body)
        if parsed.kpis():
            return parsed
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        pass
    except ValueError as error:
        if isinstance(error, InputError):
            raise
    raise InputError(
        f"objective: {text!r:.80} is neither a KPI nor a formula such as 'cycle_time + 2 * tardiness'"
    )


def _value(node: ast.expr, kpi: Callable[[str, Any], float]) -> float:
    match node:
        case ast.Constant(value=int(number) | float(number)) if math.isfinite(number):
            return float(number)
        case ast.Name(id=name):
            return kpi(_known(name, _UNITS), None)
        case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=str(product))):
            return kpi(_known(name, _OF_PRODUCTS), product)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_value(operand, kpi)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, kpi), _value(right, kpi))
        case ast.Call(func=ast.Name(id="max" | "min" as name), args=[_, _, *_] as arguments, keywords=[]):
            return _FUNCTIONS[name](*(_value(argument, kpi) for argument in arguments))
    raise InputError(
        f"objective: a formula has numbers, KPIs, + - * /, max and min, but not {ast.unparse(node)!r:.60}"
    )


def _known(name: str, valid: Any) -> str:
    if name not in valid:
        raise InputError(f"objective: {unknown('KPI', name, valid)}")
    return name


def _terms(node: ast.expr, weight: float) -> Iterator[tuple[float, str | None]]:
    match node:
        case ast.Name(id=name):
            yield weight, name
        case ast.UnaryOp(operand=operand):
            yield from _terms(operand, -weight)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub() as sign, right=right):
            yield from _terms(left, weight)
            yield from _terms(right, weight if isinstance(sign, ast.Add) else -weight)
        case (
            ast.BinOp(left=ast.Constant(value=int(factor) | float(factor)), op=ast.Mult(), right=other)
            | ast.BinOp(left=other, op=ast.Mult(), right=ast.Constant(value=int(factor) | float(factor)))
        ):
            yield from _terms(other, weight * factor)
        case _:
            yield weight, None
