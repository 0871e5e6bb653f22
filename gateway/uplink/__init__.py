"""Sending the store's records to an MQTT broker."""

from gateway.store import Receipt
from gateway.uplink.outbox import MOST_RECORDS_RESENT
from gateway.uplink.sender import Uplink
from gateway.uplink.state import LinkState

__all__ = ["MOST_RECORDS_RESENT", "LinkState", "Receipt", "Uplink"]
