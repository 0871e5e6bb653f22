"""`slopewatch export`."""

import csv
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from config.load import load_site
from gateway.cli.options import config_option
from gateway.lines import Line, json_lines
from gateway.records import Json, Measurement
from gateway.store import Store

_COLUMNS = ("site", "seq", "time", "sensor", "kind", "channel", "index", "value", "unit", "quality")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@click.command()
@config_option
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "jsonl"], case_sensitive=False),
    default="csv",
    show_default=True,
    help="CSV has a row for each number; JSON Lines has a line for each reading.",
)
def command(config_path: Path, file_format: str) -> None:
    """Write the stored readings to standard output, oldest first."""
    site = load_site(config_path)
    with Store(site.database, readonly=True) as store:
        stored = store.records(types=[Measurement])
        lines = (line for found in stored for line in json_lines(site.site.id, *found))
        if file_format == "jsonl":
            sys.stdout.writelines(f"{json.dumps(line)}\n" for line in lines)
        else:
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(_COLUMNS)
            writer.writerows(_rows(lines))
    sys.stdout.flush()


def _rows(lines: Iterable[Line]) -> Iterator[list[Json]]:
    for line in lines:
        value = line["value"]
        cells = line | {"quality": " ".join(line["quality"])}
        for index, number in enumerate(value, 1) if isinstance(value, list) else [(None, value)]:
            cells["index"], cells["value"] = index, number
            yield [_inert(cells[column]) for column in _COLUMNS]


def _inert(cell: Json) -> Json:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
