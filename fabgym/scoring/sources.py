"""A user's own code: loading it, finding the files that it is made of, and sending it to workers."""

import ast
import contextlib
import importlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cloudpickle

from fabgym.core.environment import blame
from fabgym.core.errors import InputError, unknown
from fabgym.core.files.text import read_text

OURS = ("fabgym", "fabgym_baselines")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def load(reference: str) -> Any:
    """The object that FILE.py:NAME or MODULE:NAME refers to."""
    source, _, name = reference.rpartition(":")
    is_file = source.endswith(".py")
    folder = Path(source).resolve().parent if is_file else Path.cwd()
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = _run_file(Path(source)) if is_file else importlib.import_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{source}: can't be imported: {blame(error)}") from error
    if not hasattr(module, name):
        raise InputError(f"{source}: {unknown('name', name, (key for key in vars(module) if key[0] != '_'))}")
    for each in _modules_in(folder):  # other machines don't have these either
        cloudpickle.register_pickle_by_value(each)
    return getattr(module, name)


def source_files(path: Path) -> list[Path]:
    """A file, and those in its folder that it imports, directly or not."""
    return with_imports([path.parent], [path])


def module_files(folder: Path, module: str) -> list[Path]:
    """The same for a module, if it is in the folder."""
    return with_imports([folder], _files_of(folder, module))


def with_imports(folders: Sequence[Path], files: Sequence[Path]) -> list[Path]:
    """The files, and all that they import from the folders, even inside a function."""
    found = list(files)
    for file in found:
        for dots, name in _imports(file):
            for folder in file.absolute().parents[dots - 1 : dots] if dots else folders:
                found += [each for each in _files_of(folder, name) if each not in found]
    return found


def is_installed(path: Path) -> bool:
    """Whether a path is in the standard library or among the installed packages."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(_STANDARD_LIBRARY)


@contextlib.contextmanager
def own_code_by_value() -> Iterator[None]:
    """Pickle the modules beside the user's script as they now stand, with any globals that it has changed."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    folders = {Path.cwd(), Path(script or "-").resolve().parent}
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {each for folder in folders for each in _modules_in(folder) if each.__name__ not in registered}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def pickled(thing: object) -> bytes:
    """For a worker. What can't be sent as it stands is sent by name, for the worker to import."""
    with contextlib.suppress(Exception), own_code_by_value():
        return bytes(cloudpickle.dumps(thing))
    return bytes(cloudpickle.dumps(thing))


def _files_of(folder: Path, module: str) -> list[Path]:
    """A package counts whole. Of a folder without `__init__.py`, only the module that is named counts."""
    top, _, rest = module.partition(".")
    if top in OURS:
        return []
    if (folder / top / "__init__.py").is_file():
        return sorted((folder / top).rglob("*.py"))
    if (folder / f"{top}.py").is_file():
        return [folder / f"{top}.py"]
    return _files_of(folder / top, rest) if rest else []


def _imports(file: Path) -> list[tuple[int, str]]:
    """Each name that may be a module, with the number of dots before it."""
    found = []
    with contextlib.suppress(OSError, SyntaxError, ValueError):  # whoever imports it will be told
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                found += [(0, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found += [(node.level, f"{node.module or ''}.{each.name}".lstrip(".")) for each in node.names]
    return found


def _run_file(path: Path) -> types.ModuleType:
    code = compile(read_text(path), str(path), "exec")
    module = types.ModuleType(f"fabgym_user_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look for it there
    try:
        exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]  # workers can't import it, so they must be sent its code
    return module


def _modules_in(folder: Path) -> Iterator[types.ModuleType]:
    """The user's modules and packages that have been imported from there."""
    for name, module in [] if is_installed(folder) else list(sys.modules.items()):
        if name in (*OURS, "__main__") or "." in name:
            continue
        attributes = getattr(module, "__dict__", {})
        places = [
            attributes.get("__file__"),
            *(getattr(attributes.get("__spec__"), "submodule_search_locations", None) or ()),
        ]
        if str(folder / f"{name}.py") in places or str(folder / name) in places:
            yield module
