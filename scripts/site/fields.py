"""Shows the fields of a validated class as the arguments of its constructor."""

from typing import Any

import griffe

_SCHEMA = "fabgym.core.schema.Schema"


class Fields(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        bases = cls.mro()
        if not any(base.path == _SCHEMA for base in bases):
            return
        fields = {
            name: field
            for owner in (*reversed(bases), cls)
            for name, field in owner.members.items()
            if _is_field(field)
        }
        parameters = [
            griffe.Parameter(
                name,
                annotation=field.annotation,
                kind=griffe.ParameterKind.keyword_only,
                default=_default(field.value),
            )
            for name, field in fields.items()
            if name != "kind" or field.value is None  # or else the class fixes it
        ]
        parameters.sort(key=lambda parameter: parameter.default is not None)
        own = griffe.Parameter("self", kind=griffe.ParameterKind.positional_only)
        cls.set_member(
            "__init__", griffe.Function("__init__", parameters=griffe.Parameters(own, *parameters))
        )


def _is_field(member: Any) -> bool:
    if member.is_alias or not member.is_attribute or member.name.startswith("_"):
        return False
    return member.annotation is not None and "instance-attribute" in member.labels


def _default(value: Any) -> Any:
    if not (isinstance(value, griffe.ExprCall) and str(value.function) == "Field"):
        return value
    given = {argument.name: argument.value for argument in value.arguments}
    return f"{given['default_factory']}()" if "default_factory" in given else given.get("default")
