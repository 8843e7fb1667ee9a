"""Data as JSON text that no library's version can change, for checksums.

Stored entries hold digests of this text, so every byte of its form is fixed for good.
"""

import datetime
import functools
import json
from collections.abc import Collection
from typing import Any

import pydantic

_REQUIRED = object()
_literal = json.JSONEncoder(ensure_ascii=False).encode


def canonical_json(value: object, with_defaults: bool, leave_out: Collection[str] = ()) -> str:
    """Fields come in their class's order and keys in their own, with no spaces.

    `leave_out` names fields of the value itself, and not of its parts.
    """
    if isinstance(value, float):
        return _number(value)
    if value is None or isinstance(value, str | int):
        return _literal(value)
    if isinstance(value, datetime.datetime):
        return _literal(value.isoformat())
    if isinstance(value, tuple | list):
        return "[" + ",".join([canonical_json(member, with_defaults) for member in value]) + "]"
    if isinstance(value, dict):
        members = [(str(key), member) for key, member in value.items()]
    elif isinstance(value, pydantic.BaseModel):
        fields = vars(value)
        members = [
            (name, fields[name])
            for name, default in _defaults(type(value))
            if (with_defaults or default != fields[name]) and name not in leave_out
        ]
    else:
        raise TypeError(f"a {type(value).__name__} has no canonical form")
    pairs = [f"{_literal(key)}:{canonical_json(member, with_defaults)}" for key, member in members]
    return "{" + ",".join(pairs) + "}"


@functools.cache
def _defaults(schema: type[pydantic.BaseModel]) -> tuple[tuple[str, Any], ...]:
    return tuple(
        (name, _REQUIRED if field.is_required() else field.get_default(call_default_factory=True))
        for name, field in schema.model_fields.items()
        if not field.exclude
    )


def _number(value: float) -> str:
    """Python's shortest digits, but 0.000015 for 1.5e-05 and 1.5e-6 for 1.5e-06."""
    digits, small, exponent = float.__repr__(value).partition("e-")
    if not small:
        return digits
    if exponent != "05":
        return f"{digits}e-{int(exponent)}"
    return f"{'-' * (value < 0)}0.0000{digits.lstrip('-').replace('.', '')}"
