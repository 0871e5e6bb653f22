"""The steps of commissioning: `read` every sensor, then `test` the way to ops."""

from collections.abc import Mapping

from gateway.control.actions import Reply
from gateway.host import Host
from gateway.records import Json
from gateway.upkeep.attendance import short_text
from gateway.upkeep.trial import begin_trial


def perform(host: Host, arguments: Mapping[str, Json], reply: Reply) -> None:
    now = host.clock.now()
    if arguments["step"] == "read":
        host.core.read_now(host.site.sensors)
        reply(now)
        return
    test = begin_trial(host.core, short_text(arguments["by"]), float(arguments["wait_s"]), now)
    host.commit()
    reply(test.id)
