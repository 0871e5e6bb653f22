import json

import pytest

from benchmarks import field_records


@pytest.fixture
def record(tmp_path):
    """A wire that moves 150 mm on 18 February, and again on 18 June."""
    path = tmp_path / "wire.csv"
    rows = [
        f"2024-{month:02}-{day:02} 06:00,{150 * sum((month, day) >= (m, 18) for m in (2, 6))}"
        for month in range(1, 13)
        for day in range(1, 29)
    ]
    path.write_text("\n".join(["time,wire", *rows]))
    return path


@pytest.mark.parametrize(
    "events",
    [
        "2024-02-21\n2024-10-14\n2031-01-01\n",
        "\ufeffSlips;\r\n\r\nPlace;Date\r\ncess;14.10.2024\r\ntoe;21.02.2024\r\nx;01.01.2031",
    ],
)
def test_events_are_caught_missed_or_outside_the_record(slopewatch, record, tmp_path, events):
    (tmp_path / "events.csv").write_text(events, encoding="utf-8")
    options = ["--displacement", "wire", "--events", tmp_path / "events.csv"]
    score = json.loads(slopewatch("replay", record, *options, "--json").out.splitlines()[-1])[
        "score"
    ]
    assert (score["events"], score["outside_record"]) == (2, 1)
    alarm = score["alarm"]
    assert (alarm["caught"], alarm["missed_events"]) == (1, ["2024-10-14T00:00:00Z"])
    assert (alarm["lead_s"], alarm["false"]) == ([42 * 3600, None], 1)
    assert "No alert  2024-10-14" in slopewatch("replay", record, *options).out


def test_ambiguous_event_dates_are_named(slopewatch, record, tmp_path):
    (tmp_path / "events.csv").write_text("01/02/2024\n03/07/2024\n")
    done = slopewatch("replay", record, "--displacement=1", "--events", tmp_path / "events.csv")
    assert (done.status, "--date-order" in done.err) == (2, True)


@pytest.mark.parametrize("name", ["everett", "kabasan", "cleveland"])
def test_the_field_records_meet_their_targets(name, reference_data):
    figures = list(getattr(field_records, name)())
    assert [figure for figure in figures if figure.is_met is False] == []
    assert sum(figure.is_met is True for figure in figures) >= 2
