"""The unit of delivery."""

from dataclasses import dataclass, field

from gateway.records import Alert
from gateway.store.spans import Span
from gateway.uplink.link import Message
from gateway.uplink.waveforms import Summary


@dataclass(slots=True, eq=False)
class Parcel:
    """Records, and the messages that must all be accepted for them to count as delivered.

    A reply, a requested waveform, an incident and an alert that could not be stored have no spans.
    """

    spans: list[Span]
    messages: list[Message]
    alert: Alert | None = None
    is_incident: bool = False
    # The waveforms among the messages, by sensor.
    waveforms: dict[str, Summary] = field(default_factory=dict)
    accepted: int = 0
    refused: bool = False
