"""Whether one sensor is reporting, and how often its reports are usually lost."""

import math
from dataclasses import dataclass

_USUAL_LOSS = 0.02
_LOSS_MEMORY = 200
_WORST_LOSS = 0.5
# A longer gap is an outage, which says nothing of single losses.
_LONGEST_RUN_OF_LOSSES = 5


@dataclass(slots=True)
class Presence:
    # For a sensor that reports unasked.
    interval_s: float | None
    # It has worked, so its silence is a change.
    was_working: bool
    heard_at: float = -math.inf
    due_at: float = math.inf
    misses: int = 0
    first_miss_at: float = 0.0
    last_miss_at: float = 0.0
    loss: float = _USUAL_LOSS
    # What was going on as it fell silent.
    in_rain: bool = False
    after_creep: bool = False
    # Silent for longer than lost packets explain, while the rest of its bus is heard.
    has_dropped_out: bool = False

    @property
    def grace_s(self) -> float:
        return (self.interval_s or 0.0) / 4

    @property
    def silent_s(self) -> float:
        return self.last_miss_at - self.first_miss_at

    def expect(self, now: float) -> None:
        if self.interval_s:
            self.due_at = now + self.interval_s + self.grace_s

    def hear(self, now: float) -> None:
        if self.misses <= _LONGEST_RUN_OF_LOSSES:
            self.loss += (self.misses - (self.misses + 1) * self.loss) / _LOSS_MEMORY
        self.heard_at, self.misses, self.was_working = now, 0, True
        self.has_dropped_out = False
        self.expect(now)

    def miss(self, now: float) -> None:
        if not self.misses:
            self.first_miss_at = now
        self.misses += 1
        self.last_miss_at = now
        if self.interval_s:
            self.due_at = now + self.interval_s

    def is_beyond(self, chance: float) -> bool:
        """Whether ordinary losses would give so many misses less often than this."""
        loss = min(max(self.loss, _USUAL_LOSS), _WORST_LOSS)
        return self.misses >= 2 and loss**self.misses <= chance

    def shift(self, step_s: float) -> None:
        self.heard_at += step_s
        self.due_at += step_s
        self.first_miss_at += step_s
        self.last_miss_at += step_s
