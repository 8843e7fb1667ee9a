"""A submission's folder: submission.json, policies.json, code/ and verification.json."""

import functools
import hashlib
import json
import math
import os
import re
import shutil
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from fabgym.core.canonical import canonical_json
from fabgym.core.errors import InputError
from fabgym.core.files.text import parse_json, read_bytes, to_json, write_json, writing
from fabgym.core.onnx.header import MOST_BYTES as MOST_ONNX_BYTES
from fabgym.core.task import Policy, Task
from fabgym.leaderboard.record import Record, Stamp
from fabgym.scoring.entry_folder import CODE, MOST_RECORD_BYTES, POLICIES, RECORD
from fabgym.scoring.plain import MOST_BYTES, MOST_POLICY_BYTES, read_policy

STAMP = "verification.json"
_ONNX_NETWORK = re.compile(rb'"onnx"\s*:\s*"([A-Za-z0-9+/=]*)"')


@dataclass(frozen=True)
class Submission:
    """An entry's folder, as it was when it was read."""

    folder: Path
    record: Record
    files: Mapping[str, bytes]  # all that the record names, so that what is checked is what is run

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read the entry in a folder. What is malformed, too large or a link is refused."""
        content = _read_inside(folder, RECORD, MOST_RECORD_BYTES)
        record = Record.parse(parse_json(content, folder / RECORD), folder / RECORD)
        files: dict[str, bytes] = {}
        for name in [*([POLICIES] if record.plain else []), *(f"{CODE}/{name}" for name in record.code)]:
            files[name] = _read_inside(folder, name, MOST_POLICY_BYTES if name == POLICIES else MOST_BYTES)
            check_size(files, folder)
        return cls(folder, record, files)

    @functools.cached_property
    def digest(self) -> str:
        """The same whichever line endings git has given the files."""
        return self._digest_of(map(with_line_feeds, self.files.values()))

    def _digest_of(self, files: Iterable[bytes]) -> str:
        parts = (canonical_json(self.record, with_defaults=True).encode(errors="surrogatepass"), *files)
        return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()

    @property
    def stamp(self) -> Stamp:
        """What the last verification found, unless the submission has changed since."""
        if os.path.lexists(self.folder / STAMP):
            stamp = Stamp.parse(read_json(self.folder, STAMP), self.folder / STAMP)
            # A stamp of version 1 has the digest of the bytes as they were.
            if stamp.digest == self.digest or stamp.digest == self._digest_of(self.files.values()):
                return stamp
        return Stamp(digest=self.digest, level="not verified")

    def save_stamp(self, stamp: Stamp) -> None:
        """Write verification.json."""
        write_json(self.folder / STAMP, stamp.model_dump(mode="json"))

    def remove_stamp(self) -> None:
        """Delete verification.json."""
        try:
            (self.folder / STAMP).unlink()
        except OSError as error:
            raise InputError(f"{self.folder / STAMP}: can't be removed: {error.strerror}") from None

    def policies(self, task: Task) -> list[Policy]:
        """Each run's policy, read as one of the task's family."""
        path = self.folder / POLICIES
        data = parse_json(self.files[POLICIES], path)
        if not isinstance(data, list) or len(data) != len(self.record.runs):
            raise InputError(f"{path}: should list {len(self.record.runs)} policies, one for each run")
        return [read_policy(task, each, f"{path}[{index}]") for index, each in enumerate(data)]

    def code(self) -> dict[str, bytes]:
        """The files of code/, by their paths inside it."""
        return {name: self.files[f"{CODE}/{name}"] for name in self.record.code}


def find_submissions(folder: Path) -> list[Path]:
    """The folder itself if it is a submission, or else all those below it."""
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"{folder}: no such folder")
    found = []
    for place, folders, files in os.walk(folder):
        if RECORD in files or POLICIES in files:
            found.append(Path(place))
            folders.clear()
        folders[:] = sorted(name for name in folders if not name.startswith("."))
    if not found:
        raise InputError(f"{folder}: holds no {RECORD}; `fabgym submit` writes one")
    return found


def folder_for(out: Path, task: str, name: str) -> Path:
    """OUT/TASK/NAME. An earlier entry of the same name may be there, and nothing else."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall(r"[a-z0-9]+", letters)) or hashlib.sha256(name.encode()).hexdigest()[:8]
    folder = out / task / slug
    if os.path.lexists(folder):
        earlier = read_json(folder, RECORD) if (folder / RECORD).exists() else None
        if not isinstance(earlier, dict) or earlier.get("name") != name:
            raise InputError(
                f"{folder}: holds something other than an entry named {name!r}; choose another name"
            )
    return folder


def write_submission(
    folder: Path, record: Record, policies: Sequence[object], code: Mapping[str, bytes]
) -> Submission:
    """Replace the folder as a whole, so that it never holds parts of two entries."""
    files = {f"{CODE}/{name}": content for name, content in code.items()}
    if record.plain:
        lines = (json.dumps(policy, separators=(",", ":")) for policy in policies)
        files[POLICIES] = ("[\n" + ",\n".join(lines) + "\n]\n").encode()
    check_size(files, folder)
    files[RECORD] = (_folded(to_json(record.model_dump(mode="json"))) + "\n").encode()
    with writing(folder) as scratch:
        write_files(scratch, files)
        shutil.rmtree(folder, ignore_errors=True)
    return Submission.read(folder)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write each file whole or not at all, under its path inside the folder."""
    for name, content in files.items():
        with writing(folder / name) as scratch:
            scratch.write_bytes(content)


def with_line_feeds(content: bytes) -> bytes:
    """Like git, it takes a file with a zero byte for binary, and leaves that alone."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def check_size(files: Mapping[str, bytes], folder: Path) -> None:
    """Refuse files that are too large for the entry in `folder`."""
    networks = sum(
        found.end(1) - found.start(1) for found in _ONNX_NETWORK.finditer(files.get(POLICIES, b""))
    )
    if networks > 4 * math.ceil(MOST_ONNX_BYTES / 3):  # in base64
        raise InputError(
            f"{folder}: the ONNX networks are larger than the limit of {MOST_ONNX_BYTES / 1e6:g} MB"
        )
    if sum(map(len, files.values())) - networks > MOST_BYTES:
        raise InputError(
            f"{folder}: the policies and code are larger than the limit of {MOST_BYTES / 1e6:g} MB"
        )


def read_json(folder: Path, name: str) -> Any:
    """The document in a small file, which must lie inside the folder."""
    return parse_json(_read_inside(folder, name, MOST_RECORD_BYTES), folder / name)


def _read_inside(folder: Path, name: str, most_bytes: int) -> bytes:
    path = folder / name
    if os.path.realpath(path) != str(Path(os.path.realpath(folder), name)):
        raise InputError(f"{path}: is a link, which could leave the submission")
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"{path}: no such file")
    return read_bytes(path, most_bytes)


def _folded(text: str) -> str:
    """Put each list of numbers on one line."""
    return re.sub(r'\[\n[-+.,"\deE\s]+\]', lambda found: json.dumps(json.loads(found[0])), text)
