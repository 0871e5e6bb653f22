"""The battery, as ops see it in the status."""

from collections.abc import Mapping, Sequence

from gateway.host import Host, Part
from gateway.records import Json, Measurement, Record


class Power(Part):
    def __init__(self) -> None:
        self._battery_v: float | None = None

    def decided(self, records: Sequence[Record]) -> None:
        for record in records:
            if isinstance(record, Measurement) and (volts := record.good("battery_v")):
                self._battery_v = round(volts, 1)

    def status(self) -> Mapping[str, Json]:
        return {"battery_v": self._battery_v}


def build(host: Host) -> Part:
    return Power()
