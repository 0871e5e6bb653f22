"""`python -m benchmarks.cost [PART...]`."""

from importlib.util import find_spec

import click

from benchmarks.cost import figures
from benchmarks.scoreboard import show

_PARTS = ("idle", "memory", "history", "card")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
@click.option("--minutes", default=5.0, help="Of idling.")
@click.option("--days", default=365, help="Simulated, for memory.")
@click.option("--repeats", default=5, help="Start-ups with each length of history.")
def main(parts: tuple[str, ...], minutes: float, days: int, repeats: int) -> None:
    if find_spec("pandas"):
        raise click.ClickException(
            "sqlite-utils loads pandas where it is installed, which would flatter the ratios; "
            "use `make bench`, which has an environment of its own."
        )
    measured = {
        "idle": figures.idle(minutes),
        "memory": figures.memory(days),
        "history": figures.history(repeats),
        "card": figures.card(),
    }
    for part in parts or _PARTS:
        show(f"Cost: {part}", list(measured[part]))


main()
