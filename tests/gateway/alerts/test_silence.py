import pytest

from drivers.contract import Sample

ROW = {f"n{at}": {"kind": "mems", "chainage_m": 4 * at, "battery": f"v{at}"} for at in range(4)}
CLOSE_ROW = {name: table | {"chainage_m": table["chainage_m"] / 2} for name, table in ROW.items()}
MOTES = {"d": {"driver": "xmesh", "port": "p"}}


@pytest.fixture
def site(slope):
    site = slope(ROW, MOTES)
    site.play(60, 30, **steady(0, 1, 2, 3))
    return site


def steady(*nodes):
    return {f"n{at}": 1.0 for at in nodes}


def creep(site, *nodes):
    site.play(60, 120, **steady(0, 1, 2, 3) | {f"n{at}": lambda h: 1 + 0.09 * h for at in nodes})
    assert site.alerts() == []


def rain(site):
    site.core._rules._situation.note_rain(site.now)


def test_neighbours_silent_after_creep_alarm_within_two_minutes_and_clear_on_return(site):
    creep(site, 1)
    first_missed = site.now + 60
    site.play(60, 60, **steady(0, 3))
    (alarm,) = site.alerts()
    assert (alarm.rule, alarm.level) == ("silence", "alarm")
    assert alarm.time - first_missed <= 120
    assert "n1 (chainage 4 m) and n2 (chainage 8 m)" in alarm.message
    site.restart()
    site.play(60, 60, **steady(0, 3))
    site.step(60, **steady(0, 1, 2, 3))
    assert site.story() == ["alarm", "cleared"]


def test_in_rain_two_lost_packets_are_nothing_and_three_an_alarm(site):
    rain(site)
    site.play(60, 2, **steady(0, 3))
    site.play(60, 5, **steady(0, 1, 2, 3))
    assert site.alerts() == []
    site.play(60, 4, **steady(0, 3))
    assert site.story("silence") == ["alarm"]


@pytest.mark.parametrize(("wet", "heard"), [(False, (0, 3)), (True, (1, 2))])
def test_neighbours_in_calm_weather_or_strangers_in_rain_are_a_matter_of_health(site, wet, heard):
    if wet:
        rain(site)
    site.play(60, 60, **steady(*heard))
    assert [(alert.rule, alert.level) for alert in site.alerts()] == [("health", "advisory")] * 2


def test_sensors_that_died_before_the_rain_raise_no_alarm_in_it(site):
    site.play(60, 60, **steady(0, 3))
    rain(site)
    site.step(1)
    site.restart()
    site.play(60, 60, **steady(0, 3))
    assert site.alerts("silence") == []


def test_a_whole_bus_lost_is_one_health_alert_even_in_rain_and_after_creep(site):
    rain(site)
    creep(site, 1)
    site.step(3600)
    site.step(60, **steady(0, 1, 2, 3))
    assert (site.story("health"), site.story("silence")) == (["warning", "cleared"], [])


def test_a_bus_whose_every_sensor_was_creeping_is_a_possible_slip(site):
    creep(site, 0, 1, 2, 3)
    site.step(600)
    assert site.story("silence") == ["alarm"]


def test_a_fading_battery_explains_a_silence(site):
    site.play(60, 70, **steady(0, 1, 2, 3), v1=2.3)
    rain(site)
    site.play(60, 60, **steady(0, 3))
    assert "change its battery" in site.alerts()[0].message
    assert site.alerts("silence") == []


@pytest.mark.parametrize(("wet", "level"), [(False, "warning"), (True, "alarm")])
def test_one_large_jump_and_then_nothing(site, wet, level):
    if wet:
        rain(site)
    site.step(60, **steady(0, 2, 3), n1=9.0)
    site.play(60, 4, **steady(0, 2, 3))
    assert site.story() == [level]


def test_a_string_cut_below_a_depth_alarms_but_sensors_dying_one_by_one_do_not(slope):
    cut, aged = (slope({"s": {"kind": "ipi"}}) for _ in range(2))
    for site in (cut, aged):
        site.play(600, 5, s=(1.0,) * 5)
    cut.play(600, 12, s=(1.0, 1.0, None, None, None))
    for dead in (1, 2, 3):
        aged.play(600, 4, s=(1.0,) * (5 - dead) + (None,) * dead)
    (alarm,) = cut.alerts()
    assert (alarm.rule, alarm.level, alarm.details["depth_m"]) == ("silence", "alarm", 3)
    assert {alert.rule for alert in aged.alerts()} == {"health"}


def test_a_polled_device_that_fails_is_retried_and_then_named(slope):
    site = slope(
        {"w": {"kind": "displacement"}}, {"d": {"driver": "pakbus", "port": "p", "table": "T"}}
    )
    start = site.now
    while site.now < start + 900:
        for device in site.core.tick(site.now)[0]:
            site.core.finish(device, "Check the cable.", site.now)
        site.now = site.core.next_deadline()
    (alert,) = site.core.alerts.standing()
    assert (alert.rule, alert.level, alert.time - start) == ("health", "warning", 360)
    assert alert.message.endswith("Check the cable.")


def test_a_device_that_answers_but_keeps_failing_is_reported(slope):
    logger = {"d": {"driver": "pakbus", "port": "p", "table": "T"}}
    site = slope({"w": {"kind": "displacement"}}, logger)
    for hour, error in enumerate(["Its supply could not be switched off."] * 3 + [None]):
        now = site.now + 3600 * hour
        site.core.tick(now)
        site.core.take("d", Sample({"w": 1.0}), now)
        site.core.finish("d", error, now)
    site.records += site.core.drain().records
    assert site.story("health") == ["advisory", "cleared"]


def drop_out(site, node):
    site.play(60, 10, **steady(*{0, 1, 2, 3} - {node}))
    site.play(60, 5, **steady(0, 1, 2, 3))


def fall_silent(site, minutes_apart):
    site.play(60, minutes_apart, **steady(0, 2, 3))
    site.play(60, 5, **steady(0, 3))


@pytest.mark.parametrize(
    ("drops_out", "minutes_apart", "level"),
    [(True, 60, "warning"), (True, 5, "alarm"), (False, 60, "alarm")],
)
def test_in_rain_a_node_known_to_drop_out_must_go_with_its_neighbour(
    site, drops_out, minutes_apart, level
):
    if drops_out:
        drop_out(site, 1)
    site.restart()
    site.play(60, 5, **steady(0, 1, 2, 3))
    rain(site)
    fall_silent(site, minutes_apart)
    assert site.story("silence") == [level]


def test_a_third_neighbour_or_creep_makes_it_an_alarm_whatever_the_dropouts(slope):
    third, crept = slope(CLOSE_ROW, MOTES), slope(ROW, MOTES)
    for site in (third, crept):
        site.play(60, 30, **steady(0, 1, 2, 3))
        drop_out(site, 1)
    creep(crept, 1, 2)
    for site in (third, crept):
        rain(site)
        fall_silent(site, 20)
    third.play(60, 15, **steady(0, 3))
    third.play(60, 5, **steady(0))
    crept.play(600, 200, **steady(0, 3))
    assert (third.story("silence"), crept.story("silence")) == (["warning", "alarm"], ["alarm"])


@pytest.mark.parametrize(("drops_out", "level"), [(True, "warning"), (False, "alarm")])
def test_a_still_node_between_two_that_drop_out_speaks_against_a_slip(slope, drops_out, level):
    site = slope(CLOSE_ROW, MOTES)
    site.play(60, 30, **steady(0, 1, 2, 3))
    if drops_out:
        drop_out(site, 1)
    rain(site)
    site.play(60, 10, **steady(0, 2))
    assert site.story("silence") == [level]
    site.play(60, 120, n0=1.0, n2=lambda hours: 1 + 0.09 * hours)
    assert site.story("silence")[-1] == "alarm"


@pytest.mark.parametrize(
    ("deg_h", "minutes_apart", "level"),
    [(0.09, 20, "warning"), (0.09, 0, "alarm"), (0.3, 20, "alarm")],
)
def test_in_dry_weather_faint_creep_does_not_make_two_dropouts_a_slip(
    site, deg_h, minutes_apart, level
):
    drop_out(site, 1)
    site.play(60, 120, **steady(0, 2, 3), n1=lambda hours: 1 + deg_h * hours)
    fall_silent(site, minutes_apart)
    assert site.story("silence")[-1] == level


def test_a_lost_bus_is_not_held_against_its_nodes(site):
    site.step(3600)
    site.play(60, 5, **steady(0, 1, 2, 3))
    rain(site)
    fall_silent(site, 60)
    assert site.story("silence") == ["alarm"]
