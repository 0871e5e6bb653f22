"""`slopewatch calc safety`."""

import click

from gateway.cli.options import json_option
from gateway.cli.results import Quantity, show
from reduction.stability import factor_of_safety


@click.command("safety")
@click.option("--slope-deg", type=float, required=True, help="Angle of the slope.")
@click.option("--depth-m", type=float, required=True, help="Vertical depth of the slip surface.")
@click.option("--unit-weight", "unit_weight_kn_m3", type=float, required=True, help="In kN/m3.")
@click.option("--friction-deg", type=float, required=True, help="Effective friction angle.")
@click.option("--pore-kpa", type=float, required=True, help="At that depth; suction is negative.")
@click.option("--af", default=0.0, show_default=True, help="Henkel's coefficient; 0 is drained.")
@click.option("--cohesion-kpa", default=0.0, show_default=True, help="Effective cohesion.")
@json_option
def command(as_json: bool, **slope: float) -> None:
    """Factor of safety of an infinite slope, from measured pore pressure."""
    show({"factor_of_safety": Quantity(factor_of_safety(**slope))}, as_json)
