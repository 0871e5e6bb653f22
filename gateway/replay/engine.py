"""The replay itself."""

from collections.abc import Iterable, Iterator

from config.site import Site
from drivers.contract import Sample
from gateway.core import Core
from gateway.records import Record


def replay(site: Site, samples: Iterable[Sample]) -> Iterator[Record]:
    """What the gateway would have recorded. Samples carry their times, oldest first."""
    core = Core(site)
    devices = list(dict.fromkeys(sensor.device for sensor in site.sensors.values()))
    for sample in samples:
        if sample.time is None:
            raise ValueError("a replayed sample needs a time")
        for device in devices:
            core.take(device, sample, sample.time)
        yield from core.drain().records
