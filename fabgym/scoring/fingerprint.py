"""Digests that change whenever a result might, so that no run is answered from an old one."""

import dataclasses
import functools
import hashlib
import importlib.metadata
import importlib.util
import io
import platform
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cloudpickle
from numba.extending import is_jitted

from fabgym.core.task import Task
from fabgym.scoring.sources import OURS, is_installed, own_code_by_value, with_imports
from fabgym.version import VERSION

_LIBRARIES = (
    *("numpy", "numba", "scipy", "gymnasium", "optuna", "cmaes", "scikit-learn"),
    *("torch", "stable-baselines3", "sb3-contrib", "onnxruntime"),
)


@functools.cache
def versions() -> dict[str, str]:
    """Of everything installed that a score may depend on."""
    found = {"fabgym": VERSION, "python": platform.python_version()}
    for library in _LIBRARIES:
        for distribution in importlib.metadata.distributions(name=library):
            found.setdefault(library, distribution.version)
    return found | {"platform": f"{platform.system()} {platform.machine()}"}


def task_options(task: Task) -> dict[str, Any]:
    """All that defines a task, apart from its model."""
    names = [option.name for option in dataclasses.fields(task)]
    return {name: getattr(task, name) for name in names if name not in ("model", "quick_agents")}


def fingerprint(*things: object) -> str | None:
    """A digest of objects, with their state and all their code. None if they can't be looked into."""
    content = io.BytesIO()
    digester = _Digester(content)
    try:
        with own_code_by_value():
            digester.dump((things, versions()))
    except Exception:
        return None
    code = [code_digest(name) for name in sorted(digester.modules - sys.stdlib_module_names)]
    scripts = [
        _digest(with_imports([script.parent, *_own_folders()], [script]))
        for script in sorted(digester.scripts)
    ]
    return hashlib.sha256(content.getvalue() + "".join(code + scripts).encode()).hexdigest()


def code_digest(name: str) -> str:
    """Of a module's or a package's source, and of the user's files that it imports."""
    spec = (
        getattr(sys.modules[name], "__spec__", None)
        if name in sys.modules
        else importlib.util.find_spec(name)
    )
    if spec is None:
        return ""
    folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
    files = sorted(file for folder in folders for file in folder.rglob("*.py")) or [Path(spec.origin or "")]
    if name not in OURS and not is_installed(files[0]):
        files = with_imports([(folders or files)[0].parent, *_own_folders()], files)
    return _digest(files)


def _own_folders() -> list[Path]:
    return [folder for entry in sys.path if not is_installed(folder := Path(entry).absolute())]


def _goes_by_value(module: types.ModuleType) -> bool:
    return module.__name__.partition(".")[0] in cloudpickle.list_registry_pickle_by_value()


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in filter(Path.is_file, files):
        digest.update(hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()


class _Digester(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickle that is never loaded. It leaves out what varies by process, and notes whose code it met."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.scripts: set[Path] = set()

    def persistent_id(self, thing: object) -> object:
        if type(thing) in (set, frozenset) and all(type(each) is str for each in thing):  # type: ignore[attr-defined]
            return sorted(thing)  # type: ignore[call-overload]  # their order follows the process's hash seed
        return None

    def reducer_override(self, thing: Any) -> Any:
        if is_jitted(thing):  # it holds a random id
            return str, (), thing.py_func
        if isinstance(thing, type | types.FunctionType | types.ModuleType):
            self._note(thing)
        else:  # it may pickle its functions by itself, as a dispatching rule does
            for member in list(getattr(thing, "__dict__", {}).values()):
                if isinstance(member, types.FunctionType):
                    self._note(member)
        if isinstance(thing, types.ModuleType) and _goes_by_value(thing):
            contents = {name: each for name, each in vars(thing).items() if not name.startswith("__")}
            return str, (thing.__name__,), contents  # without its loader, which has state
        reduced = super().reducer_override(thing)
        # A class that goes by value holds a random id too.
        if isinstance(thing, type) and reduced is not NotImplemented and len(reduced) > 2:
            return str, (thing.__qualname__,), (thing.__bases__, reduced[2])
        return reduced

    def _note(self, code: type | types.FunctionType | types.ModuleType) -> None:
        module = code.__name__ if isinstance(code, types.ModuleType) else str(code.__module__)
        if module in sys.modules and module != "__main__":
            self.modules.add(module.partition(".")[0])
        elif file := getattr(code, "__globals__", {}).get("__file__"):
            self.scripts.add(Path(file))
