"""Whole SQLite files: a consistent copy, and a check of one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from gateway.store.errors import explained


def snapshot(source: Path, target: Path) -> None:
    """As of one moment, even while the daemon writes, and without the free pages."""
    uri = f"{source.absolute().as_uri()}?mode=ro"
    with explained(source), closing(sqlite3.connect(uri, uri=True, timeout=10)) as connection:
        connection.execute("VACUUM INTO ?", (str(target.absolute()),))


def is_sound(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path)) as connection:
            return bool(connection.execute("PRAGMA quick_check(1)").fetchone() == ("ok",))
    except sqlite3.Error:
        return False
