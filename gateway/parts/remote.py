"""Commands from ops."""

from gateway.clock import SystemClock
from gateway.host import Host, Part
from gateway.remote.desk import Desk


class Remote(Part):
    def __init__(self, host: Host) -> None:
        self._host = host
        self._desk = Desk(host, SystemClock())
        self.reloaded()

    def reloaded(self) -> None:
        if self._host.uplink:
            self._host.uplink.on_command(self._desk.receive)


def build(host: Host) -> Part:
    return Remote(host)
