"""The daemon's calls on the core, with no ports, threads or store, for a row of radio nodes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from config.site import Site
from drivers.contract import Sample
from gateway.core import Core
from gateway.records import Alert, Json

_MOST_RECORDS_PENDING = 500
# A deadline that has passed must not stop the clock.
_SHORTEST_WAIT_S = 0.01


class Told(NamedTuple):
    """An alert, and when it left the core. Its own time may be that of an older reading."""

    time: float
    alert: Alert


def node_site(chainages_m: Sequence[float], report_s: float, thermometers: bool) -> dict[str, Json]:
    """The tables of a site file, to which other instruments may be added."""
    every = f"{report_s:g} s"
    inputs = ("x", "y", "z", "temperature") if thermometers else ("x", "y", "z")
    return {
        "site": {"id": "bench"},
        "sampling": {"watch": every},
        "devices": {"motes": {"driver": "xmesh", "port": "motes", "report_interval": every}},
        "sensors": {
            f"tilt-{at:g}": {"kind": "mems", "device": "motes", "chainage_m": at}
            | {key: f"node{node}.{key}" for key in inputs}
            for node, at in enumerate(chainages_m)
        },
    }


def node_sample(node: int, gravity_g: Sequence[float], celsius: float) -> Sample:
    """As from the driver, it names fields and leaves the core to find their sensor."""
    (x, y, z), name = gravity_g, f"node{node}."
    return Sample({name + "x": x, name + "y": y, name + "z": z, name + "temperature": celsius})


class CoreLoop:
    def __init__(
        self, site: Site, start: float, read: Callable[[str, float], Iterable[Sample]]
    ) -> None:
        """`read` answers for a device that is asked at a time."""
        self._core, self._read, self._due = Core(site), read, start

    def play(self, reports: Iterable[tuple[float, Sample]], until: float) -> Iterator[Told]:
        """Take the nodes' reports, and wake for each deadline between them."""
        for time, sample in reports:
            while self._due < time:
                yield from self._wake(self._due)
            self._core.take("motes", sample, time)
            yield from self._wake(time)
        while self._due < until:
            yield from self._wake(self._due)

    def _wake(self, now: float) -> list[Told]:
        core, journal = self._core, self._core.journal
        requests, cycle_began = core.tick(now)
        for device in requests:
            for sample in self._read(device, now):
                core.take(device, sample, now)
            core.finish(device, None, now)
        self._due = max(core.next_deadline(), now + _SHORTEST_WAIT_S)
        if cycle_began or journal.urgent or len(journal.pending.records) >= _MOST_RECORDS_PENDING:
            return [Told(now, r) for r in core.drain().records if isinstance(r, Alert)]
        return []
