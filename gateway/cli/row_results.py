"""A `calc` result that is a curve and what it comes to: rows, then a summary."""

from collections.abc import Mapping, Sequence

import click

from gateway.cli.results import Quantity, show, show_rows

Row = dict[str, float | str | None]


def show_with_rows(
    rows: Sequence[Row], summary: Mapping[str, Quantity], as_json: bool, doubts: Mapping[str, str]
) -> None:
    """In JSON the summary is the last line, marked by its `type`."""
    show_rows(rows, as_json)
    if as_json:
        summary = {"type": Quantity("summary"), **summary}
    elif rows:
        click.echo()
    show(summary, as_json, doubts)
