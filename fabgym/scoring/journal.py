"""A search's finished simulations on disk, from which a search that was stopped goes on.

An agent that starts again with the same seed asks the same questions, and gets these answers at once. After
the header, a line holds a question's digest, its costs and a checksum, with spaces between them.
"""

import contextlib
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.files.text import read_bytes

Answers: TypeAlias = dict[str, list[float]]  # costs, by the digest of what was asked

MOST_BYTES = 50_000_000
_HEADER = b"fabgym search journal, version 1"


class Journal:
    """What is damaged, torn or of another version is left out, and so is simulated again."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, 0  # 0 until a file is known to be there and to be readable
        self._on_new_line = self._writable = True

    def read(self) -> Answers:
        content = b""
        with contextlib.suppress(InputError):
            content = read_bytes(self._path, MOST_BYTES)
        header, *lines = content.splitlines() or [b""]
        if header != _HEADER:
            return {}
        self._size, self._on_new_line = len(content), content.endswith(b"\n")
        return dict(filter(None, map(_answer, lines)))

    def add(self, question: str, costs: Sequence[float]) -> None:
        """A journal that is full, or can't be written, doesn't stop the search."""
        text = " ".join([question, *map(repr, costs)]).encode()
        start = _HEADER + b"\n" if not self._size else b"" if self._on_new_line else b"\n"
        line = b"%s%s %08x\n" % (start, text, zlib.crc32(text))
        if not self._writable or self._size + len(line) > MOST_BYTES:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab" if self._size else "wb") as file:
                file.write(line)
        except OSError as error:
            self._writable = False
            message = f"{self._path}: can't be written, so this search can't be resumed: {error.strerror}"
            warnings.warn(message, FabgymWarning, stacklevel=2)
        self._size, self._on_new_line = self._size + len(line), True

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


def _answer(line: bytes) -> tuple[str, list[float]] | None:
    text, _, checksum = line.rpartition(b" ")
    if checksum == b"%08x" % zlib.crc32(text):
        with contextlib.suppress(ValueError):
            question, *costs = text.decode().split()
            return question, list(map(float, costs))
    return None
