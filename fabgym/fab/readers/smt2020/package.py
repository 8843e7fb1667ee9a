"""Finding the models in what a user has: the zip, any folder of it, a workbook, or PySCFabSim's copy."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.archive import Archive
from fabgym.core.files.text import read_bytes
from fabgym.core.files.workbook import SUFFIXES

SOURCE = "https://p2schedgen.fernuni-hagen.de/downloads/simulation"
MOST_FILES = 100_000

_DEEPEST = 6  # folders below the one that is given
_MODEL_NAME = re.compile(r"(?<![A-Z])(HVLM|LVHM)([-_ ]?E)?(?![A-Z])")
_HIDDEN = (".", "~$", "__MACOSX")  # what archivers, Excel and version control leave behind


class Package:
    """The files in a folder or a zip archive, by their paths within it."""

    def __init__(self, path: Path, deepest: int = _DEEPEST) -> None:
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            raise InputError(f"{path}: no such folder or file. SMT2020 is at {SOURCE}")
        self.given, self.root, self._archive = path, path, None
        if path.is_dir():
            self.files = _files_below(path, deepest)
        elif path.suffix.lower() in SUFFIXES:
            self.root, self.files = path.parent, [PurePosixPath(path.name)]
        else:
            self._archive = Archive(path)
            self.files = [PurePosixPath(name) for name in self._archive.names]
            self._members = dict(zip(self.files, self._archive.names, strict=True))

    def read(self, file: PurePosixPath) -> bytes:
        return self._archive.read(self._members[file]) if self._archive else read_bytes(self.root / file)

    def files_in(self, folder: PurePosixPath) -> dict[str, PurePosixPath]:
        """By their names in lower case."""
        return {file.name.lower(): file for file in sorted(self.files) if file.parent == folder}

    def last_changes(self, files: Iterable[PurePosixPath]) -> tuple[tuple[str, int, int], ...]:
        """What differs once any of these files has been edited."""
        paths = [self.root] if self._archive else [self.root / file for file in files]
        found = ((path.absolute(), path.stat()) for path in paths if path.exists())
        return tuple((str(path), status.st_mtime_ns, status.st_size) for path, status in found)

    def models(self) -> list["StoredModel"]:
        """Folders of tables, and then the workbooks of any other models."""
        files = sorted(
            file for file in self.files if not any(part.startswith(_HIDDEN) for part in file.parts)
        )
        folders = [StoredModel(self, file.parent) for file in files if file.name.lower() == "part.txt"]
        books = [StoredModel(self, file, True) for file in files if file.suffix.lower() in SUFFIXES]
        if self.root == self.given:
            named = {None, *(folder.name for folder in folders)}
            books = [book for book in books if _name_in(book.place.name) not in named]
        if not folders and not books:
            raise InputError(
                f"{self.given}: has no part.txt and no workbook of SMT2020, so it holds no model of it."
                f" SMT2020 is at {SOURCE}"
            )
        return folders + books

    def only_model(self, advice: str) -> "StoredModel":
        if len(models := self.models()) > 1:
            raise InputError(f"{self.given}: holds several models: {_listed(models)}. {advice}")
        return models[0]

    def model(self, name: str) -> "StoredModel":
        """The one of that name, such as HVLM_E, or else the only one if nothing says which it is."""
        if (wanted := _name_in(name)) is None:
            raise InputError(unknown("model", name, ("HVLM", "LVHM", "HVLM_E", "LVHM_E")))
        models = self.models()
        named = [model for model in models if model.name == wanted]
        if not named and (len(models) > 1 or models[0].name):
            raise InputError(
                f"{self.given}: holds no {wanted}, only {_listed(models)}. SMT2020 is at {SOURCE}"
            )
        return (named or models)[0]


@dataclass(frozen=True)
class StoredModel:
    """A folder of tables or a workbook, at `place` in a package."""

    package: Package
    place: PurePosixPath
    is_workbook: bool = False

    @property
    def path(self) -> Path:
        return self.package.root / self.place

    @property
    def name(self) -> str | None:
        """Which of the testbed's models the innermost telling name on its path says that it is."""
        parts = (self.package.root.resolve().name, *self.place.parts)
        return next(filter(None, map(_name_in, reversed(parts))), None)

    def files(self) -> list[PurePosixPath]:
        return [self.place] if self.is_workbook else list(self.package.files_in(self.place).values())


def _name_in(text: str) -> str | None:
    names = {family + "_E" * bool(engineering) for family, engineering in _MODEL_NAME.findall(text.upper())}
    return names.pop() if len(names) == 1 else None


def _listed(models: list[StoredModel]) -> str:
    return ", ".join(f"{model.name or 'one'} in '{model.place}'" for model in models)


def _files_below(root: Path, deepest: int) -> list[PurePosixPath]:
    files: list[PurePosixPath] = []
    seen = 0
    for folder, inner, names in os.walk(root, followlinks=True):
        place = PurePosixPath(Path(folder).relative_to(root).as_posix())
        is_last = len(place.parts) == deepest or (not place.parts and "part.txt" in map(str.lower, names))
        inner[:] = [] if is_last else [name for name in inner if not name.startswith(_HIDDEN)]
        files += [place / name for name in names]
        if (seen := seen + len(inner) + len(names)) > MOST_FILES:
            raise InputError(
                f"{root}: holds more than the limit of {MOST_FILES:,} files; give a folder in it"
            )
    return files
