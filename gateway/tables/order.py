"""Rows in order of time, however the file holds them."""

from collections.abc import Sequence
from itertools import pairwise

from gateway.tables.table import Column, quoted


def oldest_first(column: Column, times: Sequence[float]) -> list[int]:
    """Row numbers by time, without exact copies. Anything but a plain order gets a note."""
    table = column.table
    rows = list(range(len(times)))
    if 2 * sum(a > b for a, b in pairwise(times)) > sum(a != b for a, b in pairwise(times)):
        rows.reverse()
    if all(times[a] < times[b] for a, b in pairwise(rows)):
        return rows

    def note(found: Sequence[int], what: str) -> None:
        if found:
            text = quoted(column.cells[found[0]])
            table.notes.append(f"{column.place(found[0])}: {text} {what} ({len(found)} in all).")

    first_with: dict[tuple[float | str, ...], int] = {}
    for row in rows:
        first_with.setdefault((times[row], *table.rows[row].cells), row)
    kept = list(first_with.values())
    note(sorted(set(rows) - set(kept)), "is a copy of another row, and is left out")
    clock_change = "If the clocks changed, give --timezone; to trust the row order, --step"
    backwards = [b for a, b in pairwise(kept) if times[b] < times[a]]
    note(backwards, f"is out of order, so the rows were sorted. {clock_change}")
    kept.sort(key=times.__getitem__)
    repeated = [b for a, b in pairwise(kept) if times[b] == times[a]]
    note(repeated, f"repeats the time of another row; both are used. {clock_change}")
    return kept
