"""Where nodes drop out anyway, two neighbours will do so on one wet or hot day every few years."""

import math
from collections.abc import Mapping

from gateway.alerts.presence import Presence
from gateway.alerts.situation import Situation

_COUNTS_FOR_S = 90 * 86400.0
_AT_ONCE_S = 600.0


class Dropouts:
    def __init__(self, situation: Situation, presence: Mapping[str, Presence]) -> None:
        self._situation = situation
        self._presence = presence
        # By sensor: when it last came back from an outage of its own.
        self._back_at: dict[str, float] = situation.state.get("dropouts") or {}

    def note_return(self, name: str, now: float) -> None:
        self._back_at[name] = now
        self._situation.journal.save("dropouts", self._back_at)

    def shift(self, step_s: float) -> None:
        for name, time in self._back_at.items():
            self.note_return(name, time + step_s)

    def may_explain(self, one: str, other: str, now: float) -> bool:
        """Whether these two silences may be chance, and not one slip."""
        situation, pair = self._situation, (one, other)
        if all(now - self._back_at.get(name, -math.inf) > _COUNTS_FOR_S for name in pair):
            return False
        # Faint creep in dry weather may be heat.
        has_crept = any(
            self._presence[name].after_creep or situation.has_crept_near(name, now) for name in pair
        )
        if (has_crept and situation.has_rained(now)) or any(map(situation.is_moving_near, pair)):
            return False
        return self._went_apart(one, other)

    def _went_apart(self, one: str, other: str) -> bool:
        pair = self._presence[one], self._presence[other]
        first_at, last_at = sorted(presence.first_miss_at for presence in pair)
        at_once_s = max(_AT_ONCE_S, *(presence.interval_s or 0.0 for presence in pair))
        return last_at - first_at >= at_once_s or any(
            self._presence[witness].heard_at > last_at
            for witness in self._situation.places.alike_between(one, other)
        )
