import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from config.sensors.soil import Soil
from config.slope import Slope
from reduction.suction import curve_slope
from simulators.devices.tdr_lines import OpenSocket, SoilProbe, Sweep

SLOPE = Slope(angle_deg=18.435, friction_deg=25, af=1.4)
TESTS = {"liquid_limit": 35, "plasticity_index": 20, "fines_percent": 43.36, "clay_percent": 16}
CLAY = {"dry_density_g_cm3": 1.732, "specific_gravity": 2.67, **TESTS}


def test_a_tdr_probe_estimates_suction_and_safety(probe):
    keys = {"start_m": 11.3, "window_m": 4, "rod_length_m": 0.3, "probe_offset_m": 0.085}
    tdr = probe("tdr_probe", slope=SLOPE, depth_m=1.5, soil=CLAY, **keys)

    def read(line):
        return tdr.read(waveform=tuple(Sweep(11.3, 4).measure(line, np.random.default_rng(1))))

    dry, wet = read(SoilProbe(lambda: 0.2)), read(SoilProbe(lambda: 0.32))
    for name in ("suction", "factor_of_safety"):
        assert wet[name].value < dry[name].value
        assert wet[name].quality == ("estimate",)
        assert read(OpenSocket())[name][::2] == (None, ("estimate", "no_reflection"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clay_percent": None}, "add clay_percent"),
        ({"pf_slope": -5}, "needs both"),
        ({"plasticity_index": 40}, "cannot exceed"),
        ({"dry_density_g_cm3": 2.5, "specific_gravity": 2.4}, "must be below"),
    ],
)
def test_a_soil_that_gives_no_suction_is_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        Soil(**CLAY | change)


@given(st.floats(90, 150), st.floats(0, 90), st.floats(50, 100))
def test_the_site_file_accepts_just_what_the_correlation_reaches(liquid_limit, index, fines):
    keys = CLAY | {"liquid_limit": liquid_limit, "plasticity_index": index, "fines_percent": fines}
    if curve_slope(liquid_limit, index, fines) < 0:
        assert Soil(**keys).index_tests() == [liquid_limit, index, fines, 16]
    else:
        with pytest.raises(ValidationError, match="does not reach"):
            Soil(**keys)
