import csv

import numpy as np
import pytest

from reduction.errors import ReductionError
from reduction.tdr_probe import NoReflectionError, analyse_probe
from reduction.tdr_trace import Window
from simulators.devices.tdr_lines import OpenSocket, SoilProbe, Sweep


def permittivity(line, start_m=11.3, window_m=4.0, points=251, factor=1.0, rod_m=0.3):
    window = (start_m * factor, window_m * factor, points, factor)
    trace = Sweep(*window).measure(line, np.random.default_rng(2))
    return analyse_probe(trace, Window(*window), rod_m, 0.085).permittivity


@pytest.mark.parametrize("water", [0.0, 0.05, 0.15, 0.3, 0.45, 1.0])
@pytest.mark.parametrize(("points", "factor"), [(251, 1.0), (251, 0.67), (2048, 1.0)])
def test_simulated_soils(water, points, factor):
    probe = SoilProbe(lambda: water)
    found = permittivity(probe, points=points, factor=factor)
    assert found == pytest.approx(probe.permittivity(), rel=0.02, abs=0.15)


@pytest.mark.parametrize("conductivity", [0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 3.0])
def test_saline_soil_gives_a_true_value_or_none(conductivity):
    probe = SoilProbe(lambda: 0.35, conductivity_s_per_m=conductivity)
    if conductivity <= 0.1:
        assert permittivity(probe) == pytest.approx(probe.permittivity(), rel=0.05)
    else:
        with pytest.raises(NoReflectionError, match="saline"):
            permittivity(probe)


def test_a_window_that_misses_either_end_gives_no_number():
    with pytest.raises(NoReflectionError, match="end of the rods"):
        permittivity(SoilProbe(), window_m=1.4)
    with pytest.raises(NoReflectionError, match="no probe head"):
        permittivity(SoilProbe(), start_m=2)
    with pytest.raises(NoReflectionError, match="no probe head"):
        permittivity(OpenSocket())


def test_a_wrong_rod_length_gives_no_impossible_value():
    with pytest.raises(ReductionError):
        permittivity(SoilProbe(lambda: 0.4), rod_m=0.1)


def test_real_traces_lie_between_two_reference_methods(reference_data):
    folder = reference_data / "logger/tdr/tdr100_soil"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    found = {}
    for row in (row for row in rows if row["ka_tdrpy"]):
        numbers = np.loadtxt(folder / row["file"])
        window = Window(numbers[3], numbers[4], 251, numbers[1])
        found[row["file"]] = analyse_probe(numbers[9:], window, *numbers[5:7]).permittivity
        least, most = sorted(float(row[key]) for key in ("ka_offset_method", "ka_tdrpy"))
        assert least - 0.5 <= found[row["file"]] <= most + 0.5
    assert len(found) == 16
    assert 76 <= found["water.dat"] <= 82
