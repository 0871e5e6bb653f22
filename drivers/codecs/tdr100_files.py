"""Saved TDR100 waveforms: one trace as a column of numbers, or repeated traces in rows."""

import csv
import re
from dataclasses import dataclass

from config.errors import InputError

MOST_FILE_BYTES = 4 << 20
_MOST_POINTS = 10112
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE | re.ASCII)
_LONGEST_CELL = 40
_EXPECTED = (
    "Give a TDR100 waveform file: averages, velocity factor, points, start, window, rod length, "
    "probe offset, multiplier and offset, then the trace, one number on each line."
)


@dataclass(frozen=True, slots=True)
class SavedTrace:
    """`values` are as saved, unchecked. `points` is how many the header declares."""

    averages: int
    velocity_factor: float
    points: int
    start_m: float
    window_m: float
    values: tuple[float, ...]
    rod_length_m: float | None = None
    probe_offset_m: float | None = None


def read_traces(text: str, name: str) -> list[SavedTrace]:
    rows = _number_rows(text, name)
    if not rows:
        raise InputError(f"{name} holds no numbers. {_EXPECTED}")
    if len(rows) == 1 or all(len(row) == 1 for row in rows):
        return [_single_trace([number for row in rows for number in row], name)]
    if len(rows[0]) == 7 and len(rows[1]) > 7:
        _, velocity_factor, start_m, window_m, points, averages, _ = rows[0]
        _check_window(averages, velocity_factor, points, start_m, window_m, name)
        return [
            SavedTrace(
                int(averages), velocity_factor, int(points), start_m, window_m, tuple(row[1:])
            )
            for row in rows[1:]
        ]
    numbered = all(len(row) == 2 and row[0] == rows[0][0] + at for at, row in enumerate(rows))
    if numbered:
        return [_single_trace([row[1] for row in rows], name)]
    raise InputError(f"{name} has lines with more than one number. {_EXPECTED}")


def _single_trace(numbers: list[float], name: str) -> SavedTrace:
    if len(numbers) < 9:
        raise InputError(f"{name} is too short to hold a header and a trace. {_EXPECTED}")
    averages, velocity_factor, points, start_m, window_m, rod_m, offset_m = numbers[:7]
    _check_window(averages, velocity_factor, points, start_m, window_m, name)
    # Some programs write eight header values, and some of those leave out the last point.
    header = max(len(numbers) - int(points), 8)
    # A multiplier and then a zero offset mark a full header, so the shortfall is in the trace.
    lost_points = header == 8 and numbers[7] > 0.5 and numbers[8] == 0
    if lost_points or not 7 <= len(numbers) - points <= 9:
        raise InputError(
            f"{name} declares {points:.0f} points but holds {len(numbers) - 9} after its header. "
            "It is cut short or holds more than one trace; save the trace again."
        )
    values = tuple(numbers[header:])
    return SavedTrace(
        int(averages), velocity_factor, int(points), start_m, window_m, values, rod_m, offset_m
    )


def _check_window(
    averages: float,
    velocity_factor: float,
    points: float,
    start_m: float,
    window_m: float,
    name: str,
) -> None:
    for label, value, least, most, whole in (
        ("number of averages", averages, 1, 10000, True),
        ("velocity factor", velocity_factor, 0.1, 1, False),
        ("number of points", points, 20, _MOST_POINTS, True),
        ("start", start_m, -2, 3800, False),
        ("window length", window_m, 0.1, 3800, False),
    ):
        if not least <= value <= most or (whole and value % 1):
            raise InputError(
                f"The header of {name} gives {value:g} as the {label}, which must be "
                f"{'a whole number ' * whole}from {least} to {most}. {_EXPECTED}"
            )


def _number_rows(text: str, name: str) -> list[list[float]]:
    """Rows of numbers, without blank rows, comments, or titles above the first number."""
    lines = [
        (number, line.strip().replace("\N{MINUS SIGN}", "-"))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    separator = _separator([line for _, line in lines[len(lines) // 2 :]])
    rows: list[list[float]] = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        cells = [cell.strip().removeprefix("'").replace(",", ".") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        while cells and not cells[0]:
            cells.pop(0)
        wrong = [c for c in cells if len(c) > _LONGEST_CELL or not _NUMBER.fullmatch(c)]
        if wrong and (rows or len(wrong) < len(cells) / 2):
            raise InputError(
                f"Line {number} of {name} holds {wrong[0][:_LONGEST_CELL]!r} where a number "
                "belongs. Correct that line, or save the trace again."
            )
        if cells and not wrong:
            rows.append([float(cell) for cell in cells])
    return rows


def _separator(lines: list[str]) -> str:
    """Judged from lines of the trace itself, where every number has a decimal mark."""
    sample = "\n".join(lines)
    for separator in ";\t|":
        if separator in sample:
            return separator
    commas_are_decimal = "." not in sample and '"' not in sample and ",\n" not in sample
    return "," if "," in sample and not commas_are_decimal else " "
