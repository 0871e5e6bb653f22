"""SQLite's failures, with their cause and fix."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from config.errors import SlopewatchError

_DAMAGED = "Move the file aside, with its -wal and -shm files; the gateway then starts a new one."
_NO_ACCESS = "Check that this user may write to the file and its folder."
_FIXES = {
    sqlite3.SQLITE_FULL: "Free some space on the disk.",
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_BUSY: "Stop the other program that is writing to it.",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


class StoreError(SlopewatchError):
    """The database cannot be read or written. A failed write has changed nothing."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        fix = _FIXES.get(code, "Check the disk, and that the file is a slopewatch database.")
        raise StoreError(f"Cannot use the database {path}: {error}. {fix}") from error
    except (zlib.error, json.JSONDecodeError) as error:
        raise StoreError(f"The database {path} holds a damaged row. {_DAMAGED}") from error
