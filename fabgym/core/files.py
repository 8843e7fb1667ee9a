"""Reading text as people save it, and writing files so that a crash leaves none half written."""

import codecs
import contextlib
import json
import math
import os
import tomllib
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError

__all__ = ["read_bytes", "read_text", "read_toml", "to_json", "write_json", "writing"]

MOST_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB")
    return content


def read_text(path: Path) -> str:
    """A file's text, whether UTF-8, UTF-16 or Windows-1252, with every line ended by a newline."""
    content = read_bytes(path)
    encoding = _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not {encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    if encoding == "cp1252":
        message = (
            f"{path}: is not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8"
        )
        warnings.warn(message, FabgymWarning, stacklevel=2)
    text = unicodedata.normalize("NFC", text)  # so that a name typed on macOS matches itself elsewhere
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:200]:  # UTF-16 without a mark: the zeros are the high halves of ASCII
        return "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None


def parse_json(content: bytes | str, path: Path) -> Any:
    """Strictly: neither a repeated key nor NaN is let through."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(table := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice")
        return table

    def refuse(constant: str) -> None:
        raise ValueError(f"{constant} is not a number")

    try:
        return json.loads(content, object_pairs_hook=once_each, parse_constant=refuse)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


def named_after(path: Path, fields: dict[str, Any]) -> dict[str, Any]:
    """A model that gives itself no name has its file's."""
    return {"name": path.stem[:200]} | fields


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` once the block has ended well."""
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}") from None


def write_json(path: Path, document: object) -> None:
    with writing(path) as scratch:
        scratch.write_text(to_json(document) + "\n", encoding="utf-8")


def to_json(document: object) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(document), indent=2, ensure_ascii=False, allow_nan=False)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
