"""`slopewatch calc safety`."""

import click

from gateway.cli.bounded import Bounded
from gateway.cli.options import json_option
from gateway.cli.results import Quantity, show
from reduction.stability import factor_of_safety


@click.command("safety")
@click.option("--slope-deg", type=Bounded(0.1, 89.9), required=True, help="Angle of the slope.")
@click.option(
    "--depth-m", type=Bounded(0.01, 500), required=True, help="Vertical depth of the slip surface."
)
@click.option(
    "--unit-weight", "unit_weight_kn_m3", type=Bounded(5, 30), required=True, help="In kN/m3."
)
@click.option(
    "--friction-deg", type=Bounded(0, 60), required=True, help="Effective friction angle."
)
@click.option(
    "--pore-kpa",
    type=Bounded(-100_000, 10_000),
    required=True,
    help="At that depth; suction is negative.",
)
@click.option("--af", type=Bounded(0, 3), default=0.0, help="Henkel's af; 0 (drained) if absent.")
@click.option("--cohesion-kpa", type=Bounded(0, 1000), default=0.0, help="Effective; 0 if absent.")
@json_option
def command(as_json: bool, **slope: float) -> None:
    """Factor of safety of an infinite slope, from measured pore pressure."""
    show({"factor_of_safety": Quantity(factor_of_safety(**slope))}, as_json)
