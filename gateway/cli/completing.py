"""What the shell offers for an argument."""

from pathlib import Path

import click

from config.errors import SlopewatchError
from config.load import load_site


def sensor_names(ctx: click.Context, param: click.Parameter, typed: str) -> list[str]:
    try:
        site = load_site(Path(ctx.params.get("config_path") or ""))
    except (SlopewatchError, OSError):
        return []
    return [name for name in site.sensors if name.startswith(typed)]
