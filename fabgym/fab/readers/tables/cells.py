"""One value of a fab in one cell: how it is read, and how it is written so that it reads back the same."""

import contextlib
import json
import re
import unicodedata
from typing import Any

from fabgym.core.errors import unknown
from fabgym.core.files.clock import Clock
from fabgym.core.files.numbers import parse_integer, parse_number, spell_number
from fabgym.fab.readers.tables.shapes import Kind, Shape, parameter_shape

_TRUTH = dict.fromkeys(("yes", "y", "true", "x", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
# What XML can't hold, and what the workbook's format or its writer gives a meaning of its own.
_NOT_KEPT = re.compile(r"[\x00-\x09\x0b-\x1f\ufffe\uffff]|_x[0-9A-Fa-f]{4}_|^<r>")
_CALL = re.compile(r"([A-Za-z]+) ?\((.*)\)")


def read_cell(text: str, shape: Shape, clock: Clock) -> Any:
    """Raise `ValueError` with the cause. A step stays text until the routes are known."""
    match shape.kind:
        case Kind.CHOICE:
            choices = {str(choice): choice for choice in shape.choices}
            if (word := re.sub("[ _]", "-", text.casefold())) not in choices:
                raise ValueError(unknown("value", text, choices))
            return choices[word]
        case Kind.BOOLEAN:
            if text.casefold() not in _TRUTH:
                raise ValueError(f"should be yes or no, not {text!r:.60}")
            return _TRUTH[text.casefold()]
        case Kind.INTEGER:
            return parse_integer(text, clock.decimal_marks)
        case Kind.NUMBER if text.endswith("%"):
            return parse_number(f"{text[:-1].strip()}e-2")
        case Kind.NUMBER:
            return parse_number(text, clock.decimal_marks)
        case Kind.DURATION:
            return clock.duration(text)
        case Kind.INSTANT:
            return clock.instant(text)
        case Kind.DISTRIBUTION:
            return _read_distribution(text, shape, clock)
        case Kind.LIST:
            return [read_cell(item, shape.item, clock) for item in _items(text)]
    return read_name(text)


def write_cell(value: Any, shape: Shape) -> str | float | bool:
    match shape.kind:
        case Kind.TEXT:
            return write_name(value)
        case Kind.DATE:
            return str(value)
        case Kind.DISTRIBUTION if not isinstance(value, float):
            if value.distribution == "constant" and not shape.keeps_numbers:
                return float(value.value)
            numbers = (spell_number(getattr(value, name)) for name in shape.distributions[value.distribution])
            return f"{value.distribution}({', '.join(numbers)})"
        case Kind.LIST:
            cells = (write_cell(item, shape.item) for item in value)
            items = [cell if isinstance(cell, str) else spell_number(cell) for cell in cells]
            plain = ", ".join(items)
            return plain if not plain.startswith("[") and _items(plain) == items else json.dumps(items)
    cell: str | float | bool = value
    return cell


def write_name(name: str) -> str:
    """A name that a cell would not keep as it is, such as one that ends with a space, is written as JSON."""
    is_kept = name == unicodedata.normalize("NFC", name.strip()) and not _NOT_KEPT.search(name)
    return name if is_kept and read_name(name) == name else json.dumps(name).replace("_x", r"\u005fx")


def read_name(text: str) -> str:
    if text.startswith('"'):
        with contextlib.suppress(ValueError, RecursionError):
            if write_name(name := json.loads(text)) == text:
                return str(name)
    return str(text)


def _items(text: str) -> list[str]:
    """Items are set apart by semicolons, or else by commas. Names that hold either need a JSON list."""
    if not text.startswith("["):
        return [item.strip() for item in text.split(";" if ";" in text else ",")]
    try:
        return [str(item) for item in json.loads(text)]
    except (ValueError, RecursionError):
        raise ValueError(f"{text!r:.60} is not a list, such as 1, 2, 3") from None


def _read_distribution(text: str, shape: Shape, clock: Clock) -> Any:
    if not (call := _CALL.fullmatch(text)):
        return clock.duration(text)
    name, arguments = call[1].casefold(), _items(call[2])
    if name not in shape.distributions:
        raise ValueError(unknown("distribution", call[1], shape.distributions))
    parameters = shape.distributions[name]
    if len(arguments) != len(parameters):
        raise ValueError(f"{text!r:.60} should be {name}({', '.join(parameters)})")
    values = (
        read_cell(each, parameter_shape(key), clock) for key, each in zip(parameters, arguments, strict=True)
    )
    return {"distribution": name, **dict(zip(parameters, values, strict=True))}
