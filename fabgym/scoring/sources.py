"""A user's own code: loading it, and finding the files that it is made of."""

import ast
import contextlib
import importlib
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

from fabgym.core.environment import blame
from fabgym.core.errors import InputError, unknown
from fabgym.core.files.text import read_text

_OURS = ("fabgym", "fabgym_baselines")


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
    _send_by_value(folder)
    return getattr(module, name)


def source_files(path: Path) -> list[Path]:
    """A file, and those beside it that it imports, directly or not."""
    return _with_imports(path.parent, [path])


def module_files(folder: Path, module: str) -> list[Path]:
    """The same for a module, if it is in the folder."""
    return _with_imports(folder, _files_of(folder, module))


def _with_imports(folder: Path, files: list[Path]) -> list[Path]:
    for file in files:
        for name in _imported_names(file):
            files += [each for each in _files_of(folder, name) if each not in files]
    return files


def _files_of(folder: Path, module: str) -> list[Path]:
    """A package counts whole."""
    top = module.partition(".")[0]
    if top in _OURS:
        return []
    if (folder / top / "__init__.py").is_file():
        return sorted((folder / top).rglob("*.py"))
    return list(filter(Path.is_file, [folder / f"{top}.py"]))


def _imported_names(file: Path) -> list[str]:
    names = []
    with contextlib.suppress(OSError, SyntaxError, ValueError):  # whoever imports it will be told
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return names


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


def _send_by_value(folder: Path) -> None:
    """Other machines don't have the modules in the user's folder either."""
    for name, module in list(sys.modules.items()):
        own = (str(folder / f"{name}.py"), str(folder / name / "__init__.py"))
        if name not in _OURS and "." not in name and getattr(module, "__dict__", {}).get("__file__") in own:
            cloudpickle.register_pickle_by_value(module)
