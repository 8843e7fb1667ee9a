"""Data as JSON text that no library's version can change, for checksums.

Stored entries hold digests of this text, so every byte of its form is fixed for good.
"""

import datetime
import functools
import json
from collections.abc import Collection
from json.encoder import encode_basestring
from typing import Any

import pydantic

_REQUIRED = object()


def canonical_json(value: object, with_defaults: bool, leave_out: Collection[str] = ()) -> str:
    """Fields come in their class's order and keys in their own, with no spaces.

    `leave_out` names fields of the value itself, and not of its parts.
    """
    if isinstance(value, float):
        return _number(value)
    if isinstance(value, str):
        return encode_basestring(value)
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int):
        return int.__repr__(value)
    if isinstance(value, tuple | list):
        return "[" + ",".join([canonical_json(member, with_defaults) for member in value]) + "]"
    if isinstance(value, datetime.datetime):
        return encode_basestring(value.isoformat())
    if isinstance(value, dict):
        members = [(encode_basestring(str(key)), member) for key, member in value.items()]
    else:
        schema: type = type(value)
        fields = vars(value)
        members = [
            (key, fields[name])
            for name, key, default in _fields(schema)
            if (with_defaults or (fields[name] is not default and fields[name] != default))
            and name not in leave_out
        ]
    return "{" + ",".join([f"{key}:{canonical_json(member, with_defaults)}" for key, member in members]) + "}"


@functools.cache
def _fields(schema: type) -> tuple[tuple[str, str, Any], ...]:
    """The name of each, that as JSON, and its default."""
    if not issubclass(schema, pydantic.BaseModel):
        raise TypeError(f"a {schema.__name__} has no canonical form")
    return tuple(
        (
            name,
            f'"{name}"',
            _REQUIRED if field.is_required() else field.get_default(call_default_factory=True),
        )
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
