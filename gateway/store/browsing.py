"""Quick passes over a long history, which leave raw values and waveforms unread."""

from collections.abc import Iterator
from pathlib import Path

from gateway.records import Measurement
from gateway.store.errors import unpacking
from gateway.store.reader import Reader
from gateway.store.rows import Layout, to_ms

_PAGE_ROWS = 4096


class Browser(Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path, readonly=True)

    def sensor_names(self) -> list[str]:
        return [name for (name,) in self._query("SELECT text FROM sensors ORDER BY text")]

    def time_span(self, since: float, until: float) -> tuple[float, float] | None:
        """Of the first and last records with `since <= time < until`."""
        [(first_ms, last_ms)] = self._query(
            "SELECT (SELECT min(time_ms) FROM records WHERE time_ms >= ?1 AND time_ms < ?2), "
            "(SELECT max(time_ms) FROM records WHERE time_ms >= ?1 AND time_ms < ?2)",
            (to_ms(since), to_ms(until)),
        )
        return None if first_ms is None else (first_ms / 1000, last_ms / 1000)

    def bodies(self, first: float, last: float) -> Iterator[tuple[int, float, Layout, str]]:
        """Seq, time, layout and `values_text` of each measurement, oldest first."""
        select = (
            "SELECT seq, time_ms, layout, body FROM records INDEXED BY records_by_time "
            "WHERE time_ms BETWEEN ?1 AND ?3 AND (time_ms > ?1 OR seq > ?2) AND type = 0 "
            f"ORDER BY time_ms, seq LIMIT {_PAGE_ROWS}"
        )
        place = (to_ms(first), 0)
        while page := self._query(select, (*place, to_ms(last))):
            with unpacking(self.path):
                ready = [(seq, ms / 1000, self._layout(key), body) for seq, ms, key, body in page]
            yield from ready
            place = (page[-1][1], page[-1][0])

    def has_flag(self, flag: str) -> bool:
        """Whether any reading has ever had it."""
        return bool(self._query("SELECT 1 FROM layouts WHERE instr(text, ?)", (f'"{flag}"',)))

    def nearest(self, sensor: str, time: float) -> Measurement | None:
        """The sensor's last measurement before that time, or else its first."""
        own = "type = 0 AND sensor = (SELECT id FROM sensors WHERE text = ?)"
        for side in ("time_ms < ? ORDER BY time_ms DESC", "time_ms >= ? ORDER BY time_ms"):
            select = f"SELECT seq FROM records WHERE {own} AND {side} LIMIT 1"
            for (seq,) in self._query(select, (sensor, to_ms(time))):
                if isinstance(found := self.record(seq), Measurement):
                    return found
        return None
