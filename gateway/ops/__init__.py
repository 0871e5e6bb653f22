"""The subscriber's side: what gateways publish, as JSON Lines."""

from gateway.ops.subscriber import Subscriber

__all__ = ["Subscriber"]
