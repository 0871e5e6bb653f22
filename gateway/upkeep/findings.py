"""The result of one of the doctor's checks."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    verdict: Literal["ok", "warn", "fail"]
    check: str
    # Unless the verdict is ok, it ends with the fix.
    message: str
