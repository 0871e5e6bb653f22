"""`slopewatch decode`."""

import json
from collections import Counter
from typing import BinaryIO

import click

from config.errors import InputError
from gateway.cli.decoders import Rejected
from gateway.cli.discovery import load_module, module_names
from gateway.cli.options import json_option

_PACKAGE = "gateway.cli.decoders"
_MAX_MIB = 64
_MOST_REASONS_SHOWN = 5


@click.command("decode")
@click.argument(
    "format_name", metavar="FORMAT", type=click.Choice(module_names(_PACKAGE), case_sensitive=False)
)
@click.argument("file", type=click.File("rb"))
@json_option
def command(format_name: str, file: BinaryIO, as_json: bool) -> None:
    """Show captured bytes or a logger file, one line for each good record."""
    data = file.read((_MAX_MIB << 20) + 1)
    if len(data) > _MAX_MIB << 20:
        raise InputError(f"{file.name} is over {_MAX_MIB} MiB; split it and decode the parts.")
    good = 0
    rejects: Counter[str] = Counter()
    for item in load_module(_PACKAGE, format_name).decode(data):
        if isinstance(item, Rejected):
            rejects[item.reason] += 1
            continue
        good += 1
        pairs = (f"{json.dumps(key)[1:-1]}={json.dumps(value)}" for key, value in item.items())
        click.echo(json.dumps(item) if as_json else " ".join(pairs))
    click.echo(f"{good} good, {rejects.total()} rejected.", err=True)
    for reason, count in rejects.most_common(_MOST_REASONS_SHOWN):
        click.echo(f"  {count} x {reason}", err=True)
    if not good:
        raise InputError(
            f"{file.name} holds no {format_name} record; check the format, and that a capture "
            "is raw bytes taken at the device's baud rate."
        )


command.epilog = f"FORMAT is one of: {', '.join(module_names(_PACKAGE))}. FILE may be -."
