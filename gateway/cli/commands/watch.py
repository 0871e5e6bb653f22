"""`slopewatch watch`."""

import json
import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from gateway.cli.options import BrokerAddress, json_option
from gateway.lines import human
from gateway.ops import Subscriber

_FILE = click.Path(path_type=Path)
_WAIT_S = 60.0


@click.command()
@click.option("--broker", type=BrokerAddress(), required=True, help="The MQTT broker.")
@click.option("--site", metavar="ID", help="One site. Without it, every site.")
@click.option("--prefix", default="slopewatch", show_default=True, help="The start of each topic.")
@click.option("--protocol", type=click.Choice(["5", "3.1.1"]), default="5", help="MQTT version.")
@click.option("--tls/--no-tls", default=None, help="On, unless the broker is on this machine.")
@click.option("--ca-file", type=_FILE, help="The CA to trust, in place of the system's.")
@click.option("--cert-file", type=_FILE, help="A client certificate.")
@click.option("--key-file", type=_FILE, help="The client certificate's key.")
@click.option("--username", help="The user to log in as.")
@click.option("--password-file", type=_FILE, help="A file that holds the password.")
@json_option
def command(broker: tuple[str, int], site: str | None, as_json: bool, **settings: Any) -> None:
    """Show alerts and status as they arrive; with --json, readings too."""
    logging.basicConfig(format="%(message)s")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), Subscriber(*broker, site, **settings) as subscriber:
            click.echo(f"Watching {site or 'every site'} at {broker[0]}:{broker[1]}.", err=True)
            while True:
                line = subscriber.get(_WAIT_S)
                if line and as_json:
                    click.echo(json.dumps(line))
                elif line and line["type"] != "reading":
                    click.echo(human(line))
    finally:
        signal.signal(signal.SIGTERM, before)
