import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.errors import ReductionError
from reduction.filter_paper import paper_doubts, paper_pf, paper_water_content
from reduction.retention import Retention, correlated_retention
from reduction.unsaturated import friction_deg_of, suction_share, suction_strength_kpa

CLAY = correlated_retention(1.732, 2.67, 35, 20, 43.36, 16)
SOILS = st.builds(Retention, st.floats(1, 30), st.floats(-100, -0.1), st.floats(0.01, 0.85))
WATERS = st.floats(-0.15, 1)


def test_the_worked_example():
    assert CLAY.slope * 1.732 == pytest.approx(-14.22, abs=0.005)
    assert (CLAY.pf(0.3310), CLAY.pf(0.4594)) == pytest.approx((2.970, 1.915), abs=0.001)


@pytest.mark.parametrize(
    ("water", "more"),
    [(0.331, []), (0.36, ["saturated"]), (0.4594, ["out_of_range"]), (-0.01, ["out_of_range"])],
)
def test_water_that_the_pores_cannot_hold_is_flagged(water, more):
    assert list(CLAY.doubts(water)) == ["estimate", *more]


@given(SOILS, WATERS, WATERS)
def test_wetter_soil_never_holds_better(soil, one, other):
    drier, wetter = sorted((one, other))
    assert soil.holding_kpa(wetter) <= soil.holding_kpa(drier) * (1 + 1e-9)


@given(st.floats(0.1, 0.35))
def test_f_lies_between_1_and_saturation(water):
    assert water <= CLAY.holding_kpa(water) / CLAY.suction_kpa(water) <= 1


def test_suction_counts_in_full_at_saturation():
    assert CLAY.holding_kpa(CLAY.porosity) == pytest.approx(CLAY.suction_kpa(CLAY.porosity))


def test_a_suction_that_rises_with_water_is_refused():
    with pytest.raises(ReductionError, match="does not reach"):
        correlated_retention(1.2, 2.7, 140, 20, 100, 60)
    with pytest.raises(ReductionError, match="must fall"):
        Retention(5, 2, 0.4)


def test_the_published_filter_paper_values():
    water = paper_water_content(31.3702, 31.3143, 31.1369, 31.1315)
    assert water == pytest.approx(0.27626, abs=5e-6)
    assert paper_pf(0.4272) == pytest.approx(2.9014, abs=1e-4)
    assert not paper_doubts(2.9) and "out_of_range" in paper_doubts(paper_pf(0.5))


def test_masses_out_of_order_and_a_percentage_are_refused():
    with pytest.raises(ReductionError, match="their order"):
        paper_water_content(31.3143, 31.3702, 31.1369, 31.1315)
    with pytest.raises(ReductionError, match="as a fraction"):
        paper_pf(42.72)


def test_strength_from_suction_by_hand():
    assert friction_deg_of(20) == pytest.approx(1.12 - 6.974 + 36.63)
    assert suction_strength_kpa(100, suction_share(0.3), 45) == pytest.approx(30)
    assert suction_share(0.3, f=3.34) == 1
    with pytest.raises(ReductionError, match="saturation"):
        suction_share(0.3, f=4)
    with pytest.raises(ReductionError, match="measured friction angle"):
        friction_deg_of(80)
