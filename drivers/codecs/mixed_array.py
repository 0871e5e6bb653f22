"""The text files of older loggers such as the CR10X: no header, and an array ID on each row."""

import calendar
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from config.errors import InputError
from drivers.codecs.logger_records import Fault, Header, Record
from drivers.codecs.logger_text import (
    RowError,
    decimal_mark,
    is_blank,
    read_cell,
    split_cells,
    text_lines,
    without_padding,
)

# Full scale at low and at high resolution.
_NO_VALUE = (6999, -6999, 99999, -99999)
_ARRAY_IDS = range(1, 1024)
_CENTURY_PIVOT = 69
_Row = list[float | None]


def records(data: bytes) -> Iterator[Record | Fault]:
    """The array ID is the table's name. Fields are `column(2)` onwards, the ID being column 1.

    Where most of an array's rows go on with year, day of the year and hhmm, that is their time.
    """
    if data.startswith((b'"TOA5"', b'"TOB1"')):
        raise InputError(f"This is not a mixed array; read it as {data[1:5].decode().lower()}.")
    lines = [line for line in text_lines(data) if not is_blank(line)]
    head = lines[:50]
    separator = next((s for s in ";\t" if 2 * sum(s in line for line in head) > len(head)), ",")
    mark = decimal_mark(lines, separator)
    widths: defaultdict[float | None, Counter[int]] = defaultdict(Counter)
    timed: Counter[float | None] = Counter()
    for line in lines:
        if not isinstance(row := _row(line, separator, mark), Fault):
            widths[row[0]][len(row)] += 1
            timed[row[0]] += _time(row[1:4]) is not None
    # A tie goes to the wider, because rows are more often cut than joined.
    usual = {key: max(seen, key=lambda w: (seen[w], w)) for key, seen in widths.items()}
    for line in lines:
        if isinstance(row := _row(line, separator, mark), Fault):
            yield row
            continue
        has_time = 2 * timed[row[0]] >= widths[row[0]].total()
        time = _time(row[1:4]) if has_time else None
        if len(row) != usual[row[0]]:
            yield Fault("row of another width than the rest of its array")
        elif has_time and not time:
            yield Fault("row with no readable date and time")
        else:
            fields = {f"column({place})": value for place, value in enumerate(row[1:], start=2)}
            yield Record(Header(table=f"{row[0]:g}"), time, None, fields)


def _row(line: str, separator: str, mark: str) -> _Row | Fault:
    try:
        cells = [read_cell(text, mark) for text in without_padding(split_cells(line, separator))]
    except RowError as error:
        return Fault(str(error))
    row = [None if cell in _NO_VALUE else cell for cell in cells if not isinstance(cell, str)]
    if len(row) < len(cells):
        return Fault("row with text in place of a number")
    if len(row) < 2 or row[0] not in _ARRAY_IDS:
        return Fault("row that is not an array ID and its values")
    return row


def _time(cells: Sequence[float | None]) -> datetime | None:
    whole = [int(cell) for cell in cells if cell is not None and cell >= 0 and cell % 1 == 0]
    if len(whole) != 3:
        return None
    year, day, clock = whole
    if year < 100:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    if not 1969 <= year <= 2200 or not 1 <= day <= 365 + calendar.isleap(year):
        return None
    if clock > 2400 or clock % 100 > 59:
        return None
    new_year = datetime.fromisoformat(f"{year}-01-01")
    return new_year + timedelta(day - 1, hours=clock // 100, minutes=clock % 100)
