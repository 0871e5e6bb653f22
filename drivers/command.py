"""Running a program that the site file names."""

import os
import signal
import subprocess
from collections.abc import Sequence

from config.errors import SlopewatchError

_MOST_BYTES_QUOTED = 200


class CommandError(SlopewatchError):
    """The program is missing, failed or hung."""


def run_command(words: Sequence[str], timeout_s: float) -> None:
    program = words[0]
    try:
        # Not a pipe, which a child left behind would hold open, nor a disk, which may be full.
        with os.fdopen(os.memfd_create("stderr"), "rb") as said:
            status = _status(words, said.fileno(), timeout_s)
            said.seek(0)
            complaint = " ".join(said.read(_MOST_BYTES_QUOTED).decode(errors="replace").split())
    except OSError as error:
        raise CommandError(
            f"Cannot run {program} ({error.strerror}); check its path and permissions."
        ) from None
    if status is None:
        raise CommandError(f"{program} did not end in {timeout_s:g} s; try it by hand.")
    if status:
        cause = f" ({complaint})" if complaint else ""
        raise CommandError(
            f"{program} ended with status {status}{cause}; try it as the service's user."
        )


def _status(words: Sequence[str], errors: int, timeout_s: float) -> int | None:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, stdin=quiet, stdout=quiet, stderr=errors, process_group=0) as run:
        try:
            return run.wait(timeout_s)
        except subprocess.TimeoutExpired:
            os.killpg(run.pid, signal.SIGKILL)
            return None
