"""Faults of the disk and of the database file."""

import signal
from contextlib import suppress

from benchmarks.campaign.rig import Rig
from gateway.store import Store, StoreError

_PAGE_BYTES = 4096


def full_disk(rig: Rig) -> None:
    rig.arm()
    if rig.perhaps(0.5):
        rig.gateway.end(rig.random.choice((signal.SIGKILL, signal.SIGTERM)))
    if rig.disk.is_real:
        rig.disk.fill()
    else:
        rig.gateway.forbid_writing(True)
    _alarm_without_a_disk(rig)


def read_only_disk(rig: Rig) -> None:
    rig.arm()
    at_start = rig.perhaps(0.5)
    if at_start:
        rig.gateway.end(rig.random.choice((signal.SIGKILL, signal.SIGTERM)))
    if at_start and rig.disk.is_real:
        rig.disk.make_read_only()
    else:
        rig.gateway.forbid_writing(True)
    _alarm_without_a_disk(rig)


def _alarm_without_a_disk(rig: Rig) -> None:
    rig.gateway.start()
    rig.linger()
    rig.slip()
    rig.wait_for_alarm()
    rig.disk.mend()
    rig.gateway.forbid_writing(False)


def damaged_database(rig: Rig) -> None:
    """Random bytes over the first page or over others, or a file cut short or wiped."""
    repairs = set(rig.database.parent.glob("*.damaged-*"))
    if is_stopped := rig.perhaps(0.5):
        rig.gateway.end(signal.SIGTERM)
    else:
        # The log would otherwise hide most damage to the file.
        with suppress(StoreError), Store(rig.database) as store:
            store.checkpoint()
    rig.audit.look()
    rig.is_damaged = True
    pages = rig.database.stat().st_size // _PAGE_BYTES
    kind = rig.random.choice(("first page", "pages", "pages", "cut short", "wiped"))
    spoilt = {"first page": [0], "wiped": range(pages), "cut short": []}.get(
        kind, [rig.random.randrange(1, pages) for _ in range(4)]
    )
    with rig.database.open("r+b") as file:
        for page in spoilt:
            file.seek(page * _PAGE_BYTES)
            file.write(rig.random.randbytes(_PAGE_BYTES))
        if kind == "cut short":
            file.truncate(rig.random.randrange(pages) * _PAGE_BYTES)
    if is_stopped:
        rig.gateway.start()
    rig.wait(
        "the database is sound",
        lambda: set(rig.database.parent.glob("*.damaged-*")) - repairs or _reads_whole(rig),
    )


def _reads_whole(rig: Rig) -> bool:
    """A reader that meets damage tells the daemon."""
    with suppress(StoreError), Store(rig.database, readonly=True) as store:
        store.verify()
        return True
    return False
