"""One module for each `decode` format, named after it.

Each holds `decode(data: bytes) -> Iterator[Decoded]`, and a one-line docstring for the help.
"""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rejected:
    """Bytes that were not a good record."""

    reason: str


Decoded = Mapping[str, object] | Rejected
