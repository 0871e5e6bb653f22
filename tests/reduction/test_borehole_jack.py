import pytest
from hypothesis import given
from hypothesis import strategies as st

from reduction.borehole_jack import Step, creep, full_contact_mpa, modulus_mpa, runs, straight_part
from reduction.errors import ReductionError

MPA_PER_PSI = 0.006894757


def test_the_computed_modulus():
    assert modulus_mpa(0.1 / 10, 76, 0.55, 0.25) == pytest.approx(5169, abs=0.5)


def test_t_star_as_tabled_and_between():
    ratios = (0.1, 0.2, 0.25, 0.3, 0.33, 0.4, 0.5, 0.15)
    t_stars = (1.519, 1.474, 1.438, 1.397, 1.366, 1.289, 1.151, 1.4965)
    assert [modulus_mpa(1, 1, 1, ratio) / 0.86 for ratio in ratios] == pytest.approx(t_stars)


@pytest.mark.parametrize(("oversize_mm", "psi"), [(0.0254, 920), (-0.0254, 1460)])
def test_the_published_contact_pressures(oversize_mm, psi):
    found_mpa = full_contact_mpa(oversize_mm, 5e6 * MPA_PER_PSI, 0.25)
    assert found_mpa / MPA_PER_PSI == pytest.approx(psi, rel=0.005)


@pytest.mark.parametrize(("mm_per_mpa", "poisson"), [(0, 0.25), (-0.01, 0.25), (0.01, 0.05)])
def test_refusals(mm_per_mpa, poisson):
    with pytest.raises(ReductionError):
        modulus_mpa(mm_per_mpa, 76, 0.55, poisson)


@given(st.floats(0.002, 0.2), st.sampled_from([8, 30, 1000]))
def test_the_slope_is_found_past_the_seating_however_finely_it_is_logged(mm_per_mpa, count):
    pressures = [40 * step / count for step in range(count + 1)]
    steps = [Step(p, mm_per_mpa * (p + 3 * min(p, 5))) for p in pressures]
    (run,) = runs(steps)
    part = straight_part(run)
    assert part.is_straight
    assert part.mm_per_mpa == pytest.approx(mm_per_mpa, rel=0.01)


def test_a_hold_gives_creep_and_does_not_bend_the_line():
    rows = [(0, 0, 0), (5, 0.05, 1), (10, 0.1, 2), (10.02, 0.12, 32), (15, 0.17, 33)]
    steps = [Step(*row) for row in rows]
    (run,) = runs(steps)
    assert straight_part(run).mm_per_mpa == pytest.approx(0.01)
    assert creep(steps) == pytest.approx(0.1)
    assert creep([step._replace(time_min=step.time_min / 3) for step in steps]) is None
    assert creep([step._replace(time_min=None) for step in steps]) is None


def test_a_curve_is_not_called_straight():
    assert not straight_part([Step(p, p**0.3) for p in (0, 1, 4, 16, 64)]).is_straight
