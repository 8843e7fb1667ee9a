"""How compiled code reads features. Each field that a rule names is compiled into it, and no other.

A view holds the fab, a group, a tool and a lot, and shows only the features: no time that has been drawn.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from fabgym.fab.engine.state import FabState
from fabgym.fab.features.catalog import FEATURES, owned_by

FAB = FabState._numba_type_
_PARTS = (FAB, *(FAB.members[name].dtype for name in ("groups", "tools", "lots")))
_TYPES = {int: types.int64, float: types.float64}


class _View(types.Type):  # type: ignore[misc]
    """Its name is that of its owner: "lot" or "group"."""


LOT, GROUP = _View("lot"), _View("group")


@register_model(_View)
class _ViewModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, view: _View) -> None:
        super().__init__(manager, view, list(zip(("fab", "group", "tool", "lot"), _PARTS, strict=True)))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _View

    def generic_resolve(self, view: _View, name: str) -> Any:
        return _TYPES[FEATURES[name].kind] if name in owned_by(view.name) else None


def _read(context: Any, builder: Any, name: str, parts: Any, wanted: Any) -> Any:
    function = context.typing_context.resolve_value_type(FEATURES[name].read)
    signature = function.get_call_type(context.typing_context, _PARTS, {})
    value = context.get_function(function, signature)(builder, parts)
    return context.cast(builder, value, signature.return_type, wanted)


@lower_getattr_generic(_View)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, _: _View, view: Any, name: str) -> Any:
    parts = cgutils.unpack_tuple(builder, view, len(_PARTS))
    return _read(context, builder, name, parts, _TYPES[FEATURES[name].kind])


@intrinsic  # type: ignore[untyped-decorator]
def views_of(_: Any, fab: Any, group: Any, tool: Any, lot: Any) -> Any:
    """The first two arguments of a rule."""
    both = types.Tuple((LOT, GROUP))

    def generate(context: Any, builder: Any, _: Any, parts: Any) -> Any:
        view = cgutils.make_anonymous_struct(builder, parts)
        return context.make_tuple(builder, both, (view, view))

    return both(*_PARTS), generate


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def read_features(_: Any, fab: Any, group: Any, tool: Any, lot: Any, names: Any) -> Any:
    """A tuple of floats. `names` is a constant with spaces between them, so that the caller can be cached."""
    listed = names.literal_value.split()
    numbers = types.UniTuple(types.float64, len(listed))

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        values = [_read(context, builder, name, arguments[:-1], types.float64) for name in listed]
        return context.make_tuple(builder, numbers, values)

    return numbers(*_PARTS, names), generate
