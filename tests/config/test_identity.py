import pytest

from config.errors import InputError
from config.identity import Identity
from config.load import load_site


@pytest.mark.parametrize(
    ("origin", "ends_m", "said"),
    [
        ("", (4, 12), "chainage 4-12 m"),
        ("", (-4, 12), "chainage -4 to 12 m"),
        ("42.100 km", (4, 12), "42.104-42.112 km"),
        ("42,1 KM", (4, 4), "42.104 km"),
        ("42+100", (4, 12), "42.104-42.112 km"),
        ("26 mi 13 ch", (0, 45), "26 mi 13-15 ch"),
        ("26m 79ch", (0, 21), "26 mi 79 ch to 27 mi 0 ch"),
    ],
)
def test_a_place_is_given_as_the_railway_gives_it(origin, ends_m, said):
    assert Identity(id="a", origin=origin).position(*ends_m) == said


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('origin = "26 mi 80 ch"', "a mile has 80 chains"),
        ('timezone = "../London"', "Europe/London"),
        ("[alerts]\npore_pressure_kpa = { advisory = 9, alarm = 2 }", "out of order"),
        (
            '[devices.d]\ndriver = "xmesh"\nport = "p"\n'
            '[sensors.t]\nkind = "mems"\ndevice = "d"\ntilt_deg = { warning = 7 }',
            "sensors.t.tilt_deg, with the levels that it takes from",
        ),
    ],
)
def test_a_bad_place_or_limit_is_named_with_its_fix(tmp_path, text, said):
    (tmp_path / "site.toml").write_text(f'[site]\nid = "a"\n{text}\n')
    with pytest.raises(InputError, match=said):
        load_site(tmp_path / "site.toml")
