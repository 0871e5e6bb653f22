"""A logger file's records as lines."""

from collections.abc import Iterable, Iterator

from drivers.codecs.logger_records import Fault, Record, time_text
from gateway.cli.decoders import Decoded, Rejected


def lines(records: Iterable[Record | Fault]) -> Iterator[Decoded]:
    header = None
    for record in records:
        if isinstance(record, Fault):
            yield Rejected(record.reason)
            continue
        # Once for each header, since the units would double the length of every line.
        units = {"units": record.header.units} if record.header is not header else {}
        header = record.header
        source = {"station": header.station, "serial": header.serial} if header.station else {}
        yield {
            "time": record.time and time_text(record.time).replace(" ", "T") + "Z",
            "record": record.number,
            **source,
            "table": header.table,
            "fields": record.fields,
            **(units if header.units else {}),
        }
