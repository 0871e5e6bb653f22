"""Victron devices on VE.Direct. Each `emit()` is one block; the real ones send one a second."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import cycle

from simulators.terminal import Device

_HEX_FRAME = b":A0102000543\n"


def block(fields: Mapping[str, object]) -> bytes:
    text = "".join(f"\r\n{label}\t{value}" for label, value in {**fields, "Checksum": ""}.items())
    wire = text.encode("ascii")
    return wire + bytes([-sum(wire) & 0xFF])


@dataclass
class Charger(Device):
    """A solar charge controller. Like the real ones, it does not know the state of charge."""

    battery_v: Callable[[], float]
    battery_a: Callable[[], float] = lambda: 0.0
    panel_w: Callable[[], float] = lambda: 0.0
    error_code: int = 0
    # Where in each block a HEX frame interrupts, if anywhere.
    hex_frame_at: int | None = None

    def emit(self) -> bytes:
        watts = round(self.panel_w())
        wire = block(
            {
                "PID": "0xA053",
                "FW": 156,
                "SER#": "HQ0000SIMUL",
                "V": round(self.battery_v() * 1e3),
                "I": round(self.battery_a() * 1e3),
                "VPV": 18000 if watts else 10,
                "PPV": watts,
                "CS": 2 if self.error_code else 3 if watts else 0,
                "ERR": self.error_code,
                "LOAD": "ON",
            }
        )
        if self.hex_frame_at is None:
            return wire
        return wire[: self.hex_frame_at] + _HEX_FRAME + wire[self.hex_frame_at :]


@dataclass
class BatteryMonitor(Device):
    """Sends its readings and its history in turn. A charge of None is one not yet known."""

    battery_v: Callable[[], float]
    battery_a: Callable[[], float] = lambda: 0.0
    charge_percent: Callable[[], float | None] = lambda: None
    _history_turn: "cycle[bool]" = field(default_factory=lambda: cycle((False, True)), init=False)

    def emit(self) -> bytes:
        if next(self._history_turn):
            return block({f"H{number}": 0 for number in range(1, 13)})
        percent = self.charge_percent()
        return block(
            {
                "PID": "0x203",
                "V": round(self.battery_v() * 1e3),
                "I": round(self.battery_a() * 1e3),
                "SOC": "---" if percent is None else round(percent * 10),
            }
        )
