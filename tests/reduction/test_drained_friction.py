import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.drained_friction import drained_friction_deg
from reduction.errors import ReductionError


def test_the_computed_value():
    assert drained_friction_deg(30, 20, 1) == pytest.approx(25.61, abs=0.005)


@given(st.floats(0, 50), st.floats(0, 50))
def test_an_elastic_soil_has_one_angle_drained_or_not(undrained_deg, true_deg):
    assert drained_friction_deg(undrained_deg, true_deg, 1 / 3) == pytest.approx(
        undrained_deg, abs=1e-6
    )


@given(st.floats(0, 60), st.floats(0, 60), st.floats(-0.5, 2))
def test_any_values_give_an_angle_or_a_reason(undrained_deg, true_deg, skempton_a):
    try:
        assert 0 <= drained_friction_deg(undrained_deg, true_deg, skempton_a) < 90
    except ReductionError as error:
        assert "No drained angle fits" in str(error)


@pytest.mark.parametrize("values", [(60, 10, -0.5), (90, 20, 1), (30, 20, math.nan)])
def test_values_of_no_soil_are_refused(values):
    with pytest.raises(ReductionError):
        drained_friction_deg(*values)
