"""Rows in order of time, however the file holds them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.records import iso_time
from gateway.tables.table import Table

_ADVICE = "For a daylight-saving clock change give --timezone; to trust row order, --step"


class Order(NamedTuple):
    rows: list[int]
    # Rows that repeat an earlier one exactly, as where two downloads overlap.
    copies: frozenset[int] = frozenset()


def oldest_first(table: Table, times: Sequence[float]) -> Order:
    """Every row, by time. Anything but oldest first or newest first gets a note."""
    rows = list(range(len(times)))
    if 2 * sum(a > b for a, b in pairwise(times)) > sum(a != b for a, b in pairwise(times)):
        rows.reverse()
    if all(times[a] < times[b] for a, b in pairwise(rows)):
        return Order(rows)

    def note(found: Sequence[int], what: str) -> None:
        if found:
            place = f"{table.name}, line {table.rows[found[0]].line}"
            more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
            table.notes.append(f"{place}: {iso_time(times[found[0]])}{more} {what}. {_ADVICE}.")

    first_with: dict[tuple[float | str, ...], int] = {}
    for row in rows:
        first_with.setdefault((times[row], *table.rows[row].cells), row)
    distinct = list(first_with.values())
    copies = frozenset(rows).difference(distinct)
    note(sorted(copies), "is a duplicate of another row, so its amounts count once")
    backwards = [b for a, b in pairwise(distinct) if times[b] < times[a]]
    note(backwards, "is out of order, so the rows were sorted")
    distinct.sort(key=times.__getitem__)
    repeated = [b for a, b in pairwise(distinct) if times[b] == times[a]]
    note(repeated, "repeats the time of another row; both are used")
    return Order(sorted(rows, key=times.__getitem__), copies)
