"""Finding the step that a row means, whether it gives its place, its number in a route sheet or its name."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fabgym.core.errors import unknown
from fabgym.core.files.numbers import NUMBER, parse_integer
from fabgym.core.files.text import members
from fabgym.fab.readers.tables.layouts import layouts
from fabgym.fab.readers.tables.shapes import Kind


class StepName(str):
    """A reference that is known to be a name, even if it looks like a number."""


def step_key(text: str) -> str | float:
    """A spreadsheet turns 0010 into 10, so they are the same step."""
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text


class StepFinder:
    """The steps of one route. `labels` are its sheet's `step` column, where that is not 1, 2, 3 and so on."""

    def __init__(self, names: Sequence[object], labels: Sequence[str] | None = None) -> None:
        self._length, self._is_labelled = len(names), labels is not None
        self._spellings = [each for each in (*(labels or ()), *names) if isinstance(each, str)]
        self._by_name, self._by_label = _places(names), _places(labels or ())

    def place(self, reference: str | int) -> int:
        """The step's place in the route, from 1. Raises `ValueError` with the cause."""
        text = str(reference)
        if re.fullmatch("#[0-9]{1,9}", text):
            return int(text[1:])
        key = step_key(text)
        named = [] if isinstance(reference, int) else self._by_name.get(key, [])
        if isinstance(reference, StepName) and named:
            found = named
        elif self._is_labelled:
            found = self._by_label.get(key, named)
        elif isinstance(key, float) and key.is_integer() and not (named and key > self._length):
            if named and named != [key] and key >= 1:
                raise ValueError(
                    f"{text} could be step {key:g} of the route or the step named {text}, which is step"
                    f" {named[0]}; write #{key:g} or #{named[0]}, or head a column of names step_name"
                )
            # In a route so long, 1.000 could be either step.
            found = named or [parse_integer(text, "") if self._length >= 1_000 else int(key)]
        else:
            found = named
        if not found:
            raise ValueError(unknown("step", text, dict.fromkeys(self._spellings)))
        if len(found) > 1:
            raise ValueError(
                f"steps {found[0]} and {found[1]} are both {text!r}; write #{found[0]} or #{found[1]}"
            )
        return found[0]

    def reference(self, place: int) -> int | str:
        """What to write for a step so that `place` finds it again."""
        return place if self._by_name.get(place, [place]) == [place] else f"#{place}"


def _places(names: Sequence[object]) -> dict[str | float, list[int]]:
    places: dict[str | float, list[int]] = {}
    for place, name in enumerate(names, 1):
        if isinstance(name, str):
            places.setdefault(step_key(name), []).append(place)
    return places


def resolve_steps(document: dict[str, Any], labels: Mapping[str, Sequence[str]]) -> None:
    """Put places for the references to steps, before validation. A `ValueError` begins with the key."""
    products = members(document, "products")
    routes = {f"routes.{name}": steps for name, steps in members(document, "routes").items()}
    routes |= {f"products.{name}.route": members(products, name).get("route") for name in products}
    finders = {}
    for place, steps in routes.items():
        if isinstance(steps, list):
            names = [step.get("name") if isinstance(step, dict) else None for step in steps]
            finders[place] = StepFinder(names, labels.get(place))
            for index, step in _tables_in(steps):
                _resolve(step, "routes", finders[place], f"{place}[{index}]")
    for index, lot in _tables_in(document.get("initial_wip")):
        route = members(products, lot.get("product")).get("route")
        place = f"routes.{route}" if isinstance(route, str) else f"products.{lot.get('product')}.route"
        _resolve(lot, "initial_wip", finders.get(place), f"initial_wip[{index}]")


def _resolve(record: dict[str, Any], table: str, finder: StepFinder | None, place: str) -> None:
    for path in _references_in(table):
        owner = functools.reduce(members, path[:-1], record)
        if type(reference := owner.get(path[-1])) is int or isinstance(reference, str):
            try:  # where there is no route, validation finds fault with the product
                owner[path[-1]] = finder.place(reference) if finder else 1
            except ValueError as error:
                raise ValueError(f"{place}.{'.'.join(path)}: {error}") from None


@functools.cache
def _references_in(table: str) -> list[tuple[str, ...]]:
    return [field.path for field in layouts()[table].fields.values() if field.shape.kind is Kind.STEP]


def _tables_in(items: object) -> Iterator[tuple[int, dict[str, Any]]]:
    listed = enumerate(items) if isinstance(items, list) else ()
    return ((index, item) for index, item in listed if isinstance(item, dict))
