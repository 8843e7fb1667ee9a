"""The libraries that a plain install leaves out."""

import importlib.util

from fabgym.core.errors import InputError

_MODULES = {"onnx": ("onnx", "onnxruntime"), "pandas": ("pandas",), "pettingzoo": ("pettingzoo",)}


def require_extra(extra: str, purpose: str) -> None:
    if not all(importlib.util.find_spec(module) for module in _MODULES[extra]):
        raise InputError(f"{purpose} needs the {extra} extra: pip install 'fabgym[{extra}]'")
