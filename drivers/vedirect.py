"""A Victron charge controller or battery monitor. It talks all the time; we listen when due."""

from collections.abc import Iterator

from config.devices.vedirect import VedirectDevice
from drivers.codecs.vedirect import Block, Fault, Parser, convert
from drivers.contract import DeviceError, NoReplyError, Request, Sample
from drivers.port import Port


class VedirectReader:
    def __init__(self, settings: VedirectDevice) -> None:
        self._settings = settings

    def read(self, port: Port, request: Request) -> Iterator[Sample]:
        values = convert(self._listen(port))
        flags: dict[str, tuple[str, ...]] = {
            field: ("missing",) for field, value in values.items() if value is None
        }
        # The battery voltage stays unflagged: it matters most when the charger has failed.
        if values.get("error_code"):
            flags["error_code"] = ("device_error",)
        yield Sample(values, flags=flags)

    def _listen(self, port: Port) -> Block:
        port.discard_input()
        parser = Parser()
        merged: Block = {}
        heard = False
        for data in port.chunks(self._settings.timeout):
            heard = True
            for block in parser.feed(data):
                if not isinstance(block, Fault):
                    merged |= block
            if "V" in merged:
                return merged
        if not heard:
            raise NoReplyError(
                f"No VE.Direct data on {port.path}; check the cable and that the device has power."
            )
        raise DeviceError(
            f"No good VE.Direct block with a battery voltage came on {port.path}; check the "
            f"cable, and that the device talks at {self._settings.baud} baud."
        )


def build(settings: VedirectDevice) -> VedirectReader:
    return VedirectReader(settings)
