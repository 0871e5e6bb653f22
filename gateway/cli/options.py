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
    show_envvar=True,
    metavar="FILE",
    help="The site file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON Lines.")
every_alert_option = click.option(
    "--every-alert", is_flag=True, help="Show each alert and forecast, in place of incidents."
)
zip_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="The zip file, or a folder for it.  [default: this folder]",
)


class BrokerAddress(click.ParamType[tuple[str, int]]):
    name = "HOST:PORT"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str, int]:
        host, _, port = str(value).rpartition(":")
        if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
            self.fail(f"{value!r} is not HOST:PORT; write it like 127.0.0.1:1883.", param, ctx)
        return host.strip("[]"), int(port)


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> object:
    for pair in given:
        if not pair.partition("=")[0] or "=" not in pair:
            raise click.BadParameter(f"{pair!r:.60} is not KEY=VALUE; write it like baud=19200.")
    return {key.strip().replace("-", "_"): text for key, text in (p.split("=", 1) for p in given)}


set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    callback=_pairs,
    metavar="KEY=VALUE",
    help="Any other key of the site file, such as baud=19200. May repeat.",
)
