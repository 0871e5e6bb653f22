"""A WitMotion board that streams acceleration, rotation and angle frames."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from simulators.terminal import Device


def frame(frame_type: int, counts: Iterable[float]) -> bytes:
    wire = bytearray([0x55, frame_type])
    for count in counts:
        wire += min(max(round(count), -32768), 32767).to_bytes(2, "little", signed=True)
    return bytes([*wire, sum(wire) & 0xFF])


@dataclass
class WitmotionBoard(Device):
    """Each `emit()` measures `sets_per_emit` times; more than 1 fills a burst in fast time."""

    acceleration_g: Callable[[], Sequence[float]]
    temperature_c: Callable[[], float] = lambda: 15.0
    old_temperature_scale: bool = False
    sets_per_emit: int = 1

    def emit(self) -> bytes:
        return b"".join(self._measure() for _ in range(self.sets_per_emit))

    def _measure(self) -> bytes:
        x, y, z = self.acceleration_g()
        celsius = self.temperature_c()
        warmth = (celsius - 36.53) * 340 if self.old_temperature_scale else celsius * 100
        roll, pitch = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
        return (
            frame(0x51, (x * 2048, y * 2048, z * 2048, warmth))
            + frame(0x52, (0, 0, 0, warmth))
            + frame(0x53, (roll / math.pi * 32768, pitch / math.pi * 32768, 0, 0))
        )
