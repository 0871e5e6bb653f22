import json
import math
from contextlib import nullcontext

import pytest

from gateway.records import Alert

TEN_DEGREES_MM = 1000 * (math.sin(math.radians(11)) - math.sin(math.radians(1)))


def live_state(logged):
    with logged.store() as store:
        kept = ("baseline/", "running/", "cursor/")
        return {k: v for k, v in store.state().items() if k.startswith(kept)}, store.latest()


def with_a_gap(logged):
    """Hours 3 to 6, when the string was bent, were overwritten before they were collected."""
    logged.log(3)
    logged.collect()
    logged.log(4, tilt_deg=11)
    logged.table.rows.clear()
    logged.log(3)
    logged.collect()


@pytest.mark.parametrize("is_running", [False, True])
def test_a_file_fills_a_gap_once_and_disturbs_nothing(is_running, logged):
    with_a_gap(logged)
    before = live_state(logged)
    with logged.running() if is_running else nullcontext():
        assert "string: 4 new, 6 already" in logged("import", logged.toa5(), "--dry-run").out
        assert "string: 4 new, 6 already" in logged("import", logged.toa5()).out
        assert "string: 0 new, 10 already" in logged("import", logged.toa5()).out
    logged.collect()
    expected = [0] * 3 + [TEN_DEGREES_MM] * 4 + [0] * 3
    assert logged.values("string", "displacement") == pytest.approx(expected, abs=0.01)
    assert logged.values("rain", "rain") == [0] + [0.2] * 9
    assert live_state(logged) == before
    with logged.store() as store:
        assert [a for _, a in store.records(types=[Alert]) if a.sensor == "string"] == []


def test_records_older_than_the_gateway_take_its_baseline(logged):
    logged.log(2, tilt_deg=11)
    logged.table.rows.clear()
    logged.log(2)
    logged.collect()
    logged("import", logged.toa5())
    moved = logged.values("string", "displacement")
    assert moved == pytest.approx([TEN_DEGREES_MM] * 2 + [0, 0], abs=0.01)


@pytest.mark.parametrize("collected_first", [0, 2])
def test_records_collected_after_their_import_are_kept_once(collected_first, logged):
    if collected_first:
        logged.log(collected_first)
        logged.collect()
    logged.log(6 - collected_first)
    assert logged("import", logged.toa5()).status == 0
    assert len(logged.values("cup", "pore_pressure")) == 6
    logged.collect()
    assert len(logged.values("cup", "pore_pressure")) == 6
    assert logged.values("rain", "rain") == [0] + [0.2] * 5


def test_records_collected_from_a_wrong_clock_are_recognised(logged):
    logged.clock_error_s = -5 * 3600 - 420
    logged.log(6)
    logged.collect()
    logged.log(2)
    finished = logged("import", logged.toa5())
    assert "clock was wrong" in finished.out
    assert "cup: 2 new, 6 already" in finished.out
    assert logged.lines("cup", "suction")[-1]["time"] == "2024-03-01T07:00:00Z"


def test_dates_are_never_guessed_and_the_zone_is_applied(logged, slopewatch):
    logged.log(3)
    path = logged.toa5(stamp="%d/%m/%Y %H:%M")
    for refused in (logged("import", path), slopewatch("decode", "toa5", path)):
        assert (refused.status, "--date-order" in refused.err) == (2, True)
    options = ["--date-order", "dmy", "--timezone", "Europe/Paris"]
    assert logged("import", path, *options).status == 0
    decoded = slopewatch("decode", "toa5", path, "--json", *options).out.splitlines()
    first = "2024-02-29T23:00:00Z"
    assert logged.lines("cup", "suction")[0]["time"] == json.loads(decoded[0])["time"] == first


def test_a_mixed_array_is_read_by_column_numbers(logged):
    path = logged.folder / "old.dat"
    path.write_text("101,2024,61,100,1,2,-30\n7,2024,61,100,12.5\n101,2024,61,200,1,2,-6999\n")
    assert "--table" in logged("import", path).err
    assert "--field" in logged("import", path, "--table", 101).err
    logged("import", path, "--table", 101, "--field", "Tilt=5..6", "--field", "Cup=7")
    assert logged.values("cup", "pore_pressure") == [-30, None]
    assert logged.values("string", "displacement_a") == [[0, 0], [0, 0]]


def test_a_real_tob1_file_and_its_toa5_twin_are_the_same_records(logged, reference_data):
    logged.change('signal = "Cup"', 'signal = "temp(2)"')
    twins = reference_data / "logger/tables/cr1000x_alltypes"
    assert "--device" in logged("import", f"{twins}.tob1").err
    assert logged("import", f"{twins}.tob1", "--device", "logger").status == 0
    values = logged.values("cup", "pore_pressure")
    assert values[0] == 0.55
    again = logged("import", f"{twins}.toa5", "--device", "logger")
    assert f"cup: 0 new, {len(values)} already" in again.out


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda text: "", "no timed record"),
        (lambda text: "time,rain\n2024-01-01,3\n", "no timed record"),
        (lambda text: text.replace("2024-03-01 02", "2124-03-01 02"), "in the future"),
        (lambda text: text.replace("2024-03-01 02", "0001-01-01 02"), "1970"),
    ],
)
def test_a_bad_file_stores_nothing(spoil, named, logged):
    logged.log(3)
    path = logged.toa5()
    path.write_text(spoil(path.read_text()))
    finished = logged("import", path)
    assert (finished.status, named in finished.err) == (2, True)
    assert not (logged.folder / "state/slopewatch.db").exists()


def test_old_movement_raises_nothing_when_the_gateway_next_starts(logged):
    logged.log(4)
    logged.collect()
    logged.log(6, tilt_deg=11)
    logged.log(4)
    logged.table.rows.clear()
    assert "string: 10 new" in logged("import", logged.toa5()).out
    logged.log(3)
    logged.collect()
    with logged.store() as store:
        assert [a for _, a in store.records(types=[Alert]) if a.sensor == "string"] == []
