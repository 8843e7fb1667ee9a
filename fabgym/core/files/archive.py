"""The members of a zip archive, read in memory and within limits. Nothing is unpacked to disk."""

import io
import zipfile
from pathlib import Path

from fabgym.core.errors import InputError
from fabgym.core.files.text import MOST_BYTES, read_bytes

MOST_MEMBERS = 10_000

_MEMBER_MARK = b"PK\x01\x02"  # opens each entry of an archive's directory


def is_archive(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """A zip archive at `path`, or in `content`, which errors then call `path`.

    `names` are those of its files, with forward slashes. All that is read from it may take `most_bytes`.
    """

    def __init__(self, path: Path, content: bytes | None = None, most_bytes: int = MOST_BYTES) -> None:
        content = read_bytes(path, most_bytes) if content is None else content
        if content.count(_MEMBER_MARK) > MOST_MEMBERS:
            raise InputError(f"{path}: holds more than the limit of {MOST_MEMBERS:,} files")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except Exception:  # damage raises many kinds of error, here and below
            raise InputError(f"{path}: is damaged, or is not a zip archive") from None
        files = [member for member in self._zip.infolist() if not member.filename.endswith(("/", "\\"))]
        self._members = {member.filename.replace("\\", "/"): member for member in files}
        if len(self._members) < len(files):
            raise InputError(f"{path}: holds two files of the same name")
        self.path, self.names = path, list(self._members)
        self._most_bytes = most_bytes
        self._sizes_read: dict[str, int] = {}

    def read(self, name: str) -> bytes:
        if (member := self._members.get(name)) is None:
            raise InputError(f"{self.path}: holds no {name}")
        if member.flag_bits & 1:
            raise InputError(f"{self.path}: {name} is protected by a password; save it without one")
        # zipfile can't stop the other methods part-way, so a false size would get past the limit.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{self.path}: {name} is packed by another method than deflate; unpack it first")
        self._sizes_read[name] = member.file_size
        if sum(self._sizes_read.values()) > self._most_bytes:
            raise InputError(f"{self.path}: unpacks to more than the limit of {self._most_bytes / 1e6:g} MB")
        try:
            with self._zip.open(member) as file:
                return file.read(member.file_size + 1)
        except Exception:
            raise InputError(f"{self.path}: {name} is damaged") from None
