"""The devices of config/examples/reference.toml, in an embankment, on pseudo-terminals."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from simulators.devices.datalogger import Datalogger, DataTable
from simulators.devices.modbus import RainCounter
from simulators.devices.sdi12 import Probe, Teros12, Wire
from simulators.devices.tdr100 import Tdr100
from simulators.devices.tdr_lines import GroutedCable, SoilProbe
from simulators.devices.vedirect import Charger
from simulators.devices.xmesh import BaseStation, Mote
from simulators.embankment import Embankment
from simulators.instruments import Instruments
from simulators.terminal import Device, Terminal

REPORT_EVERY_S = 60.0
LOG_EVERY_S = 600.0

NODE_CHAINAGES_M = (0.0, 2.0, 4.0, 6.0, 8.0, 10.0)
STRING_CHAINAGES_M = (3.0, 8.0)
CABLE_CHAINAGES_M = (2.0, 7.0)
GAUGE_LENGTH_M = 0.5
GAUGE_DEPTHS_M = tuple((gauge + 0.5) * GAUGE_LENGTH_M for gauge in range(10))
PROBE_DEPTH_M = 0.75
EC5_DEPTHS_M = (0.5, 1.0)
TEROS_DEPTHS_M = (1.5, 2.0)
T4_DEPTHS_M = (0.6, 1.2, 2.0)

NODE_ZERO_MV = 1250.0
NODE_MV_PER_G = 625.0
_CABLE_LENGTH_M = 6.0
_MM_PER_TIP = 0.2
_PANEL_W = 40.0
# In fast time the charger still has to leave the host some time between its blocks.
_FASTEST_BLOCK_S = 0.005


class ReferenceSite:
    """The links in `ports` and the keys of `terminals` are the example's port names.

    `pace` scales the devices' delays: 0 for fast time, 1 for real time.
    `speed` plays the ground faster than the clock that `advance` is given.
    """

    def __init__(
        self,
        ports: Path,
        ground: Embankment,
        *,
        seed: int = 0,
        report_every_s: float = REPORT_EVERY_S,
        log_every_s: float = LOG_EVERY_S,
        pace: float = 0.0,
        speed: float = 1.0,
    ) -> None:
        self.ground = ground
        self.instruments = Instruments(ground, seed)
        self.time = self._start = ground.time
        self.report_every_s = report_every_s
        self.log_every_s = log_every_s
        self.terminals: dict[str, Terminal] = {}
        widths = {name: len(values) for name, values in self._scan().items()}
        self.table = DataTable("Slope", widths, log_every_s)
        self.logger = Datalogger([self.table], lambda: self.time)
        self._ports = ports
        self._pace = pace
        self._speed = speed
        self._report_due = self._log_due = self.time
        self._node_mv: dict[int, list[float]] = {}
        self.base = BaseStation(
            [self._mote(node) for node in range(1, len(NODE_CHAINAGES_M) + 1)],
            loss=0.02,
            duplication=0.02,
            seed=seed,
        )
        self.tester = Tdr100(
            {
                (1,): self._cable(CABLE_CHAINAGES_M[0]),
                (2,): self._cable(CABLE_CHAINAGES_M[1]),
                (3,): SoilProbe(lambda: ground.water_content(PROBE_DEPTH_M)),
            },
            seed,
        )
        self.charger = Charger(
            battery_v=lambda: 12.7 + 1.2 * self._sunshine(),
            battery_a=lambda: _PANEL_W * self._sunshine() / 14,
            panel_w=lambda: _PANEL_W * self._sunshine(),
        )
        self.gauge = RainCounter(lambda: ground.rain_mm() // _MM_PER_TIP * _MM_PER_TIP)
        probes = [
            Teros12(
                str(address),
                partial(self.instruments.water_content, depth_m),
                partial(self.instruments.temperature_c, depth_m),
            )
            for address, depth_m in enumerate(TEROS_DEPTHS_M, start=1)
        ]
        self._wire = Wire(*probes)
        self.probes: list[Probe] = self._wire.probes

    def __enter__(self) -> Self:
        buses: dict[str, list[Device]] = {
            "motes": [self.base],
            "logger": [self.logger],
            "tdr": [self.tester],
            "charger": [self.charger],
            "modbus": [self.gauge],
            "sdi12": [self._wire],
        }
        self._ports.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            for name, devices in buses.items():
                terminal = Terminal(
                    *devices,
                    link=self._ports / name,
                    emit_every_s=max(self._pace, _FASTEST_BLOCK_S) if name == "charger" else None,
                    pace=self._pace,
                )
                self.terminals[name] = stack.enter_context(terminal)
            self._plugged = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._plugged.close()

    def next_report(self) -> float:
        """When the motes next send."""
        return self._report_due

    def advance(self, time: float) -> None:
        """The logger takes every record up to `time`; the motes report once, if they are due."""
        while self._log_due <= time:
            self._move_to(self._log_due)
            self.table.store(self.time, self._scan())
            self._log_due = _next_multiple(self._log_due, self.log_every_s)
        self._move_to(time)
        if self._report_due <= time:
            self._report()
            self._report_due = _next_multiple(time, self.report_every_s)

    def _move_to(self, time: float) -> None:
        self.time = time
        self.ground.advance(self._start + (time - self._start) * self._speed)

    def _scan(self) -> dict[str, list[float]]:
        """One record of the logger's table, Slope."""
        strings = [
            self.instruments.string(chainage_m, GAUGE_DEPTHS_M, GAUGE_LENGTH_M)
            for chainage_m in STRING_CHAINAGES_M
        ]
        return {
            "TiltA": [angle for string in strings for angle in string.a_deg],
            "TiltB": [angle for string in strings for angle in string.b_deg],
            "TiltTemp": [celsius for string in strings for celsius in string.temperature_c],
            "EC5_mV": [self.instruments.ec5_mv(depth_m) for depth_m in EC5_DEPTHS_M],
            "T4_mV": [self.instruments.t4_mv(depth_m) for depth_m in T4_DEPTHS_M],
        }

    def _report(self) -> None:
        for node, chainage_m in enumerate(NODE_CHAINAGES_M, start=1):
            gravity = self.instruments.node_g(chainage_m)
            if gravity is None:
                self.base.motes[node].silent = True
            else:
                self._node_mv[node] = [NODE_ZERO_MV + NODE_MV_PER_G * g for g in gravity]
        self.terminals["motes"].send(self.base.emit(), patience_s=0)

    def _mote(self, node: int) -> Mote:
        return Mote(node, lambda: self._node_mv[node], temperature_c=self.instruments.temperature_c)

    def _cable(self, chainage_m: float) -> GroutedCable:
        ground, depth_m = self.ground, self.ground.slip.depth_m
        return GroutedCable(
            length_m=_CABLE_LENGTH_M,
            shear_mm=lambda: {depth_m: ground.displacement_mm(chainage_m)},
            cut_depth_m=lambda: depth_m if ground.has_slipped(chainage_m) else None,
            warming_c=lambda: self.instruments.temperature_c() - 14,
        )

    def _sunshine(self) -> float:
        return self.ground.weather.sunshine(self.ground.time)


def _next_multiple(time: float, interval_s: float) -> float:
    slot = (time // interval_s + 1) * interval_s
    # Rounding can land on `time` itself.
    return slot if slot > time else slot + interval_s
