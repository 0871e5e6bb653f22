"""Records to and from the text of their rows.

A measurement's names, units and flags form its layout, which is stored once. Its row holds only
the numbers. A waveform is kept apart, so that it can be left unread or thinned.
"""

import json
import math
import zlib
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple, Self

from drivers.contract import Value
from gateway.precision import rounded
from gateway.records import Alert, Channel, Forecast, Json, Measurement, ModeChange, Record

WAVEFORM = "waveform"
# The position of each is its number in the `type` column.
TYPES: tuple[type[Record], ...] = (Measurement, ModeChange, Alert, Forecast)

_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)


class PackedMeasurement(NamedTuple):
    layout: str
    body: str
    waveform: bytes | None


@dataclass(frozen=True, slots=True)
class Layout:
    sensor: str
    kind: str
    # Name, unit and quality.
    channels: tuple[tuple[str, str, tuple[str, ...]], ...]
    inputs: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        sensor, kind, channels, inputs = json.loads(text)
        channels = tuple((name, unit, tuple(quality)) for name, unit, quality in channels)
        return cls(sensor, kind, channels, tuple(inputs))


def to_text(value: Json) -> str:
    """Strict JSON. A NaN becomes null, since it must not cost the rest of the cycle."""
    try:
        return _ENCODER.encode(value)
    except ValueError:
        return _ENCODER.encode(json.loads(json.dumps(value), parse_constant=lambda _: None))


def to_ms(time: float) -> int:
    limit = float(1 << 62)
    return round(time * 1000 if math.isfinite(time) else math.copysign(limit, time))


def pack_measurement(measurement: Measurement) -> PackedMeasurement:
    channels = {name: rounded(channel) for name, channel in measurement.channels.items()}
    values = {name: channel.value for name, channel in channels.items()}
    raw = dict(measurement.raw)
    waveform = None
    if isinstance(values.get(WAVEFORM), tuple) or isinstance(raw.get(WAVEFORM), tuple):
        traces = [raw.get(WAVEFORM), values.get(WAVEFORM)]
        if (
            WAVEFORM in values
            and rounded(Channel(traces[0], channels[WAVEFORM].unit))[0] == traces[1]
        ):
            traces.pop()
        waveform = zlib.compress(to_text(traces).encode())
        for holder in (values, raw):
            if WAVEFORM in holder:
                holder[WAVEFORM] = None
    described = [(name, unit, quality) for name, (_, unit, quality) in channels.items()]
    layout = to_text([measurement.sensor, measurement.kind, described, list(raw)])
    return PackedMeasurement(layout, to_text([*values.values(), *raw.values()]), waveform)


def unpack_measurement(
    time: float, layout: Layout, body: str, waveform: bytes | None, calibration: str
) -> Measurement:
    values = [tuple(value) if type(value) is list else value for value in json.loads(body)]
    channels = {
        name: Channel(value, unit, quality)
        for (name, unit, quality), value in zip(layout.channels, values, strict=False)
    }
    raw = dict(zip(layout.inputs, values[len(channels) :], strict=False))
    if waveform is not None:
        traces = [_value(trace) for trace in json.loads(zlib.decompress(waveform))]
        if WAVEFORM in raw:
            raw[WAVEFORM] = traces[0]
        if WAVEFORM in channels:
            channels[WAVEFORM] = rounded(channels[WAVEFORM]._replace(value=traces[-1]))
    return Measurement(time, layout.sensor, layout.kind, channels, raw, calibration)


def pack_event(event: ModeChange | Alert | Forecast) -> str:
    if isinstance(event, Alert):
        event = replace(event, details=dict(event.details))
    return to_text({key: value for key, value in asdict(event).items() if key != "time"})


def unpack_event(time: float, type_number: int, body: str) -> Record:
    return TYPES[type_number](time=time, **json.loads(body))


def _value(stored: Json) -> Value:
    value: Value = tuple(stored) if isinstance(stored, list) else stored
    return value
