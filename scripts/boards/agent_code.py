"""A digest of a baseline's code, which tells whether an entry was made by the agent as it now is."""

import ast
import functools
import hashlib
import importlib.util
from pathlib import Path

import fabgym_baselines
from fabgym import Agent

_PACKAGE = fabgym_baselines.__name__
_FOLDER = Path(fabgym_baselines.__file__).parent


def code_of(agent: Agent) -> str:
    """The digest of the agent's subpackage."""
    return digest(_FOLDER, type(agent).__module__.split(".")[1])


@functools.cache
def digest(folder: Path, part: str) -> str:
    """Of a module or subpackage, and of the others that it imports. Comments and docstrings don't count."""
    parts, code = [part], []
    for each in parts:
        for file in sorted((folder / each).rglob("*.py")) or [folder / f"{each}.py"]:
            tree = _WithoutDocstrings().visit(ast.parse(file.read_bytes()))
            code.append(ast.unparse(tree))
            home = ".".join((_PACKAGE, *file.relative_to(folder).parent.parts))
            parts += sorted(_imported_parts(tree, home).difference(parts))
    return hashlib.sha256("\n".join(code).encode()).hexdigest()


def _imported_parts(tree: ast.AST, home: str) -> set[str]:
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith(f"{_PACKAGE}.")}


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
