import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction import tdr_density as d6780
from reduction.errors import ReductionError
from reduction.line_fit import fit_doubts, fit_line
from reduction.tdr_calibration import fit_cable, fit_drop_curve, fit_water_line
from reduction.tdr_density import DropCurve, SoilState

WATERS, DENSITIES = st.floats(0.02, 0.4), st.floats(1.2, 2.1)
A, B = st.floats(0.9, 1.2), st.floats(7, 10)


def permittivity(water, density, a=1.0, b=8.5):
    return (density * (a + b * water)) ** 2


def drop_ratio(ka, density, c=0.05, d=0.006, f=0.3):
    return density * (c + d * (ka - 1) - c * math.exp(-f * (ka - 1)))


def test_the_worked_example():
    mould = d6780.at_20_c(d6780.permittivity_of(0.45, 0.1164), 30, cohesive=True)
    place = d6780.at_20_c(d6780.permittivity_of(0.93, 0.225), 30, cohesive=True)
    state = d6780.procedure_a(mould, place, d6780.wet_density_g_cm3(6.150, 4.310, 943), 1, 8.5)
    assert 100 * state.water_content == pytest.approx(14.76, abs=0.005)
    assert 1000 * state.dry_density_g_cm3 == pytest.approx(1817.9, abs=0.05)


def test_temperature_moves_the_two_kinds_of_soil_opposite_ways():
    assert d6780.at_20_c(10, 40, cohesive=False) == pytest.approx(10.3)
    assert d6780.at_20_c(10, 40, cohesive=True) == pytest.approx(9.64)


@given(WATERS, DENSITIES, DENSITIES, A, B)
def test_procedure_a_recovers_the_soil(water, in_mould, in_place, a, b):
    mould, place = permittivity(water, in_mould, a, b), permittivity(water, in_place, a, b)
    state = d6780.procedure_a(mould, place, in_mould * (1 + water), a, b)
    assert state == pytest.approx((water, in_place))
    assert not d6780.state_doubts(state)


@given(WATERS, DENSITIES, A, B)
def test_procedure_b_recovers_the_soil(water, density, a, b):
    ka = permittivity(water, density, a, b)
    state = d6780.procedure_b(ka, drop_ratio(ka, density), a, b, DropCurve(0.05, 0.006, 0.3))
    assert state == pytest.approx((water, density))


@pytest.mark.parametrize(
    ("conditions", "flags"),
    [
        ((4, 50, 30), []),
        ((40, None, None), []),
        ((0, None, None), ["frozen"]),
        ((3.9, None, None), ["too_cold"]),
        ((40.1, 51, 31), ["too_hot", "too_coarse", "high_plasticity"]),
    ],
)
def test_the_limits_of_the_standard(conditions, flags):
    assert list(d6780.validity_doubts(*conditions)) == flags


def test_impossible_readings_are_refused_or_flagged():
    with pytest.raises(ReductionError, match="air to water"):
        d6780.permittivity_of(0.1, 0.2)
    with pytest.raises(ReductionError, match="in kg"):
        d6780.wet_density_g_cm3(6150, 4310, 943)
    with pytest.raises(ReductionError, match="any water content"):
        d6780.procedure_a(80, 20, 1.0, 1, 8.5)
    with pytest.raises(ReductionError, match="no density"):
        d6780.procedure_b(30, 0.2, 1, 8.5, DropCurve(0.05, -0.01, 0.3))
    assert "out_of_range" in d6780.state_doubts(d6780.procedure_a(2, 2, 1.9, 1, 8.5))


STATES = [SoilState(w, 1.9 - 20 * (w - 0.12) ** 2) for w in np.linspace(0.02, 0.22, 6)]


@given(A, B, st.floats(0.02, 0.2), st.floats(0.001, 0.01), st.floats(0.05, 0.6))
def test_fitting_recovers_all_five_constants(a, b, c, d, f):
    kas = [permittivity(*state, a, b) for state in STATES]
    drops = [drop_ratio(ka, state[1], c, d, f) for ka, state in zip(kas, STATES, strict=True)]
    assert fit_water_line(STATES, kas)[:3] == pytest.approx((a, b, 1))
    fit = fit_drop_curve(STATES, kas, drops)
    assert fit.curve == pytest.approx((c, d, f), rel=0.01)
    assert fit.bend_found


def test_points_past_the_bend_do_not_fix_it():
    kas = [permittivity(*state) for state in STATES]
    drops = [state[1] * (0.05 + 0.006 * ka) for ka, state in zip(kas, STATES, strict=True)]
    assert not fit_drop_curve(STATES, kas, drops).bend_found
    with pytest.raises(ReductionError, match="5 or more"):
        fit_drop_curve(STATES[:4], kas[:4], drops[:4])


def test_a_line_agrees_with_numpy():
    x, y = np.random.default_rng(1).normal(size=(2, 9))
    line = fit_line(x, y, "values")
    assert (line.slope, line.intercept) == pytest.approx(np.polyfit(x, y, 1))
    assert line.r_squared == pytest.approx(np.corrcoef(x, y)[0, 1] ** 2)
    assert "poor_fit" in fit_doubts(line.r_squared)
    with pytest.raises(ReductionError, match="3 or more different values"):
        fit_line([1, 1, 2, 2], [1, 2, 3, 4], "values")


def test_a_cable_calibration_finds_the_dead_band():
    assert fit_cable([0, 2, 5, 10, 20], [0, 0, 3, 18, 48]) == pytest.approx((3, 4, 1))
    assert fit_cable([5, 10, 20], [17, 31, 60])[:2] == pytest.approx((3.04, 0), abs=0.01)
    with pytest.raises(ReductionError, match="does not grow"):
        fit_cable([5, 10, 20], [30, 20, 10])
