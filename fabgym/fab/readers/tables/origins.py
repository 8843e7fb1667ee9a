"""Where in the user's tables each part of a fab came from, so that an error can name the line."""

import re
from dataclasses import dataclass
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.numbers import NUMBER
from fabgym.core.files.rows import Row
from fabgym.fab.readers.tables.layouts import Field
from fabgym.fab.readers.tables.shapes import TIMES


@dataclass(frozen=True)
class _Origin:
    rows: list[Row | None]  # one, or one for each member of a list; None for a member that is in no table
    fields: dict[str, Field]
    listed: bool


class Origins:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._origins: dict[str, _Origin] = {}

    def note(self, place: str, row: Row, fields: dict[str, Field], index: int | None = None) -> None:
        """The row gave what is at `place`, or its member `index`."""
        origin = self._origins.setdefault(place, _Origin([], fields, index is not None))
        origin.rows.extend([None] * ((index or 0) - len(origin.rows)))
        origin.rows.append(row)

    def error(self, message: str) -> InputError:
        """Turn a message such as `initial_wip[2].step: ...` into one that names the file and the line."""
        if found := self._cell_with_unknown_name(message):
            return found
        places = (
            place for place in self._origins if message.startswith((f"{place}:", f"{place}.", f"{place}["))
        )
        for place in sorted(places, key=len, reverse=True):
            origin, rest = self._origins[place], message[len(place) :]
            index = 0
            if origin.listed and (member := re.match(r"\[([0-9]+)\]", rest)):
                index, rest = int(member[1]), rest[member.end() :]
            elif origin.listed:  # it is about the whole list
                rest = f": {message}"
            if index < len(origin.rows) and (row := origin.rows[index]):
                return _error_in(row, origin.fields, rest)
        return InputError(f"{self._path}: {message}")

    def _cell_with_unknown_name(self, message: str) -> InputError | None:
        """The model finds an unknown setup or location in a whole mapping, but it is a key in one row."""
        above, _, cause = message.partition(": unknown ")
        for place, origin in self._origins.items() if cause else ():
            if place.startswith(f"{above}.") and (row := origin.rows[0]) and not origin.listed:
                for column in ("from", "to", "setup"):
                    if row[column] and repr(row[column]) in cause.partition(";")[0]:
                        return row.error(column, f"unknown {cause}")
        return None


def _error_in(row: Row, fields: dict[str, Field], rest: str) -> InputError:
    """`rest` is what follows the row's place in the message, as in `.batch.minimum: should be ...`."""
    for column, field in fields.items():
        key = "".join(f".{part}" for part in field.path)
        if rest.startswith((f"{key}:", f"{key}.", f"{key}[")):
            cause = rest[len(key) :].lstrip(".: ")
            converted = field.shape.kind in TIMES and row[column] and not NUMBER.fullmatch(row[column])
            return row.error(column, f"{cause} (the cell holds {row[column]!r:.60})" if converted else cause)
    return InputError(f"{row.place}: {rest.lstrip('.: ')}")
