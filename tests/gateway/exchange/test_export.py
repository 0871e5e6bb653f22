import csv
import io
import json

import pytest
from python_ags4 import AGS4

from gateway.records import Channel, Measurement
from gateway.store import Store


@pytest.fixture
def filled(logged):
    logged.log(2)
    logged.log(2, tilt_deg=1.2)
    logged.collect()
    return logged


def test_sensor_and_time_filters(filled):
    period = ["--since", "2024-03-01T02:00+01:00", "--until", "2024-03-01 03:00"]
    rows = list(csv.DictReader(io.StringIO(filled("export", "--sensor", "cup,rain", *period).out)))
    assert {(row["sensor"], row["time"][11:13]) for row in rows} == {
        (sensor, hour) for sensor in ("cup", "rain") for hour in ("01", "02")
    }


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--sensor", "cupp"], "Did you mean 'cup'"),
        (["--since", "01/02/2024"], "2026-03-01"),
        (["--since", "1d", "--until", "2d"], "later"),
        (["--since", "1d", "--format", "ags4"], "widen"),
    ],
)
def test_a_bad_choice_writes_nothing(options, named, filled):
    finished = filled("export", *options)
    assert (finished.status, finished.out, named in finished.err) == (2, "", True)


def test_wide_and_toa5_hold_the_same_numbers_as_json(filled, slopewatch, tmp_path):
    top_mm = [profile[0] for profile in filled.values("string", "displacement_a")]
    assert top_mm[-1] == pytest.approx(3.49)
    rows = list(csv.DictReader(io.StringIO(filled("export", "--format", "wide").out)))
    assert [float(row["string displacement_a(1) [mm]"]) for row in rows] == top_mm
    assert rows[1]["time [UTC]"] == "2024-03-01 01:00:00"
    (tmp_path / "out.dat").write_text(filled("export", "--format", "toa5").out)
    decoded = slopewatch("decode", "toa5", tmp_path / "out.dat", "--json")
    assert "4 good, 0 rejected" in decoded.err
    fields = [json.loads(line)["fields"] for line in decoded.out.splitlines()]
    assert [row["string_displacement_a(1)"] for row in fields] == top_mm


def test_names_that_fall_together_and_readings_in_one_second_stay_apart(filled):
    readings = [
        Measurement(60 + n / 10, name, "mems", {"tilt": Channel(float(n), "=1+1")})
        for n, name in enumerate(["a-b", "a.b", "a-b"])
    ]
    with Store(filled.folder / "state/slopewatch.db") as store:
        store.commit(readings, {})
    text = filled("export", "--format", "toa5", "--until", "1971-01-01").out
    _, names, units, _, *rows = csv.reader(io.StringIO(text))
    assert (names[2::2], units[2]) == (["a_b_tilt", "a_b_tilt_"], "'=1+1")
    assert [row[2::2] for row in rows] == [["0.0", "1.0"], ["2.0", "NAN"]]


def test_ags4_passes_the_agss_own_checker(filled, tmp_path):
    filled.change('id = "cut"', 'id = "cut"\nname = "Böschung \\"3\\",\\n北"')
    channels = {"tilt_x": Channel(None, "deg", ("shaken",)), "temperature": Channel(4.5, "degC")}
    with Store(filled.folder / "state/slopewatch.db") as store:
        store.commit(
            [Measurement(filled.start + n / 4, "old", "mems", channels) for n in (1, 2)], {}
        )
    path = tmp_path / "site.ags"
    path.write_bytes(filled("export", "--format", "ags4").out.encode("ascii"))
    report = AGS4.check_file(path)
    assert AGS4.count_errors(report) == (0, 0, 0), report
    tables, _ = AGS4.AGS4_to_dataframe(path)
    top = tables["MOND"].query("LOCA_ID == 'string' and MOND_TYPE == 'DSPA' and MONG_DIS == '0.50'")
    assert list(map(float, top.MOND_RDNG)) == [0, 0, 3.49, 3.49]
    assert list(tables["MOND"].query("MOND_TYPE == 'ANGA'").MOND_REM) == ["shaken"] * 2
