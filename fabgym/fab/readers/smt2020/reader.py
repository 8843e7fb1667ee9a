"""From the testbed's tables to a fab. Times are in days, and products are release streams."""

from pathlib import Path
from typing import Any

from fabgym.core.files.workbook import Workbook
from fabgym.fab.model.fab import Fab
from fabgym.fab.readers.smt2020.cells import distribution, reference
from fabgym.fab.readers.smt2020.lots import Lots
from fabgym.fab.readers.smt2020.package import Package, StoredModel
from fabgym.fab.readers.smt2020.routes import Routes
from fabgym.fab.readers.smt2020.tables import Folder, Tables
from fabgym.fab.readers.smt2020.tools import tool_groups, tool_rows
from fabgym.fab.readers.smt2020.workbook import Sheets

_DUE_SPREAD = 0.2  # of the allowances in the official lists of lots, either way


def read_smt2020(path: Path) -> Fab:
    """The one model in a folder, a zip archive or a workbook, with the orders that it names."""
    advice = "Give the folder of one, or name a task such as smt2020-hvlm and give this path with --data"
    return read_stored(Package(path).only_model(advice))


def read_stored(model: StoredModel) -> Fab:
    tables = tables_of(model)
    routes = Routes(tables)
    name = model.path.stem if model.is_workbook else model.path.resolve().name
    return make_fab(name[:200] or "smt2020", tables, routes, Lots(tables, tables.order_tables(), routes))


def tables_of(model: StoredModel) -> Tables:
    if model.is_workbook:
        return Sheets(model.path, Workbook(model.path, model.package.read(model.place)))
    return Folder(model)


def make_fab(name: str, tables: Tables, routes: Routes, lots: Lots) -> Fab:
    tools = tool_rows(tables)
    steps = routes.steps([product["route"] for product in lots.products.values()], tools, lots.sizes)
    groups = tool_groups(tables, tools, [step for route in steps.values() for step in route])
    by_ratio = any(group.get("rule") in ("cr", "setup-cr") for group in groups.values())
    data = {
        "version": 2,
        "name": name,
        "time_unit": "day",
        "tool_groups": groups,
        "routes": steps,
        "products": {key: _with_spread(each) if by_ratio else each for key, each in lots.products.items()},
        "initial_wip": lots.wip,
        "releases": lots.releases,
        "transport_between": _transports(tables, {group["location"] for group in groups.values()}),
        "horizon": 730.0,
        "warmup": 365.0,
    }
    fab = Fab.parse(data, tables.path)
    tables.report()
    return fab


def _with_spread(product: dict[str, Any]) -> dict[str, Any]:
    """The models that rank by critical ratio give each lot an allowance of its own."""
    if not (mean := product.get("due_allowance")):
        return product
    low, high = (1 - _DUE_SPREAD) * mean, (1 + _DUE_SPREAD) * mean
    return product | {"due_allowance": {"distribution": "uniform", "low": low, "high": high}}


def _transports(tables: Tables, locations: set[str]) -> dict[str, dict[str, Any]]:
    times: dict[str, dict[str, Any]] = {}
    for row in tables.rows("fromto.txt", "FROMLOC TOLOC DTIME DUNITS", "DDIST DTIME2", needed=False):
        source, target = (reference(row, column, "location", locations) for column in ("FROMLOC", "TOLOC"))
        if target in times.setdefault(source, {}):
            raise row.error("TOLOC", f"the way from {source} to {target} is listed twice")
        times[source][target] = distribution(row, "DDIST", "DTIME", "DTIME2", "DUNITS")
    return times
