"""A fab's document on its way from the user's files to a validated model."""

import warnings
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError, unknown
from fabgym.core.files.clock import Clock
from fabgym.core.files.rows import Row, Sheet
from fabgym.fab.model.fab import Fab
from fabgym.fab.policies.rules import RULES
from fabgym.fab.readers.tables.cells import read_name
from fabgym.fab.readers.tables.layouts import Key, Layout
from fabgym.fab.readers.tables.origins import Origins
from fabgym.fab.readers.tables.records import RecordReader
from fabgym.fab.readers.tables.route_sheet import order_steps, products_named, rows_by_route
from fabgym.fab.readers.tables.steps import resolve_steps
from fabgym.fab.readers.tables.toml_times import convert_times


class Draft:
    """`document` has the keys of a TOML file. Tables add to it, and `finish` makes the fab."""

    def __init__(self, path: Path, document: dict[str, Any], origins: Origins) -> None:
        self.path, self.document, self.origins = path, document, origins
        self._labels: dict[str, list[str]] = {}  # of the routes whose steps are not 1, 2, 3 and so on
        self._first_rows: dict[str, Row] = {}  # of the routes that are in tables
        try:
            self.clock = Clock.of(document, Fab.model_fields["time_unit"].default)
            convert_times(document, self.clock, path)
        except InputError:
            raise
        except ValueError as error:
            raise self.origins.error(str(error)) from None
        if self.clock.start:
            document["start"] = self.clock.start.replace(tzinfo=None)

    def add(self, layout: Layout, sheet: Sheet, product: str | None = None) -> None:
        """Add a table's rows. `product` is the one whose route the table is, if it is for one alone."""
        sheet.warn_of_other_columns(layout.columns)
        reader = RecordReader(layout, sheet.rows, self.clock)
        if layout.name == "routes":
            self._add_routes(layout, sheet.rows, reader, product)
            return
        for row in sheet.rows:
            path = layout.path
            # An empty mapping is a row that stops after its first key.
            if len(layout.keys) > 1 and not any(row[name] for name in (layout.keys[-1], *layout.fields)):
                self._container(row, path[:-1])
                continue
            record, container = reader.read(row), self._container(row, path[:-1])
            place = ".".join(_key(row, part) for part in path)
            if layout.listed:
                listed = container.setdefault(path[-1], [])
                if not isinstance(listed, list):
                    raise InputError(f"{self.path}: {place}: should be a list")
                self.origins.note(place, row, layout.fields, len(listed))
                listed.append(record)
            elif _key(row, path[-1]) in container:
                raise row.error(
                    path[-1], f"{' and '.join(repr(row[key]) for key in layout.keys)} is given twice"
                )
            else:
                self.origins.note(place, row, layout.fields)
                container[_key(row, path[-1])] = record

    def finish(self) -> Fab:
        try:
            resolve_steps(self.document, self._labels)
        except ValueError as error:
            raise self.origins.error(str(error)) from None
        try:
            fab = Fab.parse(self.document, "")
        except InputError as error:
            raise self.origins.error(error.args[0].removeprefix(": ")) from None
        for name, group in fab.tool_groups.items():
            for rule in {*(group.rule or "fifo").split("+"), *group.weighted_rules} - RULES.keys():
                raise self.origins.error(f"tool_groups.{name}: {unknown('rule', rule, RULES)}")
        used = fab.used_routes()
        for row in (row for place, row in self._first_rows.items() if place not in used):
            message = f"{row.place}: no product follows the route {row['route']!r}"  # it may be a misspelling
            warnings.warn(message, FabgymWarning, stacklevel=2)
        return fab

    def _container(self, row: Row, path: tuple[str, ...], name: str | None = None) -> dict[str, Any]:
        """The table at a path. It is made if need be, but a tool group or a product must be there.

        A `Key` in the path stands for `name`, or else for the row's cell.
        """
        container = self.document
        for depth, part in enumerate(path):
            key = name if name and isinstance(part, Key) else _key(row, part)
            if depth == 1 and key not in container and path[0] in ("tool_groups", "products"):
                raise row.error(part, unknown(part.replace("_", " "), key, container))
            container = container.setdefault(key, {})
            if not isinstance(container, dict):
                raise InputError(f"{self.path}: {key}: should be a table")
        return container

    def _add_routes(self, layout: Layout, rows: list[Row], reader: RecordReader, product: str | None) -> None:
        routes = rows_by_route(rows, product)
        if not self.document.get("products"):  # then the routes name them
            self.document["products"] = {name: {} for name in products_named(routes)}
        for (column, name), its_rows in routes.items():
            first, labels = its_rows[0], order_steps(its_rows)
            if column == "product":
                owner = self._container(first, ("products", Key(column)), name)
                place, key = f"products.{name}.route", "route"
            else:
                owner, place, key = self._container(first, ("routes",)), f"routes.{name}", name
            if key in owner:
                raise first.error(column, f"{name} has a route already")
            self._first_rows[place] = first
            owner[key] = steps = [reader.read(row) for row in its_rows]
            for index, row in enumerate(its_rows):
                self.origins.note(place, row, layout.fields, index)
            if labels:
                self._labels[place] = labels
                for step, label in zip(steps, labels, strict=True):
                    step.setdefault("name", label)


def _key(row: Row, part: str) -> str:
    return read_name(row.text(part)) if isinstance(part, Key) else part
