import csv

import numpy as np
import pytest

from reduction.errors import ReductionError
from reduction.tdr_levels import bulk_conductivity_s_per_m, probe_levels
from reduction.tdr_probe import analyse_probe
from reduction.tdr_trace import Window
from simulators.devices.tdr_lines import SoilProbe, Sweep

# The simulated rods: 180 ohm in air, 0.3 m long.
PROBE_CONSTANT = 180 / (376.73 * 0.3)


def levels_of(probe, window_m):
    window = (11.3, window_m, 2048)
    trace = Sweep(*window).measure(probe, np.random.default_rng(5))
    return probe_levels(trace, analyse_probe(trace, Window(*window), 0.3, 0.085))


@pytest.mark.parametrize("water", [0.05, 0.2, 0.4])
@pytest.mark.parametrize("conductivity", [0.002, 0.01, 0.04])
def test_conductivity_of_simulated_soil(water, conductivity):
    levels = levels_of(SoilProbe(lambda: water, conductivity_s_per_m=conductivity), 15)
    assert levels.settled
    found = bulk_conductivity_s_per_m(levels.source, levels.final, PROBE_CONSTANT)
    assert found == pytest.approx(conductivity, rel=0.03, abs=0.0002)


@pytest.mark.parametrize("window_m", np.arange(2.5, 9, 0.5))
def test_a_trace_called_settled_is_near_its_final_level(window_m):
    probe = SoilProbe(lambda: 0.45, conductivity_s_per_m=0.002)
    levels = levels_of(probe, window_m)
    assert not levels.settled or abs(levels.final - levels_of(probe, 25).final) < 0.02


@pytest.mark.parametrize("final", [0.0, -0.1, 2.2, float("nan")])
def test_an_impossible_final_voltage_is_refused(final):
    with pytest.raises(ReductionError, match="no conductivity"):
        bulk_conductivity_s_per_m(2.0, final, 1.74)


def test_real_traces_agree_with_another_analysis(reference_data):
    folder = reference_data / "logger/tdr/tdr100_soil"
    rows = csv.DictReader((folder / "expected.csv").read_text().splitlines())
    rows = [row for row in rows if row["v1_tdrpy"]]
    assert len(rows) == 16
    for row in rows:
        numbers = np.loadtxt(folder / row["file"])
        window = Window(numbers[3], numbers[4], 251, numbers[1])
        levels = probe_levels(numbers[9:], analyse_probe(numbers[9:], window, *numbers[5:7]))
        in_water = row["file"] == "water.dat"
        assert levels.source == pytest.approx(2, abs=0.03)
        v1 = float(row["v1_tdrpy"])
        assert levels.first_drop == pytest.approx(v1, abs=0.05 if in_water else 0.02)
        assert levels.final == pytest.approx(float(row["vf_tdrpy"]), abs=0.02)
        # The water trace ends on a level stretch, but after only two echoes.
        assert levels.settled != in_water
