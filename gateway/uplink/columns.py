"""The numbers of a compact payload, a column at a time."""

import math
import struct
from collections.abc import Iterable, Sequence

from pydantic_core import from_json

from gateway.records import Json

NULL, BRACKET, DOUBLE, FIRST_NUMBER = range(4)

# No stored value has more. One that had would go as a double.
_MOST_DECIMALS = 4
_SCALE = 10**_MOST_DECIMALS
_LARGEST = (1 << 50) / _SCALE
_NULL, _BRACKET = bytes([NULL]), bytes([BRACKET])

# A value scaled to a whole number, or the finished code of anything else.
_Item = int | bytes


def write_column(out: bytearray, items: Iterable[_Item], unit: int = 1) -> None:
    """A number goes as the zigzag of its step from the one before, in unsigned LEB128."""
    last = 0
    for item in items:
        if isinstance(item, bytes):
            out += item
            continue
        step, last = (item - last) // unit, item
        code = FIRST_NUMBER + (2 * step if step >= 0 else -2 * step - 1)
        while code > 0x7F:
            out.append(code & 0x7F | 0x80)
            code >>= 7
        out.append(code)


def write_table(out: bytearray, rows: Sequence[str], width: int) -> str:
    """`rows` are stored value texts. Gives a digit for each channel's decimals."""
    cells = from_json(f"[{','.join(rows)}]")
    if len(cells) != len(rows) * width:
        raise ValueError("a row does not match its channels")
    return "".join([str(_write_channel(out, cells[at::width])) for at in range(width)])


def _write_channel(out: bytearray, cells: list[Json]) -> int:
    """With the fewest decimals that lose nothing."""
    items = _scaled(cells)
    common = math.gcd(*[item for item in items if isinstance(item, int)])
    decimals, unit = 0, _SCALE
    while common % unit:
        decimals, unit = decimals + 1, unit // 10
    write_column(out, items, unit)
    return decimals


def _scaled(cells: list[Json]) -> list[_Item]:
    items: list[_Item] = []
    for cell in cells:
        if cell is None:
            items.append(_NULL)
        elif type(cell) is list:
            items += _BRACKET, *_scaled(cell), _BRACKET
        elif -_LARGEST < cell < _LARGEST and (scaled := round(cell * _SCALE)) / _SCALE == cell:
            items.append(scaled)
        else:
            items.append(struct.pack("<Bd", DOUBLE, cell))
    return items
