"""A TDR100: for each sensor, set the multiplexers and the window, then take a trace."""

import logging
from collections import deque
from collections.abc import Iterator

from config.devices.tdr100 import CrcVariant, Tdr100Device
from config.fields import parse_field
from config.sensors.tdr import TdrSensor
from drivers.codecs.tdr100 import (
    MOST_POINTS,
    Damaged,
    Done,
    Frame,
    FrameSplitter,
    Refusal,
    Result,
    detect_crc,
    encode_command,
    parse_reply,
    waveform_fault,
)
from drivers.contract import DeviceError, NoReplyError, Reader, Request, Sample
from drivers.port import Port

log = logging.getLogger(__name__)

_ATTEMPTS = 2
_REPLIES_TO_LEARN_FROM = 12
_BITS_PER_BYTE = 10


class Tdr100:
    def __init__(self, settings: Tdr100Device) -> None:
        self._settings = settings
        # The variant being checked: the one that is set, or the one learnt so far.
        self.crc: CrcVariant | None = None
        if settings.crc != "auto" and settings.crc != "none":
            self.crc = settings.crc
        self._heard: deque[Frame] = deque(maxlen=_REPLIES_TO_LEARN_FROM)

    def read(self, port: Port, request: Request) -> Iterator[Sample]:
        failures: dict[str, DeviceError] = {}
        for name, sensor in request.sensors.items():
            if not isinstance(sensor, TdrSensor):
                continue
            field = parse_field(sensor.waveform).name
            try:
                waveform = self._trace_with_retries(port, sensor)
            except DeviceError as error:
                failures[name] = error
                if not isinstance(error, NoReplyError):
                    yield Sample({field: None}, flags={field: ("device_error",)}, sensor=name)
            else:
                yield Sample({field: waveform}, sensor=name)
        if failures:
            first = next(iter(failures.values()))
            raise type(first)(f"No trace for {', '.join(failures)}. {first}")

    def identify_crc(self, port: Port) -> CrcVariant | None:
        """Ask harmless questions, and name the variant that the replies carry. For pairing."""
        probe = Tdr100(self._settings.model_copy(update={"crc": "auto"}))
        for command in ("ABRT", "DUMP", "GVER"):
            probe._ask(port, command)
        return probe.crc

    def _trace_with_retries(self, port: Port, sensor: TdrSensor) -> tuple[float, ...]:
        if sensor.points > MOST_POINTS:
            raise DeviceError(f"A TDR100 takes {MOST_POINTS} points at most; lower points.")
        for _ in range(_ATTEMPTS - 1):
            try:
                return self._trace(port, sensor)
            except DeviceError as error:
                log.debug("Taking the trace again. %s", error)
        return self._trace(port, sensor)

    def _trace(self, port: Port, sensor: TdrSensor) -> tuple[float, ...]:
        # All is sent every time: the tester may have lost power, and the acknowledgements
        # come after any late trace, which therefore cannot pass for this sensor's.
        self._ask(port, "S_VP", sensor.velocity_factor)
        self._ask(port, "SDIS", sensor.start_m)
        self._ask(port, "SWLN", sensor.window_m)
        self._ask(port, "SPNT", sensor.points)
        self._ask(port, "SNAV", sensor.averages)
        for level, channel in enumerate(sensor.mux, start=1):
            argument = self._settings.mux_argument.format(level=level, channel=channel)
            self._ask(port, "SMUX", argument, work_s=self._settings.mux_settle)
            port.pause(self._settings.mux_settle)
        wire_s = 4 * sensor.points * _BITS_PER_BYTE / self._settings.baud
        reply = self._ask(port, "GWAV", work_s=self._settings.trace_timeout + wire_s)
        values = reply.values if isinstance(reply, Result) else ()
        if fault := waveform_fault(values, sensor.points):
            raise DeviceError(
                f"The TDR100 sent a trace with {fault}; check its serial cable, "
                "or lower the baud rate."
            )
        return tuple(round(value, 4) for value in values)

    def _ask(
        self, port: Port, command: str, argument: float | str | None = None, work_s: float = 0.0
    ) -> Done | Result:
        port.discard_input()
        port.write(encode_command(command, argument))
        splitter = FrameSplitter()
        damage = None
        for data in port.chunks(self._settings.timeout + work_s):
            damage = damage or "no whole reply"
            for frame in splitter.feed(data):
                if isinstance(frame, Damaged):
                    damage = frame.reason
                    continue
                self._learn_crc(frame)
                reply = parse_reply(frame, self.crc)
                if isinstance(reply, Refusal):
                    raise DeviceError(
                        f"The TDR100 refused {command} with error {reply.code:02}: {reply.reason}."
                    )
                if isinstance(reply, Damaged):
                    damage = reply.reason
                    if frame.body[1:5] == command.encode():
                        raise self._damage_error(command, damage)
                elif reply.command == command:
                    return reply
        if damage:
            raise self._damage_error(command, damage)
        raise NoReplyError(
            f"The TDR100 on {port.path} did not answer {command}; check its 12 V supply, "
            f"its serial cable, and that it is set to {self._settings.baud} baud."
        )

    def _damage_error(self, command: str, damage: str) -> DeviceError:
        fix = "check its serial cable and the baud rate"
        if damage == "wrong CRC" and self._settings.crc != "auto":
            fix += ', or set crc = "auto"'
        return DeviceError(f"The TDR100's answer to {command} was damaged ({damage}); {fix}.")

    def _learn_crc(self, frame: Frame) -> None:
        if self._settings.crc != "auto" or (self.crc and frame.passes(self.crc)):
            return
        # Noise does not damage a reply the same way twice, so this is another tester.
        if frame in self._heard:
            self.crc = None
        had_room = len(self._heard) < _REPLIES_TO_LEARN_FROM
        self._heard.append(frame)
        if found := detect_crc(self._heard):
            self.crc = found
            self._heard.clear()
            log.info('The TDR100 on %s is known now; set crc = "%s".', self._settings.port, found)
        elif not self.crc and had_room and len(self._heard) == _REPLIES_TO_LEARN_FROM:
            log.warning(
                "No known CRC fits the TDR100 on %s, so only length and range are checked. "
                "Please report these replies: %s",
                self._settings.port,
                ", ".join(f"{f.body.hex()} {f.crc:04x}" for f in self._heard if len(f.body) < 9),
            )


def build(settings: Tdr100Device) -> Reader:
    return Tdr100(settings)
