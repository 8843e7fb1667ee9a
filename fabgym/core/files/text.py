"""Reading text as people save it, and writing files so that a crash leaves none half written."""

import codecs
import contextlib
import json
import locale
import math
import os
import re
import tomllib
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.files.ownership import check_replaceable

MOST_BYTES = 200_000_000
MOST_TOML_TABLES = 2_000_000
ENCODING_VARIABLE = "FABGYM_ENCODING"

_EXAMPLES = "such as cp932 or cp1251"
_ADVICE = f"save it as UTF-8, or name its code page in {ENCODING_VARIABLE}, {_EXAMPLES}"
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
    except ValueError:
        raise InputError(f"{path}: is no name of a file") from None
    if len(content) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 1e6:g} MB")
    return content


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def decode_text(content: bytes, path: Path) -> str:
    """A file's text, whether UTF-8, UTF-16 or in a code page, with every line ended by a newline."""
    encoding = _unicode_form(content) or _code_page(path, content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not {encoding} text; {_ADVICE}") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    text = unicodedata.normalize("NFC", text)  # so that a name typed on macOS matches itself elsewhere
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    top = content[:200]
    if top.count(0) > len(top) / 8:  # UTF-16 without a mark: the zeros are the high halves of ASCII
        return "utf-16-le" if top[1::2].count(0) > top[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(path: Path, content: bytes) -> str:
    """The one that the user names, or else a guess and a warning: no file says which it is in."""
    if named := os.environ.get(ENCODING_VARIABLE):
        try:
            "".encode(named)
        except LookupError:
            raise InputError(
                f"{ENCODING_VARIABLE}: should be a code page, {_EXAMPLES}, not {named!r}"
            ) from None
        return named
    letters = Counter(letter == "\ufffd" for letter in content.decode(errors="replace") if letter > "\x7f")
    if letters[False] > 2 * letters[True]:  # UTF-8 with a stray byte, which a code page would garble
        return "utf-8"
    guess = locale.getencoding() if os.name == "nt" else "cp1252"
    warnings.warn(
        f"{path}: is not UTF-8, so it was read as {guess}; if names look wrong, {_ADVICE}",
        FabgymWarning,
        stacklevel=3,
    )
    return guess


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if text.count("{") + text.count("[[") > MOST_TOML_TABLES:  # parsing so many would take minutes
        raise InputError(
            f"{path}: lists more than the limit of {MOST_TOML_TABLES:,} lots, steps and other tables"
        )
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


def members(document: object, key: object) -> dict[str, Any]:
    """The table under a key, or an empty one if it is anything else, which validation then explains."""
    found = document.get(key) if isinstance(document, dict) and isinstance(key, str) else None
    return found if isinstance(found, dict) else {}


def named_after(path: Path, fields: dict[str, Any]) -> dict[str, Any]:
    """A model that gives itself no name has its file's."""
    return {"name": path.stem[:200]} | fields


@contextlib.contextmanager
def writing(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path, and move it to `path` once the block has ended well.

    A file of the user's is replaced only with `overwrite`, which is for a path that the user named.
    """
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            if not overwrite:
                check_replaceable(path, scratch)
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
    text = json.dumps(_finite(document), indent=2, ensure_ascii=False, allow_nan=False)
    return re.sub("[\x7f-\x9f]", lambda control: f"\\u{ord(control[0]):04x}", text)  # json escapes the rest


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
