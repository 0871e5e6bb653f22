"""TOA5: a logger's table as text, under four header rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

from config.errors import InputError
from drivers.codecs.campbell_numbers import LONG_NAN
from drivers.codecs.logger_records import Cell, Fault, Record, table_header
from drivers.codecs.logger_text import (
    RowError,
    decimal_mark,
    is_blank,
    is_no_value,
    read_cell,
    split_cells,
    text_lines,
    without_padding,
)

# Given all the stamps that are not spelt as a logger does, a time or None for each.
StampReader = Callable[[Sequence[str]], Sequence[datetime | None]]

_FIRST_ROW = re.compile(r' *"?TOA5"? *([,;\t])', re.IGNORECASE)
_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d):([0-5]\d):([0-5]\d(?:\.\d{1,9})?)", re.ASCII)
_QUOTED_STAMP = re.compile(rf'"{_STAMP.pattern}",', re.ASCII)
_LOGGER_CELL = re.compile(r'(?:^|,)(?:"((?:[^"]|"")*+)"|([^,]*))')
_TIME, _NUMBER = "TIMESTAMP", "RECORD"
_MOST_RESTARTS_TRIED = 16


def records(data: bytes, read_stamps: StampReader | None = None) -> Iterator[Record | Fault]:
    """Files joined end to end are read too, each part under its own header."""
    if data.startswith(b'"TOB'):
        raise InputError("This is a binary logger file, not TOA5; if it is TOB1, read it as tob1.")
    lines = text_lines(data)
    starts = [index for index, line in enumerate(lines) if _FIRST_ROW.match(line)]
    if not starts:
        raise InputError(
            'The file has no header row that starts with "TOA5"; check the format, and give the '
            "whole file."
        )
    yield from (Fault("row above the header") for line in lines[: starts[0]] if not is_blank(line))
    for start, end in pairwise([*starts, len(lines)]):
        rows = [line for line in lines[start:end] if not is_blank(line)]
        try:
            table = _Table(rows)
        except InputError:
            if len(starts) == 1:
                raise
            yield from (Fault("row under a damaged header") for _ in rows)
            continue
        unended = end == len(lines) and not is_blank(lines[-1])
        yield from table.records(read_stamps, unended)


def _logger_time(text: str) -> datetime | None:
    if match := _STAMP.fullmatch(text):
        seconds = int(match[2]) * 3600 + int(match[3]) * 60 + float(match[4])
        # Midnight may be written as 24:00:00 of the day before.
        if seconds <= 86400:
            with suppress(ValueError, OverflowError):
                return datetime.fromisoformat(match[1]) + timedelta(seconds=seconds)
    return None


class _Table:
    def __init__(self, lines: list[str]) -> None:
        self._separator = _FIRST_ROW.findall(lines[0])[0]
        try:
            identity, names, units = (split_cells(line, self._separator) for line in lines[:3])
        except ValueError:
            raise InputError(
                "The TOA5 header is damaged or cut short; collect the table again."
            ) from None
        self._names = [
            name.upper() if name.upper() in (_TIME, _NUMBER) else name
            for name in without_padding(names)
        ]
        self._header = table_header(identity, self._names, units, (_TIME, _NUMBER))
        # The processing row holds no digit in its first cell, and may be blank or deleted.
        has_processing = lines[3:] and not re.match(r'"?[^,;\t]*\d', lines[3])
        self._lines = lines[4:] if has_processing else lines[3:]
        self._mark = decimal_mark(self._lines, self._separator)

    def records(self, read_stamps: StampReader | None, unended: bool) -> Iterator[Record | Fault]:
        lines = self._lines
        cut = unended and lines and self._is_as_logged(lines[-1]) and lines[-1][-1] != '"'
        other_times = self._other_times(read_stamps) if read_stamps else {}
        for line in lines[:-1] if cut else lines:
            try:
                yield self._record(line, other_times)
            except RowError as error:
                yield Fault(str(error))
                yield from self._after_restart(line)
        if cut:
            yield Fault("last row has no line end, so its last number may be cut short")

    def _other_times(self, read_stamps: StampReader) -> dict[str, datetime | None]:
        stamps = []
        for line in self._lines:
            if not self._is_as_logged(line):
                with suppress(ValueError, IndexError):
                    stamps.append(split_cells(line, self._separator)[self._names.index(_TIME)])
        stamps = [stamp for stamp in stamps if not _STAMP.fullmatch(stamp)]
        return dict(zip(stamps, read_stamps(stamps), strict=True)) if stamps else {}

    def _after_restart(self, line: str) -> Iterator[Record]:
        """After a power cut the next row follows the broken one, on the same line."""
        stamps = _QUOTED_STAMP.finditer(line, 1)
        for _, stamp in zip(range(_MOST_RESTARTS_TRIED), stamps, strict=False):
            with suppress(RowError):
                yield self._record(line[stamp.start() :], {})
                return

    def _is_as_logged(self, line: str) -> bool:
        """Only there do quotation marks tell text from numbers."""
        return bool(_QUOTED_STAMP.match(line) and re.search(r",[-\d]", line)) and self._mark == "."

    def _record(self, line: str, other_times: dict[str, datetime | None]) -> Record:
        texts, width = split_cells(line, self._separator), len(self._names)
        if len(texts) < width or any(texts[width:]):
            raise RowError("row with the wrong number of columns")
        cells: list[Cell]
        if self._is_as_logged(line):
            cells = [_logged_cell(*cell.groups()) for cell in _LOGGER_CELL.finditer(line)]
        else:
            cells = [read_cell(text, self._mark) for text in texts]
        fields = {
            name: None if cell == LONG_NAN else cell
            for name, cell in zip(self._names, cells, strict=False)
        }
        time = number = None
        if _TIME in fields:
            stamp = str(fields.pop(_TIME))
            if not (time := _logger_time(stamp) or other_times.get(stamp)):
                raise RowError("row with no readable date and time")
        if _NUMBER in fields:
            count = fields.pop(_NUMBER)
            if not isinstance(count, int | float) or count < 0 or count % 1:
                raise RowError("row with no record number")
            number = int(count)
        return Record(self._header, time, number, fields)


def _logged_cell(quoted: str | None, bare: str | None) -> Cell:
    if quoted is not None:
        return None if quoted and is_no_value(quoted) else quoted.replace('""', '"')
    cell = read_cell((bare or "").strip(), ".")
    if isinstance(cell, str):
        raise RowError("row with a damaged number")
    return cell
