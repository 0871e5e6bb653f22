"""`slopewatch calc waveform`."""

from pathlib import Path

import click

from config.errors import InputError
from config.text import read_text
from drivers.codecs.tdr100_files import MOST_FILE_BYTES, read_traces
from gateway.cli.options import json_option
from gateway.cli.results import Quantity, show
from gateway.sensors.inputs import number
from gateway.sensors.tdr_probe import soil_channels
from reduction.tdr_probe import analyse_probe
from reduction.tdr_trace import Window, sound_trace


@click.command("waveform")
@click.argument("file", type=click.Path(path_type=Path))
@json_option
def command(file: Path, as_json: bool) -> None:
    """Permittivity and water content from a TDR100 soil-probe file."""
    saved = read_traces(read_text(file, MOST_FILE_BYTES), str(file))[0]
    rod_m, offset_m = saved.rod_length_m, saved.probe_offset_m
    if rod_m is None or offset_m is None:
        raise InputError(
            f"{file} holds repeated traces and no rod length. Give a soil-probe file, "
            "or see these traces with `slopewatch decode tdr100`."
        )
    if not (0.01 <= rod_m <= 2 and 0 <= offset_m <= 1):
        raise InputError(
            f"{file} gives a rod length of {rod_m:g} and a probe offset of {offset_m:g}. Correct "
            "its sixth and seventh numbers, which are metres: 0.01 to 2, and 0 to 1."
        )
    window = Window(saved.start_m, saved.window_m, saved.points, saved.velocity_factor)
    echoes = analyse_probe(sound_trace(saved.values, len(saved.values)), window, rod_m, offset_m)
    channels = soil_channels(echoes.permittivity)
    quantities = {
        name: Quantity(number(value), unit) for name, (value, unit, _) in channels.items()
    }
    doubt = "No mineral soil has this water content; the rods may be in air or water."
    show(quantities, as_json, dict.fromkeys(channels["water_content"].quality, doubt))
