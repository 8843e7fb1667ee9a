"""The errors that fabgym raises. Each message names the place and the cause."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

__all__ = ["BudgetError", "FabgymError", "FabgymWarning", "InputError", "PolicyError", "look_up", "unknown"]

T = TypeVar("T")
_MOST_NAMES_LISTED = 20
# All control characters but the tab and the newline, and those that reverse the direction of a line.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, as in `\\x1b`."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


class FabgymError(Exception):
    """The base class of fabgym's errors. Their messages are written for the user."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(FabgymError, ValueError):
    """A file, name or argument is wrong."""


class PolicyError(FabgymError):
    """A policy, rule or agent raised, or returned something that it may not."""


class BudgetError(FabgymError):
    """An agent asked for more simulation than its budget has left."""


class FabgymWarning(UserWarning):
    """The input is valid, but probably not what was meant."""

    def __str__(self) -> str:
        return printable(super().__str__())


def nearest(name: object, valid: Iterable[str]) -> str | None:
    """The valid name that `name` may be a misspelling of."""
    folded = {valid_name.casefold(): valid_name for valid_name in valid}
    return next((folded[each] for each in difflib.get_close_matches(str(name).casefold(), folded, n=1)), None)


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """Write the message for a name that is not known. It suggests the nearest valid name, or lists them.

    Args:
        what: The kind of thing that was named, such as "tool group".
        name: The name that was given.
        valid: The names that would have been accepted.
    """
    names = list(valid)
    message = f"unknown {what} {name!r}"
    if (meant := nearest(name, names)) is not None:
        return f"{message}; did you mean {meant!r}?"
    if not names:
        return message
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else ""
    return f"{message}; choose from {', '.join(names[:_MOST_NAMES_LISTED])}{more}"


def look_up(what: str, name: str, known: Mapping[str, T]) -> T:
    """Give `known[name]`, or raise an `InputError` that suggests a valid name.

    Args:
        what: The kind of thing that is looked up, such as "tool group", for the message.
        name: The key to find.
        known: The things to choose from, by name.
    """
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown(what, name, known))
    return known[name]
