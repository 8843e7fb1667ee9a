"""How fabgym compiles: three decorators over numba, with a disk cache that notices edits to callees."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic, register_jitable

__all__ = ["inner", "kernel"]

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PACKAGES = ("fabgym", "fabgym_baselines")


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # nowhere to write: compile in each process
        dispatcher._cache = _cache_for(function)
    return cast(F, dispatcher)


def inner(function: F) -> F:
    """Compile a function into the kernels that call it. Called from Python, it runs as Python."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def hot(function: F) -> F:
    """Like `inner`, but always copied into its caller: for the steps of an engine's innermost loop."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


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


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # it is damaged, or is another release's and names types that have since moved
            return {}


def _cache_for(function: Callable[..., Any]) -> Any:
    cache = FunctionCache(function)
    name = cache._impl.filename_base + ("-checked" if numba.config.BOUNDSCHECK else "")
    cache._cache_file = _CacheFiles(cache.cache_path, name, _stamp(function.__module__))
    return cache


@functools.cache
def _stamp(module_name: str) -> bytes:
    """A digest of a module and of everything of ours that it imports, directly or not."""
    digest = hashlib.sha256()
    pending, seen = [module_name], {module_name}
    while pending:
        module = sys.modules[pending.pop()]
        digest.update(Path(module.__file__ or "").read_bytes())
        for name, value in sorted(vars(module).items()):
            if name.isupper() and (isinstance(value, int | float) or hasattr(value, "descr")):
                digest.update(repr(value).encode())  # a constant doesn't say where it came from
            source = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            if _is_plain_module_of_ours(source) and source not in seen:
                seen.add(str(source))
                pending.append(str(source))
    return digest.digest()


def _is_plain_module_of_ours(name: object) -> bool:
    # A package's attributes depend on which of its modules happen to be loaded.
    ours = isinstance(name, str) and name.partition(".")[0] in _PACKAGES
    return ours and not hasattr(sys.modules[str(name)], "__path__")
