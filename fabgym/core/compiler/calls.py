"""Calling compiled code by its address, so that a cached kernel can run code that is chosen later."""

import functools
from collections.abc import Callable
from typing import Any, cast

from numba.extending import intrinsic


@functools.cache
def entry_point(kernel: Any, state_type: Any) -> Any:
    """A kernel of one state, compiled. Calling it skips numba's look at the argument, which is slow."""
    return kernel.compile((state_type._numba_type_,))


def address_of(function: Any, signature: Any) -> int:
    """Where a kernel's code is in this process, for a `caller` to jump to."""
    function.compile(signature)
    compiled = function.overloads[getattr(signature, "args", signature)]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def caller(return_type: Any) -> Callable[[int, tuple[Any, ...]], Any]:
    """Make `call(address, arguments)`, with which a cached kernel runs code chosen at run time.

    Nothing checks the types: they must be the ones that `address_of` was given.
    """

    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            pointer_type = convention.get_function_type(return_type, arguments.types).as_pointer()
            unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
            function = builder.inttoptr(values[0], pointer_type)
            status, result = convention.call_function(
                builder, function, return_type, arguments.types, unpacked
            )
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
            return result

        return return_type(address, arguments), generate

    return cast(Callable[[int, tuple[Any, ...]], Any], intrinsic(call))
