import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.mixing import Mixture
from reduction.water import crim_water_content

SHARES = st.floats(0, 1)
ALPHAS = st.floats(-1, -0.01) | st.floats(0.01, 1)


@given(st.floats(1, 90), st.floats(0.8, 2.2))
def test_the_default_mixture_is_crim(permittivity, density):
    by_mixture = Mixture().water_content(permittivity, 1 - density / 2.67)
    assert by_mixture == pytest.approx(crim_water_content(permittivity, density, 2.67))


def test_layers_along_and_across_the_field():
    assert Mixture(alpha=1).permittivity(0.2, 0.5) == pytest.approx(2.5 + 16.2 + 0.3)
    assert Mixture(alpha=-1).permittivity(0.2, 0.5) == pytest.approx(1 / (0.1 + 0.2 / 81 + 0.3))


@given(SHARES, st.floats(0.05, 0.9), ALPHAS, st.floats(2, 12))
def test_mixing_agrees_both_ways(saturation, porosity, alpha, solids):
    mixture, water = Mixture(solids, alpha=alpha), saturation * porosity
    permittivity = mixture.permittivity(water, porosity)
    assert mixture.water_content(permittivity, porosity) == pytest.approx(water, abs=1e-9)


def test_bruggeman_hanai_sen_by_hand():
    assert Mixture().saturated_porosity(24) == pytest.approx(19 / 76 * 1.5)


@given(SHARES)
def test_bruggeman_hanai_sen_agrees_both_ways_and_lies_between_the_layered_bounds(porosity):
    permittivity = Mixture().saturated_permittivity(porosity)
    assert Mixture().saturated_porosity(permittivity) == pytest.approx(porosity, abs=1e-9)
    least, most = (Mixture(alpha=alpha).permittivity(porosity, porosity) for alpha in (-1, 1))
    assert least - 1e-9 <= permittivity <= most + 1e-9


def test_impossible_mixtures_are_refused():
    with pytest.raises(ReductionError, match="cannot hold"):
        Mixture().permittivity(0.5, 0.4)
    with pytest.raises(ReductionError, match="drier soil"):
        Mixture().saturated_porosity(4)
    with pytest.raises(ReductionError, match="not 0"):
        Mixture(alpha=0)
