"""Acknowledge a standing incident or alert on site."""

from collections.abc import Mapping

from gateway.control.actions import Reply
from gateway.host import Host
from gateway.records import Json
from gateway.upkeep.attendance import acknowledge


def perform(host: Host, arguments: Mapping[str, Json], reply: Reply) -> None:
    result = acknowledge(host.site, host.core, arguments, host.clock.now())
    host.commit()
    reply(result)
