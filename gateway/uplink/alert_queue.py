"""Alert steps that the broker has yet to accept."""

import math
from collections import deque

from gateway.records import Alert
from gateway.uplink.backoff import Backoff
from gateway.uplink.parcel import Parcel
from gateway.uplink.payloads import Payloads

_LONGEST_ALERT_RETRY_S = 60.0


class AlertQueue:
    """Steps in order. One waits for the answer to the step before it of the same alert."""

    def __init__(self, payloads: Payloads) -> None:
        self._payloads = payloads
        self._waiting: deque[tuple[int, Alert]] = deque()
        self._unanswered: set[str] = set()
        self._held: dict[str, list[tuple[int, Alert]]] = {}
        self._backoff = Backoff(_LONGEST_ALERT_RETRY_S)
        self.retry_at = math.inf

    def restart(self, steps: list[tuple[int, Alert]]) -> None:
        self._waiting = deque(steps)
        self._unanswered.clear()
        self._held.clear()
        self.retry_at = math.inf

    def add(self, steps: list[tuple[int, Alert]]) -> None:
        self._waiting += steps

    def is_empty(self) -> bool:
        return not (self._waiting or self._unanswered or self._held)

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def take(self, now: float) -> Parcel | None:
        if now >= self.retry_at:
            held = [step for steps in self._held.values() for step in steps]
            self._waiting = deque(sorted([*held, *self._waiting], key=lambda step: step[0]))
            self._held.clear()
            self.retry_at = math.inf
        while self._waiting and self._waiting[0][1].id not in self._unanswered:
            seq, alert = self._waiting.popleft()
            if alert.id in self._held:
                self._held[alert.id].append((seq, alert))
                continue
            self._unanswered.add(alert.id)
            return Parcel([(seq, seq)], self._payloads.alert(seq, alert), alert)
        return None

    def accept(self, alert: Alert) -> None:
        self._unanswered.discard(alert.id)
        if not self._held:
            self._backoff.reset()

    def refuse(self, seq: int, alert: Alert, now: float) -> None:
        self._unanswered.discard(alert.id)
        self._held[alert.id] = [(seq, alert)]
        if self.retry_at == math.inf:
            self.retry_at = now + self._backoff.next_s()
