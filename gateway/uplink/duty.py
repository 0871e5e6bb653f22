"""When the link should be open. Times are monotonic."""

import math

from config.uplink import LONGEST_SLEEP_S, UplinkSettings
from config.values import Mode

_LONGEST_WAIT_AFTER_A_MISS_S = 3600.0


class Duty:
    def __init__(self, settings: UplinkSettings) -> None:
        self._contact_every = settings.contact_every
        self.mode: Mode = "dry"
        self._saving_s: float | None = None
        self._held_until = -math.inf
        self._closed_at = -math.inf
        self._promised = -math.inf

    def interval_s(self) -> float | None:
        """None while the link is always on."""
        longest_s = max(self._contact_every.get(self.mode, 0.0), self._saving_s or 0.0)
        return min(longest_s, LONGEST_SLEEP_S) or None

    def save(self, contact_every_s: float | None) -> None:
        self._saving_s = contact_every_s

    def hold(self, until: float) -> None:
        self._held_until = max(self._held_until, until)

    def closes_at(self) -> float:
        """When an open link with nothing to do may close."""
        return math.inf if self.interval_s() is None else self._held_until

    def close(self, now: float, *, missed: bool = False) -> None:
        wait_s = self.interval_s() or 0.0
        self._closed_at = now
        self._promised = now + (min(wait_s, _LONGEST_WAIT_AFTER_A_MISS_S) if missed else wait_s)

    def opens_at(self) -> float:
        """A shorter interval brings the contact forward; a longer one never breaks the promise."""
        if self._held_until > self._closed_at:
            return -math.inf
        return min(self._promised, self._closed_at + (self.interval_s() or 0.0))
