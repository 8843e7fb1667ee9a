"""What compiled code needs to drive an engine of any family: its state and its kernels, by address."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from fabgym.core.compiler.calls import address_of, caller
from fabgym.core.environment import CompiledEnv, Episode

call = caller(types.none)  # a state goes in as its `address`


@intrinsic  # type: ignore[untyped-decorator]
def episode_at(_: Any, address: Any) -> Any:
    """The tables at an `episode_address`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return Episode._numba_type_(address), generate


def episode_address(state: Episode) -> int:
    """Of the part of a state that every family has. Another base class may have put tables before it."""
    first = list(state._slots).index(next(iter(Episode._slots)))
    return int(state._directory[:, first:].ctypes.data)


def start_address(env: CompiledEnv[Any]) -> int:
    return address_of(type(env)._start, (env._state._numba_type_, types.int64))


def step_address(env: CompiledEnv[Any]) -> int:
    return address_of(env._step, (env._state._numba_type_,))
