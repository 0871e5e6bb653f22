"""Who changed a site file and when, and its text before each change."""

import getpass
import hashlib
import json
import os
import shutil
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

_TEXTS_KEPT = 200


@dataclass(frozen=True)
class Entry:
    number: int
    time: str
    who: str
    what: str
    # Of the text that it left. None where the file was not changed.
    digest: str | None = None
    # The number of the change that this one took back.
    undoes: int | None = None
    # Why this change cannot be taken back.
    final: str | None = None


class History:
    """It is kept in a folder beside the site file, as private as that file."""

    def __init__(self, site_file: Path) -> None:
        self._site_file = site_file
        self.folder = site_file.with_name(f"{site_file.name}.history")
        self._log = self.folder / "log.jsonl"

    def entries(self) -> list[Entry]:
        entries = []
        for line in self._log.read_bytes().splitlines() if self._log.exists() else ():
            with suppress(ValueError, TypeError):
                entries.append(Entry(**json.loads(line)))
        return entries

    def last_standing(self) -> Entry | None:
        """The newest change that has not been taken back."""
        entries = self.entries()
        undone = {entry.undoes for entry in entries}
        standing = (e for e in entries[::-1] if not e.undoes and e.number not in undone)
        return next((entry for entry in standing if entry.digest or entry.final), None)

    def next_number(self) -> int:
        return 1 + max((entry.number for entry in self.entries()), default=0)

    def text_before(self, number: int) -> Path:
        return self.folder / f"before-{number}.toml"

    def keep(self, file: Path, data: bytes) -> None:
        if not self.folder.exists():
            self.folder.mkdir()
            _share_like(self.folder, self._site_file.parent)
        write_atomically(file, data, like=self._site_file)

    def add(
        self, what: str, text: str | None, undoes: int | None = None, final: str | None = None
    ) -> None:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        digest = None if text is None else digest_of(text)
        entry = Entry(self.next_number(), now, user_name(), what, digest, undoes, final)
        earlier = self._log.read_bytes().splitlines() if self._log.exists() else []
        self.keep(self._log, b"\n".join([*earlier, json.dumps(asdict(entry)).encode(), b""]))
        self.text_before(entry.number - _TEXTS_KEPT).unlink(missing_ok=True)


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def write_atomically(path: Path, data: bytes, like: Path) -> None:
    """A power cut leaves the old file or the new. It gets the owner and mode of `like`."""
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with unfinished.open("wb") as file:
            if like.exists():
                _share_like(unfinished, like)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _share_like(path: Path, model: Path) -> None:
    status = model.stat()
    # Only root can give a file away, but a member can give it to the group.
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(PermissionError):
            os.chown(path, owner, group)
    shutil.copymode(model, path)


def user_name() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"user {os.getuid()}"
