"""`slopewatch calc suction`."""

import click

from config.errors import InputError
from gateway.cli.bounded import Bounded
from gateway.cli.options import json_option
from gateway.cli.results import Quantity, show
from reduction.suction import curve_slope, estimated_pf, suction_kpa_of
from reduction.water import crim_water_content

_PERCENT = Bounded(0, 100)


@click.command("suction")
@click.option("--permittivity", type=Bounded(1, 90), required=True, help="Relative, Ka.")
@click.option("--dry-density", type=Bounded(0.5, 2.6), required=True, help="In g/cm3.")
@click.option("--gs", type=Bounded(2, 3.5), required=True, help="Specific gravity.")
@click.option("--ll", type=Bounded(0, 150), required=True, help="Liquid limit, %.")
@click.option("--pi", type=Bounded(0, 120), required=True, help="Plasticity index, %.")
@click.option("--fines", type=_PERCENT, required=True, help="Passing the no. 200 sieve, %.")
@click.option("--clay", type=_PERCENT, required=True, help="Clay, %.")
@json_option
def command(
    permittivity: float,
    dry_density: float,
    gs: float,
    ll: float,
    pi: float,
    fines: float,
    clay: float,
    as_json: bool,
) -> None:
    """Water content and an estimate of suction, from permittivity and index tests."""
    if pi > ll:
        raise InputError(
            "The plasticity index cannot exceed the liquid limit; check --pi and --ll."
        )
    if dry_density >= gs:
        raise InputError("A soil cannot be as dense as its grains; check --dry-density and --gs.")
    slope = curve_slope(ll, pi, fines)
    if slope >= 0:
        raise InputError(
            "The correlation does not reach this soil: it has suction rise with water content. "
            "Check --ll, --pi and --fines."
        )
    water = crim_water_content(permittivity, dry_density, gs)
    pf = estimated_pf(water, dry_density, slope, clay)
    doubts = {"estimate": "The correlation can be a whole pF out; calibrate it on the site's soil."}
    porosity = 1 - dry_density / gs
    if not 0 <= water <= porosity:
        doubts["out_of_range"] = f"This soil holds from 0 to {porosity:.3f} m3/m3 of water."
    quantities = {
        "water_content": Quantity(water, "m3/m3"),
        "pf": Quantity(pf),
        "suction_kpa": Quantity(suction_kpa_of(pf), "kPa"),
    }
    show(quantities, as_json, doubts)
