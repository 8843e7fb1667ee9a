"""How fabgym compiles: three decorators over numba."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from fabgym.core.compiler.cache import cache_for
from fabgym.core.compiler.parts import PartCompiler

__all__ = ["inner", "kernel"]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile in each process
        dispatcher._cache = cache_for(function)
    return cast(F, dispatcher)


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it runs as Python."""
    return cast(F, register_jitable(pipeline_class=PartCompiler, **_OPTIONS)(function))


def hot(function: F) -> F:
    """Like `inner`, but always copied into its caller: for the steps of an engine's innermost loop."""
    return cast(F, register_jitable(forceinline=True, pipeline_class=PartCompiler, **_OPTIONS)(function))
