"""Sorting the rows of a route sheet into routes."""

import itertools
import warnings
from typing import TypeAlias

from fabgym.core.errors import FabgymWarning, InputError, nearest, unknown
from fabgym.core.files.rows import Row, fold
from fabgym.fab.readers.tables.cells import read_name
from fabgym.fab.readers.tables.steps import step_key

Routes: TypeAlias = dict[
    tuple[str, str], list[Row]
]  # by the column that says whose route it is, and its cell


def rows_by_route(rows: list[Row], product: str | None) -> Routes:
    """A row that names no product and no route continues the one above. With `product`, all are its."""
    routes: Routes = {}
    owner, route_name = None, ""
    for row in rows:
        # A sheet with both columns may repeat the route's name below a product that it names once.
        if row["product"] or row["route"] not in ("", route_name):
            column = "product" if row["product"] else "route"
            if product is not None and owner not in (None, (column, read_name(row[column]))):
                raise row.error(column, f"begins a second route, but the table is the route of {product}")
            owner, route_name = (column, read_name(row[column])), row["route"]
        if owner is None and product is None:
            raise InputError(f"{row.place}: needs a product or a route, to say whose step it is")
        routes.setdefault(owner if owner and product is None else ("product", str(product)), []).append(row)
    return routes


def order_steps(rows: list[Row]) -> list[str] | None:
    """Sort a route's rows if its steps are numbered. Return them unless they are 1, 2, 3 and so on."""
    if not any(row["step"] for row in rows):
        return None
    numbers = [key for row in rows if isinstance(key := step_key(row.text("step")), float)]
    if len(numbers) == len(rows):
        if numbers != sorted(numbers):
            rows.sort(key=lambda row: row.number("step"))
        for earlier, row in itertools.pairwise(rows):
            if step_key(earlier["step"]) == step_key(row["step"]):
                raise row.error("step", f"step {row['step']} of this route is also in line {earlier.line}")
        if sorted(numbers) == list(range(1, len(rows) + 1)):
            return None
    return [row.text("step") for row in rows]


def products_named(routes: Routes) -> list[str]:
    """The products that have routes of their own. Two spellings of one name would split its route in two."""
    spellings: dict[str, str] = {}
    for (column, name), rows in routes.items():
        if column == "product" and spellings.setdefault(fold(name), name) != name:
            raise rows[0].error(column, unknown("product", name, [spellings[fold(name)]]))
    names = list(spellings.values())
    longer = [name for name in names if len(routes["product", name]) > 1]
    for name in (name for name in names if len(routes["product", name]) == 1):
        if meant := nearest(name, longer):
            place = routes["product", name][0].place_of("product")
            message = f"{place}: {name!r} is a product of one step; did you mean {meant!r}?"
            warnings.warn(message, FabgymWarning, stacklevel=2)
    return names
