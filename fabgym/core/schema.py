"""The base of all plain, validated data: models, their parts, and the policies that can be stored."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import BeforeValidator, ConfigDict, Field

from fabgym.core.canonical import canonical_json
from fabgym.core.errors import InputError, unknown

__all__ = [
    "Count",
    "Integer",
    "Model",
    "Name",
    "NonNegative",
    "Number",
    "PlainPolicy",
    "Positive",
    "Probability",
    "Schema",
]


def _refuse_booleans(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, Field(strict=True)]
"""A field that holds a number. Text and booleans are refused."""
NonNegative = Annotated[Number, Field(ge=0)]
"""A field that holds a number of 0 or more."""
Positive = Annotated[Number, Field(gt=0)]
"""A field that holds a number above 0."""
Probability = Annotated[Number, Field(ge=0, le=1)]
"""A field that holds a number from 0 to 1."""
Integer = Annotated[int, Field(ge=-(2**53), le=2**53), BeforeValidator(_refuse_booleans)]
"""A field that holds a whole number, small enough for a float to hold it exactly."""
Count = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(_refuse_booleans)]
"""A field that holds a whole number of 1 or more."""
Name = Annotated[str, Field(min_length=1, max_length=200)]
"""A field that holds a text of 1 to 200 characters."""


class Schema(pydantic.BaseModel):
    """The base class of validated data that can't be changed. A subclass takes its fields by keyword.

    Anything invalid raises one `InputError` that names the place and the cause. A subclass's validator raises
    `ValueError`, and one that looks across fields starts its message with the place.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except pydantic.ValidationError as error:
            raise InputError(f"{type(self).__name__}: {_explain(error, type(self), fields)}") from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # nested data must not come this way

    @classmethod
    def parse(cls, data: object, source: Path | str) -> Self:
        """Make an instance from `data` that was read from a file. An error's message begins with `source`."""
        try:
            return cls.model_validate(data)
        except pydantic.ValidationError as error:
            raise InputError(f"{source}: {_explain(error, cls, data)}") from None

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy in which the fields named in `changes` have new values."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)


class Model(Schema):
    """A system to schedule, as plain data. Every family's model is a subclass.

    Args:
        kind: The family, such as "fab". Each subclass fixes it.
        version: The version of the file format.
        name: What reports and plots call the model.
        description: Any text. It is not a part of the checksum.
    """

    kind: str
    version: Literal[1] = 1
    name: Name = "unnamed"
    description: str = ""

    def checksum(self) -> str:
        """A digest of the content. It leaves defaults out, so that a new optional field won't change it."""
        content = canonical_json(self, with_defaults=False, leave_out=("description",))
        return hashlib.sha256(content.encode()).hexdigest()


class PlainPolicy(Schema):
    """The base class of policies that are plain data, and so can be stored and verified without code.

    Args:
        kind: The name that tells a stored policy's class. Each subclass fixes it.
        version: The version of the stored format.
    """

    kind: str
    version: Literal[1] = Field(default=1, repr=False)


def _explain(error: pydantic.ValidationError, schema: Any, data: object) -> str:
    # A misspelt key also shows as a missing one, and is the more useful of the two.
    first = min(
        error.errors(), key=lambda found: (found["loc"] != ("version",), found["type"] != "extra_forbidden")
    )
    location, value, context = first["loc"], first["input"], first.get("ctx", {})
    match first["type"]:
        case "extra_forbidden":
            return _at(
                location[:-1], data, unknown("key", location[-1], _keys_at(schema, location[:-1], data))
            )
        case "missing":
            return _at(location[:-1], data, f"{location[-1]!r} is missing")
        case "value_error":
            return _at(location, data, str(context["error"]))
        case "union_tag_invalid":
            tags = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
            return _at(location, data, unknown(context["discriminator"].strip("'"), context["tag"], tags))
        case "union_tag_not_found":
            return _at(location, data, f"{context['discriminator']} is missing")
        case "literal_error" if location == ("version",):
            return f"version: this fabgym reads format version {context['expected']}, not {value!r}"
    cause = first["msg"].removeprefix("Input ")
    shown = f", not {value!r:.60}" if isinstance(value, str | int | float) else ""
    return _at(location, data, cause[0].lower() + cause[1:] + shown)


def _has(data: object, part: int | str) -> bool:
    if isinstance(data, list | tuple):
        return isinstance(part, int) and part < len(data)
    return isinstance(data, Mapping) and part in data


def _at(location: Sequence[int | str], data: Any, cause: str) -> str:
    """Prefix the place, leaving out the parts that name a union's member and not a key of the data."""
    place = ""
    for part in location:
        if _has(data, part):
            place += f".{part}" if isinstance(data, Mapping) else f"[{part}]"
            data = data[part]
    return f"{place.removeprefix('.')}: {cause}" if place else cause


def _keys_at(schema: Any, location: Sequence[int | str], data: Any) -> list[str]:
    """The valid keys of the table at `location`, by a walk down the JSON schema."""
    try:
        root = schema.model_json_schema()
    except pydantic.PydanticUserError:  # it holds arrays
        return [] if location else list(schema.model_fields)

    def alternatives(node: Any) -> list[Any]:
        if "$ref" in node:
            return alternatives(root["$defs"][node["$ref"].rpartition("/")[2]])
        options = node.get("anyOf") or ([] if "discriminator" in node else node.get("oneOf", []))
        return [node, *(found for option in options for found in alternatives(option))]

    def child(node: Any, part: int | str) -> Any:
        if member := node.get("discriminator", {}).get("mapping", {}).get(part):
            return {"$ref": member}
        return (
            node.get("properties", {}).get(part)
            or node.get("items")
            or node.get("additionalProperties")
            or {}
        )

    nodes = alternatives(root)
    for part in location:
        if _has(data, part) or any("discriminator" in node for node in nodes):
            nodes = [found for node in nodes for found in alternatives(child(node, part))]
        data = data[part] if _has(data, part) else data
    return [key for node in nodes for key in node.get("properties", {})]
