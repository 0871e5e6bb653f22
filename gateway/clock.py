"""The only source of the time of day."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Unix seconds."""
        ...


class SystemClock:
    def now(self) -> float:
        return time.time()


class ManualClock:
    """Moves only when told to, for fast time."""

    def __init__(self, start: float) -> None:
        self._time = start

    def now(self) -> float:
        return self._time

    def set(self, time: float) -> None:
        self._time = time
