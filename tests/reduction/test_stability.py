import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.stability import factor_of_safety

CLAY = {"slope_deg": 18.435, "depth_m": 1.5, "unit_weight_kn_m3": 19, "friction_deg": 25}


def safety(**changes):
    return factor_of_safety(**CLAY | {"pore_kpa": 0} | changes)


def test_pf_2_at_depth_and_at_the_surface():
    seepage_kpa = 9.81 * 1.5 * 0.9
    assert safety(pore_kpa=-9.80665, af=1.4) == pytest.approx(1.4007, abs=5e-5)
    assert safety(pore_kpa=seepage_kpa - 9.80665, af=1.4) == pytest.approx(0.6784, abs=5e-5)


def test_dry_sand_stands_at_its_friction_angle():
    assert safety(slope_deg=25) == pytest.approx(1)


def test_only_cohesion_is_left_without_effective_stress_or_friction():
    assert safety(pore_kpa=100) == 0
    assert safety(pore_kpa=100, cohesion_kpa=8.55) == pytest.approx(1, abs=1e-4)
    assert safety(friction_deg=0, cohesion_kpa=8.55) == pytest.approx(1, abs=1e-4)


@given(st.floats(-100, 100), st.floats(0, 100))
def test_wetter_is_never_safer(pore_kpa, rise_kpa):
    assert 0 <= safety(pore_kpa=pore_kpa + rise_kpa) <= safety(pore_kpa=pore_kpa)


@pytest.mark.parametrize("key", [*CLAY, "pore_kpa", "cohesion_kpa", "af"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_what_is_no_number_is_refused(key, value):
    with pytest.raises(ReductionError):
        safety(**{key: value})
