import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.suction import curve_slope, estimated_pf, pf_of, suction_kpa_of
from reduction.water import crim_water_content, topp_permittivity, topp_water_content


@pytest.mark.parametrize(("ka", "water"), [(1, -0.0243), (10, 0.1883), (20, 0.3454), (40, 0.5102)])
def test_topp(ka, water):
    assert topp_water_content(ka) == pytest.approx(water, abs=5e-5)


@pytest.mark.parametrize(("ka", "water", "pf"), [(19.8, 0.3310, 2.970), (30, 0.4594, 1.915)])
def test_suction_from_permittivity_and_index_tests(ka, water, pf):
    slope = curve_slope(35, 20, 43.36)
    found = crim_water_content(ka, 1.732, 2.67)
    assert slope == pytest.approx(-14.22, abs=5e-3)
    assert found == pytest.approx(water, abs=5e-5)
    assert estimated_pf(found, 1.732, slope, 16) == pytest.approx(pf, abs=5e-4)


@given(st.floats(0, 0.6))
def test_topps_two_fits_agree(water):
    gap = 0.015 if 0.05 <= water <= 0.45 else 0.065
    assert topp_water_content(topp_permittivity(water)) == pytest.approx(water, abs=gap)


def test_crim_undoes_the_mixing_law():
    solids, water, air = 0.6, 0.25, 0.15
    ka = (solids * 5**0.5 + water * 9 + air) ** 2
    assert crim_water_content(ka, solids * 2.7, 2.7) == pytest.approx(water)


def test_pf_2_is_a_metre_of_water():
    assert suction_kpa_of(2) == pytest.approx(9.80665)
    assert pf_of(9.80665) == pytest.approx(2)
    with pytest.raises(ReductionError, match="only for suction"):
        pf_of(0)
