import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.radar import ground_wave_permittivity, reflection, velocity_m_per_ns

PERMITTIVITIES = st.floats(1, 81)


def test_known_values():
    assert velocity_m_per_ns(9) == pytest.approx(0.1, abs=1e-4)
    assert reflection(1, 81) == pytest.approx(0.8)


@given(PERMITTIVITIES, st.floats(0.1, 5), st.floats(-50, 50))
def test_travel_times_give_the_permittivity_whatever_the_time_zero(e, spacing_m, zero_ns):
    ground_ns = zero_ns + spacing_m / velocity_m_per_ns(e)
    air_ns = zero_ns + spacing_m / velocity_m_per_ns(1)
    assert ground_wave_permittivity(ground_ns, air_ns, spacing_m) == pytest.approx(e)


@given(PERMITTIVITIES, PERMITTIVITIES)
def test_a_reflection_changes_sign_with_the_order_of_the_layers(one, other):
    assert reflection(one, other) == -reflection(other, one)


def test_nothing_outruns_light():
    with pytest.raises(ReductionError, match="before the air wave"):
        ground_wave_permittivity(2, 3, 1)
    with pytest.raises(ReductionError, match="1 or more"):
        velocity_m_per_ns(0.5)
