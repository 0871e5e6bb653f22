from gateway.records import Alert, Incident
from gateway.report.incidents import group_incidents


def step(time, alert, level, state="raised", incident=None, sensor="a", **details):
    if incident:
        details = {"incident": incident, "incident_level": level} | details
    return Alert(time, alert, "rate", level, state, sensor, "", details)


def test_alerts_of_one_incident_are_one_entry_and_older_alerts_are_their_own():
    slip, old, past = group_incidents(
        [
            step(1, "past", "alarm"),
            step(2, "past", "alarm", "cleared"),
            step(3, "old", "advisory"),
            step(4, "upgraded", "advisory"),
            step(5, "upgraded", "warning", incident="slip", also=["b"]),
            step(6, "shear", "alarm", incident="slip", sensor="c"),
            step(
                7,
                "upgraded",
                "warning",
                "cleared",
                "slip",
                incident_level="alarm",
                incident_state="acknowledged",
            ),
        ],
        0,
    )
    assert (slip.began, slip.state, slip.latest.level) == (4, "acknowledged", "alarm")
    assert slip.sensors == ["a", "b", "c"]
    assert [(alert.id, alert.time) for alert in slip.evidence] == [("upgraded", 5), ("shear", 6)]
    assert (old.began, old.state) == (3, "raised")
    assert (past.state, past.lead.time, past.latest.time) == ("cleared", 1, 2)


def test_a_standing_incident_has_its_refreshed_figures_and_sensors():
    now = Incident(9, "x", "alarm", "raised", 1, "140 mm/h", 1, sensors=["b"])
    [slip] = group_incidents([step(1, "rate", "alarm", incident="x", headline="4 mm/h")], 0, [now])
    assert (slip.lead, slip.sensors) == ((9, "alarm", "140 mm/h"), ["a", "b"])


def test_a_period_holds_what_stood_in_it_at_the_level_that_it_had_then():
    [lingering] = group_incidents(
        [
            step(1, "over", "alarm", incident="x"),
            step(2, "over", "alarm", "cleared", "x"),
            step(3, "creep", "alarm", incident="y"),
            step(4, "creep", "advisory", incident="y"),
        ],
        10,
    )
    assert (lingering.began, lingering.worst.level) == (3, "advisory")
