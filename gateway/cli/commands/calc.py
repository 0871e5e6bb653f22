"""`slopewatch calc`."""

import click

from gateway.cli.discovery import PackageGroup


@click.group("calc", cls=PackageGroup, package="gateway.cli.calcs")
def command() -> None:
    """Work out one geotechnical method from values or a file."""
