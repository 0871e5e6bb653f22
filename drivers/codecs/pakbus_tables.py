"""A logger's table definitions, and the records collected from a table."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from drivers.codecs.campbell_numbers import EPOCH_S, LONG_NAN, fp2, single
from drivers.codecs.pakbus_frames import signature
from drivers.codecs.pakbus_messages import Body, MalformedError, nsec_seconds
from drivers.contract import Value

MAX_RECORD_BYTES = 1 << 18
_MOST_ELEMENTS = 1 << 16
_ELEMENT = re.compile(r"(.+)\(([1-9]\d{0,3})\)")
_SPLIT = 0x8000


def _long(value: int) -> float | None:
    return None if value == LONG_NAN else float(value)


def _double(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _truth(value: int) -> float:
    return float(value != 0)


# By type code: the layout, and what makes it a number.
_NUMBERS: dict[int, tuple[str, Callable[[Any], float | None]]] = {
    1: (">B", float),
    2: (">H", float),
    3: (">I", float),
    4: (">b", float),
    5: (">h", float),
    6: (">i", _long),
    7: (">H", fp2),
    9: (">f", single),
    10: (">B", _truth),
    17: (">B", float),
    18: (">d", _double),
    19: ("<h", float),
    20: ("<i", _long),
    21: ("<H", float),
    22: ("<I", float),
    24: ("<f", single),
    25: ("<d", _double),
    27: (">H", _truth),
    28: (">I", _truth),
}
# Text, times, FP3 and FP4 are stepped over.
_OTHER_SIZES = {8: 4, 11: 1, 12: 4, 13: 6, 14: 8, 15: 3, 23: 8}


@dataclass(frozen=True, slots=True)
class TableField:
    name: str
    type: int
    units: str
    processing: str
    first_index: int
    count: int

    @property
    def is_numeric(self) -> bool:
        return self.type in _NUMBERS

    @property
    def size(self) -> int:
        if self.is_numeric:
            return struct.calcsize(_NUMBERS[self.type][0]) * self.count
        if self.type not in _OTHER_SIZES:
            raise MalformedError(f"field {self.name} has type {self.type}, which has no fixed size")
        return _OTHER_SIZES[self.type] * self.count


@dataclass(frozen=True)
class Table:
    number: int
    name: str
    capacity: int
    time_type: int
    # 0 for a table written on events.
    interval_s: float
    fields: tuple[TableField, ...]
    signature: int

    @cached_property
    def record_size(self) -> int:
        size = sum(field.size for field in self.fields)
        if not 0 < size <= MAX_RECORD_BYTES:
            raise MalformedError(f"a record of {size} bytes is outside 1 to {MAX_RECORD_BYTES}")
        return size

    @property
    def stamp_size(self) -> int:
        return _OTHER_SIZES.get(self.time_type, 0)


@dataclass(frozen=True, slots=True)
class Record:
    number: int
    # On the logger's clock.
    time: float
    values: dict[str, Value]


@dataclass(frozen=True, slots=True)
class Piece:
    """Part of a record too long for one packet. `offset` counts from its timestamp."""

    number: int
    offset: int
    data: bytes


def read_tables(definitions: bytes) -> list[Table]:
    body = Body(definitions)
    if body.integer(1) != 1:
        raise MalformedError("its table definitions are not of version 1")
    tables: list[Table] = []
    while body.left:
        start = body.position
        name, capacity, time_type = body.text(), body.integer(4), body.integer(1)
        _, interval_s = body.seconds(), body.seconds()
        fields = []
        while code := body.integer(1):
            fields.append(_read_field(code & 0x7F, body))
        signed = signature(definitions[start : body.position])
        number = len(tables) + 1
        tables.append(Table(number, name, capacity, time_type, interval_s, tuple(fields), signed))
    return tables


def _read_field(code: int, body: Body) -> TableField:
    name = body.text()
    while body.text():
        pass
    processing, units, _ = body.text(), body.text(), body.text()
    first_index, count = body.unpack("II")
    while body.integer(4):
        pass
    return TableField(name, code, units, processing, first_index, count)


def read_collected(body: Body, table: Table) -> tuple[list[Record] | Piece, bool]:
    """What a collect reply holds after its result code, and whether the logger has more."""
    records: list[Record] = []
    while body.left > 1:
        number, first, count = body.unpack("HIH")
        if number != table.number:
            raise MalformedError(f"it holds table {number}, not {table.number}")
        if count & _SPLIT:
            offset = (count ^ _SPLIT) << 16 | body.integer(2)
            return Piece(first, offset, body.take(max(body.left - 1, 0))), bool(body.integer(1))
        if count == 0:
            # An empty reply may or may not carry a timestamp.
            body.take(max(body.left - 1, 0))
        start = _read_stamp(body, table) if count and table.interval_s else None
        for index in range(count):
            time = _read_stamp(body, table) if start is None else start + index * table.interval_s
            records.append(Record(first + index, time, _read_values(body, table)))
    return records, bool(body.left and body.integer(1))


def read_joined(number: int, data: bytes, table: Table) -> Record:
    body = Body(data)
    return Record(number, _read_stamp(body, table), _read_values(body, table))


def _read_stamp(body: Body, table: Table) -> float:
    match table.time_type:
        case 12:
            return float(EPOCH_S + body.integer(4))
        case 13:
            return EPOCH_S + body.integer(6) / 100
        case 14:
            return body.time()
        case 23:
            return EPOCH_S + nsec_seconds(*struct.unpack("<ii", body.take(8)))
    raise MalformedError(f"its timestamps have the unknown type {table.time_type}")


def _read_values(body: Body, table: Table) -> dict[str, Value]:
    record = Body(body.take(table.record_size))
    elements: dict[str, list[float | None]] = {}
    for field in table.fields:
        data = record.take(field.size)
        if not field.is_numeric:
            continue
        # A program may sample an array in parts; each goes to its own index.
        indexed = _ELEMENT.fullmatch(field.name)
        name, first = (indexed[1], int(indexed[2])) if indexed else (field.name, field.first_index)
        start = min(max(first - 1, 0), _MOST_ELEMENTS)
        layout, convert = _NUMBERS[field.type]
        array = elements.setdefault(name, [])
        array.extend([None] * (start - len(array)))
        array[start : start + field.count] = [
            convert(v) for (v,) in struct.iter_unpack(layout, data)
        ]
    return {name: found[0] if len(found) == 1 else tuple(found) for name, found in elements.items()}
