"""Which of a model's fields a reference line was derived for.

A line lists the fields that its proof allows for. A model that sets any other, such as one that was added
to the format later, switches the line off until someone has thought about it.
"""

from collections.abc import Collection, Iterator, Mapping

from fabgym.core.schema import Model, Schema

Considered = Mapping[type[Schema], Collection[str]]
"""Field names, by the class that has them."""


def unconsidered(model: Model, considered: Considered) -> list[str]:
    """The fields, such as "Step.rework", that the model sets and the proof doesn't allow for.

    A field that has its default value is not set. The name, version and description never count.
    """
    return list(dict.fromkeys(_walk(model, {Model: Model.model_fields.keys()} | dict(considered))))


def _walk(value: object, considered: Considered) -> Iterator[str]:
    if isinstance(value, dict | tuple | list):
        for member in value.values() if isinstance(value, dict) else value:
            if not isinstance(member, str | int | float):
                yield from _walk(member, considered)
    elif isinstance(value, Schema):
        kind = type(value)
        allowed = [considered[base] for base in kind.__mro__ if base in considered]
        for name in sorted(value.model_fields_set):
            member, field = getattr(value, name), kind.model_fields[name]
            if any(name in names for names in allowed):
                yield from _walk(member, considered)
            elif field.is_required() or not _same(member, field.get_default(call_default_factory=True)):
                yield f"{kind.__name__}.{name}"


def _same(value: object, default: object) -> bool:
    return (value == default) is True  # an array compares element by element
