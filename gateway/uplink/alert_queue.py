"""Alert steps that the broker has yet to accept."""

import math
from collections import deque
from collections.abc import Iterable

from gateway.records import Alert
from gateway.uplink.backoff import Backoff
from gateway.uplink.parcel import Parcel
from gateway.uplink.payloads import Payloads

_LONGEST_ALERT_RETRY_S = 60.0
_MOST_UNSTORED = 1000

# A step that could not be stored has no seq.
Step = tuple[int | None, Alert]


class AlertQueue:
    """Steps in order. One waits for the answer to the step before it of the same alert."""

    def __init__(self, payloads: Payloads) -> None:
        self._payloads = payloads
        self._waiting: deque[Step] = deque()
        self._unanswered: dict[str, Step] = {}
        self._held: dict[str, list[Step]] = {}
        self._unstored_seen: deque[Alert] = deque(maxlen=_MOST_UNSTORED)
        # The last word on each alert, where that is a step which the store lacks.
        self._unstored_last: dict[str, Alert] = {}
        self._backoff = Backoff(_LONGEST_ALERT_RETRY_S)
        self.retry_at = math.inf

    def restart(self, standing: Iterable[Step] = ()) -> None:
        """Whatever was not accepted goes again, and then the delivered steps in `standing`."""
        self._waiting = deque(self._pending())
        self._unanswered.clear()
        self._held.clear()
        self.retry_at = math.inf
        pending = {alert.id for _, alert in self._waiting}
        for seq, alert in standing:
            if alert.id not in pending:
                later = self._unstored_last.get(alert.id)
                self._waiting.append((None, later) if later else (seq, alert))

    def add(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self._unstored_last.pop(step[1].id, None)
            self._waiting.append(step)

    def add_unstored(self, alerts: Iterable[Alert]) -> bool:
        """They overtake all but earlier steps of their own alerts. True if any is new."""
        new = [alert for alert in alerts if alert not in self._unstored_seen]
        self._unstored_seen += new
        self._unstored_last |= {alert.id: alert for alert in new}
        steps = [*self._waiting, *((None, alert) for alert in new)]
        if sum(seq is None for seq, _ in steps) > _MOST_UNSTORED:
            steps = [s for s in steps if s[0] or self._unstored_last.get(s[1].id, s[1]) is s[1]]
        first = {alert.id for seq, alert in steps if seq is None}
        self._waiting = deque(sorted(steps, key=lambda step: step[1].id not in first))
        return bool(new)

    def is_empty(self) -> bool:
        return not (self._waiting or self._unanswered or self._held)

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def in_flight(self) -> int:
        return sum(seq is not None for seq, _ in self._unanswered.values())

    def holds_a_warning(self) -> bool:
        """Or an alarm."""
        return any(alert.level != "advisory" for _, alert in self._pending())

    def take(self, now: float) -> Parcel | None:
        if now >= self.retry_at:
            self._waiting = deque([*self._refused(), *self._waiting])
            self._held.clear()
            self.retry_at = math.inf
        while self._waiting and self._waiting[0][1].id not in self._unanswered:
            seq, alert = step = self._waiting.popleft()
            if alert.id in self._held:
                self._held[alert.id].append(step)
                continue
            self._unanswered[alert.id] = step
            spans = [] if seq is None else [(seq, seq)]
            return Parcel(spans, self._payloads.alert(seq, alert), alert)
        return None

    def accept(self, alert: Alert) -> None:
        del self._unanswered[alert.id]
        if not self._held:
            self._backoff.reset()

    def refuse(self, alert: Alert, now: float) -> None:
        self._held[alert.id] = [self._unanswered.pop(alert.id)]
        if self.retry_at == math.inf:
            self.retry_at = now + self._backoff.next_s()

    def _refused(self) -> list[Step]:
        return [step for steps in self._held.values() for step in steps]

    def _pending(self) -> list[Step]:
        return [*self._unanswered.values(), *self._refused(), *self._waiting]
