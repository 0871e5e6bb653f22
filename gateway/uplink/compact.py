"""The compact encoding of a `data` document; docs/mqtt.md gives the layout.

Names are deflated against a preset dictionary. Numbers are scaled to integers, and each is written
as a varint of its difference from the one before it in its column.
"""

import json
import math
import operator
import struct
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import islice

from gateway.precision import decimals_of
from gateway.records import Json, iso_time

MARK = b"\x01"
_LARGEST_INFLATED_BYTES = 1 << 20
_LONGEST_VARINT_BITS = 70
_LARGEST_SCALED = 1 << 50
_NULL, _LIST, _DOUBLE, _FIRST_NUMBER = range(4)
_NULL_CODE = bytes([_NULL])
_ENCODER = json.JSONEncoder(separators=(",", ":"))
# The names in the reference site's batches, the commonest last.
# Part of the format: a change to it needs a new MARK.
_DICTIONARY = (
    b'"all_zero"],"baseline_reset"],"cable_cut"],"clipped"],"clock_corrected"],"clock_unset"],'
    b'"counter_reset"],"device_error"],"disagrees"],"frozen"],"incomplete"],"logger_clock"],'
    b'"needs_refill"],"no_reflection"],"shaken"],"unsettled"],"out_of_range"],":["missing"]}],'
    b",shear:mm,zone_depths:m,zone_changes:mrho,direction:deg,charge_percent:%"
    b'[[{"type":"mode","site":"","seq":,"time":"","mode":"dry","wet","storm","event","reason":"'
    b'[[{"type":"forecast","site":"","seq":,"time":"20:00Z","sensor":"","failure_time":"20'
    b'","earliest":"20","latest":"20Z"}],[[],["tdr","waveform:rho","3","cable-1"]]\n'
    b'["rain","rain:mm,rain_1h:mm,rain_24h:mm,rain_72h:mm,exceedance","00000","rain"],'
    b'["power","battery_v:V,battery_a:A,panel_w:W","220","power"],'
    b'["moisture","water_content:m3/m3,permittivity,temperature:degC","421",'
    b'"moisture-3","moisture-4"],'
    b'["tdr","reflection_change:mrho,shear_depth:m,cable_end:m","002","cable-1","cable-2"],'
    b'["tdr","permittivity,water_content:m3/m3","23","probe"],'
    b'["ipi","displacement_a:mm,displacement_b:mm,displacement:mm,shear_depth:m,temperature:degC",'
    b'"22201","ipi-1","ipi-2"],["moisture","water_content:m3/m3","4","moisture-1","moisture-2"],'
    b'["tensiometer","pore_pressure:kPa,suction:kPa,pf,factor_of_safety","2223",'
    b'"tensiometer-1","tensiometer-2","tensiometer-3"]]\n'
    b'[[],["mems","tilt:deg,tilt_x:deg,tilt_y:deg,temperature:degC,battery:V","33310",'
    b'"tilt-1","tilt-2","tilt-3","tilt-4","tilt-5","tilt-6"],["'
)


class _Column:
    """Reads numbers that were written as differences."""

    def __init__(self, decimals: int = 0) -> None:
        self._scale: int = 10**decimals
        self._last = 0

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


def encode(document: dict[str, Json]) -> bytes:
    names: list[Json] = [document.get("events", [])]
    time_ms = round(datetime.fromisoformat(document["time"]).timestamp() * 1000)
    numbers = [*_steps([document["seq"]]), *_steps([time_ms])]
    last_seq = last_ms = 0
    for kind, channels, *rows in document["readings"]:
        _, seqs, times, *columns = zip(*rows, strict=False)
        numbers += _steps(seqs, last_seq) + _steps(times, last_ms)
        last_seq, last_ms, digits = seqs[-1], times[-1], ""
        for column, most_decimals in zip(columns, _most_decimals(channels), strict=False):
            decimals, codes = _coded(column, most_decimals)
            digits += str(decimals)
            numbers += codes
        labels = [[row[0], row[-1]] if type(row[-1]) is dict else row[0] for row in rows]
        names.append([kind, channels, digits, *labels])
    deflater = zlib.compressobj(9, wbits=-15, zdict=_DICTIONARY)
    text = _ENCODER.encode(names).encode() + b"\n"
    # Text and numbers shrink best with a code table each.
    head = deflater.compress(text) + deflater.flush(zlib.Z_BLOCK)
    return MARK + head + deflater.compress(b"".join(numbers)) + deflater.flush()


@lru_cache(256)
def _most_decimals(channels: str) -> list[int]:
    return [decimals_of(channel.partition(":")[2]) for channel in channels.split(",")]


def _coded(column: Sequence[Json], most_decimals: int) -> tuple[int, list[bytes]]:
    """The fewest decimals that lose nothing, and the column's codes."""
    flat: Sequence[Json] = column
    if list in (kinds := set(map(type, column))):
        flat = [x for value in column for x in _flattened(value)]
    elif type(None) in kinds:
        flat = [_NULL_CODE if value is None else value for value in column]
    numbers = flat if flat is column else [x for x in flat if type(x) is not bytes]
    scale = 10**most_decimals
    if numbers and max(max(numbers), -min(numbers)) * scale >= _LARGEST_SCALED:
        return 0, _doubles(flat)
    scaled = [round(x * scale) for x in numbers]
    if [x / scale for x in scaled] != list(numbers):
        return 0, _doubles(flat)
    decimals, common = most_decimals, math.gcd(scale, *scaled)
    while common % 10 == 0:
        decimals, common = decimals - 1, common // 10
    spare = 10 ** (most_decimals - decimals)
    codes = _steps([x // spare for x in scaled] if spare > 1 else scaled)
    if flat is not column:
        waiting = iter(codes)
        codes = [x if type(x) is bytes else next(waiting) for x in flat]
    return decimals, codes


def _flattened(value: Json) -> list[Json]:
    """Numbers, and the finished codes of the nulls and lists around them."""
    if type(value) is not list:
        return [_NULL_CODE if value is None else value]
    points = [_NULL_CODE if x is None else x for x in value] if None in value else value
    return [_varint(_LIST) + _varint(len(value)), *points]


def _doubles(flat: Sequence[Json]) -> list[bytes]:
    return [x if type(x) is bytes else struct.pack("<Bd", _DOUBLE, x) for x in flat]


def _steps(numbers: Sequence[int], last: int = 0) -> list[bytes]:
    return list(map(_step, map(operator.sub, numbers, [last, *numbers])))


@lru_cache(1024)
def _step(step: int) -> bytes:
    return _varint(_FIRST_NUMBER + (2 * step if step >= 0 else -2 * step - 1))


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


def _varint(number: int) -> bytes:
    out = bytearray()
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)
    return bytes(out)


def _read_varint(data: Iterator[int]) -> int:
    number = 0
    for shift, byte in zip(range(0, _LONGEST_VARINT_BITS, 7), data, strict=False):
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            return number
    raise ValueError("a number is cut short or too long")
