"""A column as numbers. A missing value is None, never zero."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

from gateway.tables.cells import is_missing
from gateway.tables.table import Column, quoted

DecimalMark = Literal["point", "comma"]

# What loggers and data centres write for "no value".
_NO_VALUE_CODES = frozenset({-999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -9999.9, -99999.0})
_LONGEST_NUMBER = 64
_PARTS = re.compile(
    r"([-+]?) ?([.,]?\d(?:[\d.,' ]*\d)?\.?)(e[-+]?\d+)?(-?) ?((?:[^\W\d_]|[%°])[\w/%°^]*)?", re.I
)
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}([,' ]\d{3})+)(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?"),
}
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")
_EVIDENCE_ROWS = 200


class _Written(NamedTuple):
    """A cell's value under each decimal mark that can explain it."""

    values: dict[DecimalMark, float]
    unit: str


def read_numbers(
    column: Column, decimal: DecimalMark | None = None, keep_codes: bool = False
) -> list[float | None]:
    """`keep_codes` takes -9999 and its like for numbers, as in a calibration table."""
    written = {cell: _parse(cell) for cell in dict.fromkeys(column.cells) if not is_missing(cell)}
    mark = decimal or _decimal_mark(column, written.values())
    unit = unit_in_cells(column)
    values: dict[str, float] = {}
    for cell, number in written.items():
        readings = set(number.values.values())
        if len(readings) > 1 and mark:
            readings = {number.values[mark]}
        if len(readings) != 1 or number.unit not in ("", unit):
            raise column.fault(column.cells.index(cell), _problem(number, unit))
        values[cell] = readings.pop()
    codes = [cell for cell, value in values.items() if value in _NO_VALUE_CODES]
    if codes and not keep_codes:
        place = column.place(column.cells.index(codes[0]))
        column.table.notes.append(f"{place}: {quoted(codes[0])} is read as a missing value.")
        for code in codes:
            del values[code]
    return [values.get(cell) for cell in column.cells]


def unit_in_cells(column: Column) -> str:
    """The unit typed beside the numbers, if most of the first ones have the same."""
    units = [_parse(cell).unit for cell in column.cells[:_EVIDENCE_ROWS] if not is_missing(cell)]
    return next((unit for unit in set(units) if 2 * units.count(unit) > len(units)), "")


def _problem(number: _Written, unit: str) -> str:
    if not number.values or (number.unit and not unit):
        return "is not a number. Correct it, or leave the cell empty."
    if number.unit not in ("", unit):
        return f"is not in {unit}, as the others are. Use one unit in a column."
    point, comma = number.values["point"], number.values["comma"]
    return f"could be {point:g} or {comma:g}. Say which with --decimal point or --decimal comma."


def _parse(cell: str) -> _Written:
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    if text[:1] + text[-1:] == "()":
        text = f"-{text[1:-1]}"
    match = _PARTS.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if match is None or (match[1] and match[4]):
        return _Written({}, "")
    sign, digits, exponent, trailing_sign, unit = match.groups("")
    values: dict[DecimalMark, float] = {}
    for mark, spelling in _SPELLINGS.items():
        if spelling.fullmatch(digits):
            whole, _, fraction = digits.partition("." if mark == "point" else ",")
            whole = "".join(filter(str.isdecimal, whole))
            value = float(f"{sign or trailing_sign}{whole}.{fraction}{exponent}")
            if math.isfinite(value):
                values[mark] = value
    return _Written(values, unit)


def _decimal_mark(column: Column, written: Iterable[_Written]) -> DecimalMark | None:
    """What settles 1,234 and 1.234: the column's other numbers, then those of the table."""
    if marks := _marks_shown(written):
        return marks.pop() if len(marks) == 1 else None
    rows = column.table.rows[:_EVIDENCE_ROWS]
    marks = _marks_shown(_parse(cell) for row in rows for cell in row.cells[:64])
    if any("," in cell for cell in column.cells):
        return "comma" if marks == {"comma"} else None
    return None if marks == {"comma"} else "point"


def _marks_shown(written: Iterable[_Written]) -> set[DecimalMark]:
    return {mark for number in written if len(number.values) == 1 for mark in number.values}
