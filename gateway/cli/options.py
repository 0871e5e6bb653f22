"""Options that several commands share."""

from pathlib import Path

import click

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    default="/etc/slopewatch/site.toml",
    envvar="SLOPEWATCH_CONFIG",
    show_default=True,
    metavar="FILE",
    help="The site file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON Lines.")


class BrokerAddress(click.ParamType[tuple[str, int]]):
    name = "HOST:PORT"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, int]:
        host, _, port = str(value).rpartition(":")
        if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            self.fail(f"{value!r} is not HOST:PORT; write it like 127.0.0.1:1883.", param, ctx)
        return host.strip("[]"), int(port)
