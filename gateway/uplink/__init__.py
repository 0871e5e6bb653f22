"""Sending the store's records to an MQTT broker."""

from gateway.store import Receipt
from gateway.uplink.sender import Uplink

__all__ = ["Receipt", "Uplink"]
