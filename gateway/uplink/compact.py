"""The compact encoding of a `data` document; docs/mqtt.md gives the layout.

Names are deflated against a preset dictionary. Numbers are scaled to integers, and each is written
as a varint of its difference from the one before it in its column.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import islice

from gateway.precision import decimals_of
from gateway.records import Json, iso_time

MARK = b"\x01"
_LARGEST_INFLATED_BYTES = 1 << 20
_LONGEST_VARINT_BITS = 70
_LARGEST_SCALED = 1 << 50
_NULL, _LIST, _DOUBLE, _FIRST_NUMBER = range(4)
# Part of the format: a change to it needs a new MARK.
_DICTIONARY = (
    b'{"type":"forecast","failure_time":null,"earliest":"latest":"sensor":'
    b'{"type":"mode","site":"seq":"time":"mode":"dry","wet","storm","event","reason":'
    b'["missing"],["out_of_range"],["clipped"],["device_error"]'
    b'["tdr","waveform:rho","4","'
    b'"],["power","battery_v:V,battery_a:A,panel_w:W,charge_percent:%","3322","power'
    b'"],["rain","rain:mm,rain_1h:mm,rain_24h:mm,rain_72h:mm,exceedance","33334","rain'
    b'"],["tensiometer","pore_pressure:kPa,suction:kPa,pf,factor_of_safety,temperature:degC","33442'
    b'"],["moisture","water_content:m3/m3,permittivity,temperature:degC","442","'
    b'"],["tdr","permittivity,water_content:m3/m3","44","probe'
    b'"],["tdr","reflection_change:mrho,shear_depth:m,cable_end:m,shear:mm","2333","cable-'
    b'"],["ipi","displacement_a:mm,displacement_b:mm,displacement:mm,shear_depth:m,'
    b'temperature:degC","33332","ipi-'
    b'[[],["mems","tilt:deg,tilt_x:deg,tilt_y:deg,temperature:degC,battery:V","44423","tilt-'
)


class _Column:
    """Codes numbers as differences. The same class reads and writes, to keep both in step."""

    def __init__(self, decimals: int = 0) -> None:
        self._scale: int = 10**decimals
        self._last = 0

    def write(self, out: bytearray, value: Json) -> None:
        if value is None:
            out.append(_NULL)
        elif isinstance(value, list):
            out.append(_LIST)
            _write_varint(out, len(value))
            for element in value:
                self.write(out, element)
        elif (scaled := self._scaled(value)) is None:
            out.append(_DOUBLE)
            out += struct.pack("<d", value)
        else:
            step, self._last = scaled - self._last, scaled
            _write_varint(out, _FIRST_NUMBER + (2 * step if step >= 0 else -2 * step - 1))

    def read(self, data: Iterator[int], *, nested: bool = False) -> Json:
        code = _read_varint(data)
        if code == _NULL:
            return None
        if code == _LIST:
            if nested:
                raise ValueError("a profile holds a profile")
            return [self.read(data, nested=True) for _ in range(_read_varint(data))]
        if code == _DOUBLE:
            return struct.unpack("<d", bytes(islice(data, 8)))[0]
        half, negative = divmod(code - _FIRST_NUMBER, 2)
        self._last += -half - 1 if negative else half
        return self._last if self._scale == 1 else self._last / self._scale

    def _scaled(self, value: float) -> int | None:
        if abs(value) * self._scale >= _LARGEST_SCALED:
            return None
        scaled = round(value * self._scale)
        return scaled if scaled / self._scale == value else None


def encode(document: dict[str, Json]) -> bytes:
    names: list[Json] = [document.get("events", [])]
    numbers = bytearray()
    _Column().write(numbers, document["seq"])
    _Column().write(numbers, round(datetime.fromisoformat(document["time"]).timestamp() * 1000))
    seqs, times = _Column(), _Column()
    for kind, channels, *rows in document["readings"]:
        decimals = [decimals_of(channel.partition(":")[2]) for channel in channels.split(",")]
        columns = [seqs, times, *map(_Column, decimals)]
        labels = [[row[0], row[-1]] if isinstance(row[-1], dict) else row[0] for row in rows]
        names.append([kind, channels, "".join(map(str, decimals)), *labels])
        for place, column in enumerate(columns, start=1):
            for row in rows:
                column.write(numbers, row[place])
    deflater = zlib.compressobj(9, wbits=-15, zdict=_DICTIONARY)
    text = json.dumps(names, separators=(",", ":")).encode() + b"\n"
    # Text and numbers shrink best with a code table each.
    head = deflater.compress(text) + deflater.flush(zlib.Z_BLOCK)
    return MARK + head + deflater.compress(numbers) + deflater.flush()


def decode(payload: bytes) -> dict[str, Json]:
    """The document that `encode` was given. Raises ValueError for any other bytes."""
    try:
        inflater = zlib.decompressobj(wbits=-15, zdict=_DICTIONARY)
        inflated = inflater.decompress(payload[len(MARK) :], _LARGEST_INFLATED_BYTES)
        if not inflater.eof:
            raise ValueError("it is cut short, or inflates to over 1 MiB")
        text, _, numbers = inflated.partition(b"\n")
        return _document(json.loads(text), iter(numbers))
    except (zlib.error, struct.error, TypeError, OverflowError, RecursionError) as error:
        raise ValueError("it is not in the compact encoding") from error


def _document(names: Json, numbers: Iterator[int]) -> dict[str, Json]:
    events, *tables = names
    seq, time_ms = _Column().read(numbers), _Column().read(numbers)
    seqs, times = _Column(), _Column()
    readings = []
    for kind, channels, decimals, *labels in tables:
        if not isinstance(decimals, str):
            raise ValueError("its decimals are not digits")
        pairs = [label if isinstance(label, list) else [label] for label in labels]
        rows = [pair[:1] for pair in pairs]
        for column in [seqs, times, *(_Column(int(digit)) for digit in decimals)]:
            for row in rows:
                row.append(column.read(numbers))
        readings.append([kind, channels, *(r + p[1:] for r, p in zip(rows, pairs, strict=True))])
    time = iso_time(time_ms / 1000)
    return {"v": 1, "seq": seq, "time": time, "readings": readings, "events": events}


def _write_varint(out: bytearray, number: int) -> None:
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)


def _read_varint(data: Iterator[int]) -> int:
    number = 0
    for shift, byte in zip(range(0, _LONGEST_VARINT_BITS, 7), data, strict=False):
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number
    raise ValueError("a number is cut short or too long")
