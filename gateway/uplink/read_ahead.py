"""One query for the rows of several batches that are packed straight after each other."""

from gateway.store import Row, Store


class ReadAhead:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._rows: list[Row] = []

    def rows(self, first: int, last: int, likely_last: int) -> list[Row]:
        """As `Store.packed`. Rows up to `likely_last` are kept for the calls that follow."""
        kept = self._rows
        start = first - kept[0][0] if kept else 0
        if not 0 <= start < len(kept):
            kept, start = [], 0
        if first + len(kept) - start <= last:
            kept = kept[start:] + self._store.packed(first + len(kept) - start, likely_last)
            start = 0
            if len(kept) != likely_last - first + 1:
                # Only an unbroken run is kept, since a row is found by its place in it.
                self._rows = []
                return [row for row in kept if row[0] <= last]
        self._rows = kept
        return kept[start : start + last - first + 1]

    def forget(self) -> None:
        """Call before any wait, since the writer may correct or delete rows meanwhile."""
        self._rows = []
