"""A streaming WitMotion board, read as a burst so that a passing train can be told from tilt."""

import time
from collections.abc import Iterator

from config.devices.witmotion import WitmotionDevice
from drivers.codecs.witmotion import ACCELERATION, Frame, Parser
from drivers.contract import DeviceError, NoReplyError, Request, Sample, Value
from drivers.port import Port

_LONGEST_BURST_S = 30.0
_RAIL = 32767


class WitmotionReader:
    def __init__(self, settings: WitmotionDevice) -> None:
        self._settings = settings

    def read(self, port: Port, request: Request) -> Iterator[Sample]:
        frames = self._listen(port)
        vectors = [frame.axes() for frame in frames]
        temperatures = sorted(frame.celsius(self._settings.temperature_scale) for frame in frames)
        values: dict[str, Value] = {"temperature": temperatures[len(frames) // 2]}
        flags: dict[str, tuple[str, ...]] = {}
        for index, axis in enumerate("xyz"):
            values[axis] = tuple(vector[index] for vector in vectors)
            if len(frames) < self._settings.burst:
                flags[axis] = ("short_burst",)
            if any(abs(frame.words[index]) >= _RAIL for frame in frames):
                flags[axis] = (*flags.get(axis, ()), "clipped")
        yield Sample(values, flags=flags)

    def _listen(self, port: Port) -> list[Frame]:
        port.discard_input()
        parser = Parser()
        frames: list[Frame] = []
        heard = False
        deadline = time.monotonic() + _LONGEST_BURST_S
        while len(frames) < self._settings.burst:
            fresh: list[Frame] = []
            for data in port.chunks(min(self._settings.timeout, deadline - time.monotonic())):
                heard = True
                events = parser.feed(data)
                fresh = [e for e in events if isinstance(e, Frame) and e.type == ACCELERATION]
                if fresh:
                    break
            if not fresh:
                break
            frames += fresh
        if frames:
            return frames[: self._settings.burst]
        if not heard:
            raise NoReplyError(
                f"No WitMotion data on {port.path}; check the cable and the board's power. "
                'An RS-485 model needs driver = "modbus".'
            )
        raise DeviceError(
            f"No WitMotion acceleration frame came on {port.path}; check that the board talks at "
            f"{self._settings.baud} baud, and that its acceleration output is switched on."
        )


def build(settings: WitmotionDevice) -> WitmotionReader:
    return WitmotionReader(settings)
