"""Numbers as people type them, with a decimal point or comma."""

import math
import re
from collections.abc import Iterable

NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")

_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("\N{MINUS SIGN}"): ord("-")}


class NumberCell(str):
    """A cell that a workbook holds as a number, so that its point is certainly a decimal point."""


def narrow(text: str) -> str:
    """With plain signs, digits and letters in place of the full-width ones of East Asian keyboards."""
    return text if text.isascii() else text.translate(_NARROW)


def parse_number(text: str, decimal_marks: str = ".") -> float:
    """Raise `ValueError` unless `text` is one finite number, and can be no other."""
    if isinstance(text, NumberCell) and math.isfinite(value := float(text)):
        return value
    text = narrow(text)
    if not NUMBER.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise ValueError(f"{text!r:.60} is not a plain number, such as 1250.5")
    if _MAYBE_THOUSANDS.fullmatch(text) and text[-4] != decimal_marks:
        thousands = text[:-4] + text[-3:]
        raise ValueError(f"{text!r} could be {value:g} or {thousands}; write {text}0 or {thousands}")
    return value


def parse_integer(text: str, decimal_marks: str = ".") -> int:
    if (value := parse_number(text, decimal_marks)) != int(value):
        raise ValueError(f"{text!r} is not a whole number")
    return int(value)


def spell_number(value: float) -> str:
    """The shortest text that `parse_number` reads as exactly this value, in any table."""
    text = repr(value).removesuffix(".0")
    return f"{text}0" if _MAYBE_THOUSANDS.fullmatch(text) else text


def decimal_marks_in(cells: Iterable[str]) -> str:
    """The marks in numbers such as 0,5, which can't be grouping thousands."""
    typed = {narrow(cell) for cell in cells if not isinstance(cell, NumberCell)}
    clear = "".join(cell for cell in typed if NUMBER.fullmatch(cell) and not _MAYBE_THOUSANDS.fullmatch(cell))
    return "".join(mark for mark in ".," if mark in clear)
