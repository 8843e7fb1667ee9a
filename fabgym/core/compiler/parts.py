"""Compiling a function only as far as its callers need.

numba optimises every function, together with all that it calls, and turns it into machine code. For one that
is only ever linked into a kernel that work is wasted, and is repeated at each level of calls.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, target_context: Any, _: Any, *arguments: Any) -> None:
        super().__init__(
            typing_context, target_context, _PartLibrary(target_context.codegen(), "part"), *arguments
        )


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """It stays as LLVM's intermediate code, which the kernel that links it optimises."""

    @property
    def codegen(self) -> "_Unloaded":
        return _Unloaded(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Unloaded:
    """numba's code generator, as seen by code that is never loaded, and so has no globals to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass
