"""One writer for each state folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from config.errors import SlopewatchError


@contextmanager
def own_state_dir(folder: Path) -> Iterator[None]:
    """The lock goes with the process, so a crash leaves nothing to clear up."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SlopewatchError(
                f"Another slopewatch is using {folder}; stop it, or set another site.state_dir."
            ) from None
        yield
