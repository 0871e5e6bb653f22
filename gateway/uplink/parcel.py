"""The unit of delivery."""

from dataclasses import dataclass

from gateway.records import Alert
from gateway.store.spans import Span
from gateway.uplink.link import Message


@dataclass(slots=True, eq=False)
class Parcel:
    """Records, and the messages that must all be accepted for them to count as delivered."""

    spans: list[Span]
    messages: list[Message]
    alert: Alert | None = None
    accepted: int = 0
    refused: bool = False
