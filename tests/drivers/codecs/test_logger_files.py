# A logger's clock has no zone.
# ruff: noqa: DTZ001
import csv
import io
import struct
from contextlib import suppress
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from drivers.codecs import mixed_array, toa5, tob1
from drivers.codecs.logger_records import Fault, Record
from gateway.tables.logger_stamps import read_stamps

HEAD = (
    '"TOA5","Böschung","CR1000","4711","CR1000.Std.32","CPU:slope.CR1","1","Slope"\n'
    '"TIMESTAMP","RECORD","Tilt(1)","Note","Tilt(2)"\n'
    '"TS","RN","°","","°"\n"","","Avg","Smp","Avg"\n'
)
ROWS = [f'"2024-03-{12 + n} 06:30:00",{n},-1.{n}25,"wet, soft",2.5E-05\n' for n in range(8)]
TOA5 = HEAD + "".join(ROWS)
TOB1_HEAD = (
    b'"TOB1","Bank","CR1000","4711","OS","CPU:slope.CR1","1","Slope"\r\n'
    b'"SECONDS","NANOSECONDS","RECORD","Tilt","Count"\r\n"SECONDS","NANOSECONDS","RN","deg",""\r\n'
    b'"","","","Smp","Smp"\r\n"ULONG","ULONG","ULONG","IEEE4","LONG"\r\n'
)
SIZE = 20
BODY = b"".join(struct.pack("<3Ifi", 10**9 + 60 * n, 0, 70_000 + n, n / 4, -n) for n in range(12))


def good(items):
    return [item for item in items if isinstance(item, Record)]


def read_toa5(text, encoding="utf-8"):
    return list(toa5.records(text.encode(encoding), read_stamps))


@pytest.fixture
def real(reference_data):
    return lambda name: (reference_data / "logger/tables" / name).read_bytes()


def test_a_real_tob1_equals_its_toa5_twin(real):
    binary = list(tob1.records(real("cr1000x_alltypes.tob1")))
    text = list(toa5.records(real("cr1000x_alltypes.toa5")))
    assert [record.number for record in binary] == list(range(5351, 5412))
    for one, twin in zip(binary, text, strict=True):
        assert (one.header, one.time, one.number) == (twin.header, twin.time, twin.number)
        # The text gives 15 of a double's digits.
        assert one.fields == {
            name: pytest.approx(cell, rel=1e-14, abs=0) if isinstance(cell, float) else cell
            for name, cell in twin.fields.items()
        }
    assert binary[1].time == datetime(2026, 2, 19, 9, 46, 17, 105_000)
    assert (binary[0].fields["temp(1)"], binary[0].fields["temp(2)"]) == (None, 0.5542219)


def test_a_real_toa5(real):
    found = list(toa5.records(real("cr1000_tilt_10min.toa5")))
    first = found[0]
    assert [record.number for record in found] == list(range(832, 1120))
    assert (first.time, found[-1].time) == (datetime(2016, 8, 1), datetime(2016, 8, 2, 23, 50))
    assert (first.fields["TiltX_Avg"], first.fields["TiltY_Avg"]) == (-0.382, -0.581)
    assert (first.header.serial, first.header.table) == ("E10212", "TableMem")
    assert first.header.units["AirPressure_Avg"] == "hPa"


def test_a_real_mixed_array(real):
    found = list(mixed_array.records(real("mixed_array_10_rows.csv")))
    assert sorted(r.header.table for r in found) == ["201", *["203"] * 6, "204", "204", "210"]
    assert found[0].time == datetime(2012, 11, 25, 21)
    assert [found[1].fields[f"column({n})"] for n in (5, 7, 13)] == [None, None, 0.22]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\n\r\n"])
def test_toa5_encodings_and_line_ends(encoding, line_end):
    found = read_toa5(TOA5.replace("\n", line_end), encoding)
    assert found == read_toa5(TOA5)
    assert (found[0].header.station, found[0].header.units["Tilt(1)"]) == ("Böschung", "°")
    assert found[1].fields == {"Tilt(1)": -1.125, "Note": "wet, soft", "Tilt(2)": 2.5e-5}


@pytest.mark.parametrize(
    ("separator", "mark", "stamp", "quoting"),
    [
        (",", ".", "%m/%d/%Y %I:%M %p", csv.QUOTE_MINIMAL),
        (",", ".", "%Y-%m-%d %H:%M:%S", csv.QUOTE_ALL),
        (",", ",", "%d/%m/%Y %H:%M", csv.QUOTE_MINIMAL),
        (";", ",", "%d.%m.%Y %H:%M", csv.QUOTE_MINIMAL),
        ("\t", ".", "%d-%b-%y %H:%M:%S", csv.QUOTE_MINIMAL),
    ],
)
def test_toa5_saved_by_a_spreadsheet(separator, mark, stamp, quoting):
    rows = list(csv.reader(TOA5.splitlines()))
    for row in rows[4:]:
        row[0] = datetime.fromisoformat(row[0]).strftime(stamp)
        row[2:] = [cell.replace(".", mark) for cell in row[2:]]
    saved = io.StringIO()
    writer = csv.writer(saved, delimiter=separator, quoting=quoting)
    writer.writerows([*row, *[""] * (8 - len(row))] for row in rows)
    assert read_toa5(saved.getvalue().rstrip(), "utf-8-sig") == read_toa5(TOA5)


def test_what_a_spreadsheet_made_ambiguous_is_named():
    with pytest.raises(InputError, match=r"'01/08/2016 00:10' are ambiguous.*yyyy-mm-dd"):
        read_toa5(HEAD + "01/08/2016 00:10,1,2,,3\n")
    grouped = "TOA5;Bank\nTIMESTAMP;Tilt\nTS;\n;Smp\n13.08.2016 00:10;4.218.613\n"
    assert "grouped digits" in read_toa5(grouped)[0].reason


@pytest.mark.parametrize("cell", ['"NAN"', "NAN", '"INF"', '"-INF"', "1E999", "-2147483648", ""])
def test_toa5_midnight_and_missing_values(cell):
    (record,) = read_toa5(f'{HEAD}"2023-12-31 24:00:00",7,{cell},"007",0\n')
    assert record.time == datetime(2024, 1, 1)
    assert record.fields == {"Tilt(1)": None, "Note": "007", "Tilt(2)": 0}


@pytest.mark.parametrize(
    ("old", "new"),
    [("-1.0", "-1x0"), ("03-12", "02-30"), ("06:30", "24:30"), (",0,", ",-1,"), ("wet", "w\0t")],
)
def test_a_bad_toa5_row_is_rejected_alone(old, new):
    first, *rest = read_toa5(TOA5.replace(old, new, 1))
    assert isinstance(first, Fault)
    assert rest == read_toa5(TOA5)[1:]


def test_joined_files_keep_their_own_headers():
    found = read_toa5(TOA5 + "\ufeff" + TOA5.replace("Tilt", "Lean"))
    assert ["Lean(1)" in record.fields for record in found] == [False] * 8 + [True] * 8
    assert len(good(tob1.records((TOB1_HEAD + BODY) * 2))) == 24


@pytest.mark.parametrize("length", range(1, len(ROWS[3]) - 1))
def test_a_row_cut_by_a_power_failure_gives_no_number_and_costs_no_other(length):
    whole, cut = read_toa5(TOA5), HEAD + "".join(ROWS[:3]) + ROWS[3][:length]
    assert good(read_toa5(cut)) == whole[:3]
    assert good(read_toa5(cut + "".join(ROWS[4:]))) == whole[:3] + whole[4:]


@given(st.integers(0, len(ROWS[3]) - 2), st.integers(0, 9), st.binary(max_size=40))
def test_toa5_recovers_at_the_next_row(at, lost, noise):
    row = ROWS[3].encode()[:-1]
    damaged = row[:at] + noise + row[at + lost :] + b"\n"
    found = good(toa5.records(TOA5.encode().replace(ROWS[3].encode(), damaged), read_stamps))
    whole = [(record.time, record.fields) for record in read_toa5(TOA5)]
    kept = [(record.time, record.fields) for record in found]
    assert (kept[:3], kept[-4:]) == (whole[:3], whole[4:])


@pytest.mark.parametrize("length", range(0, 3 * SIZE + 1, 5))
def test_a_cut_tob1_gives_its_whole_records(length):
    found = list(tob1.records(TOB1_HEAD + BODY[:length]))
    assert [r.fields["Count"] for r in good(found)] == [0, -1, -2][: length // SIZE]
    assert (Fault("record cut short") in found) == bool(length % SIZE)


@given(st.integers(0, 8 * SIZE), st.integers(0, SIZE), st.binary(max_size=50))
def test_tob1_recovers_after_lost_added_or_changed_bytes(at, lost, noise):
    whole = list(tob1.records(TOB1_HEAD + BODY))
    found = good(tob1.records(TOB1_HEAD + BODY[:at] + noise + BODY[at + lost :]))
    before, after = whole[: max(at // SIZE - 1, 0)], whole[(at + lost) // SIZE + 1 :]
    assert found[: len(before)] == before
    assert found[-len(after) :] == after


@pytest.mark.parametrize("at", range(3 * SIZE, 4 * SIZE))
def test_a_tob1_record_that_lost_a_byte_gives_no_number(at):
    whole = list(tob1.records(TOB1_HEAD + BODY))
    found = good(tob1.records(TOB1_HEAD + BODY[:at] + BODY[at + 1 :]))
    assert all(record in whole for record in found)
    assert len(found) >= 10


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_blank_sectors_are_not_tob1_records(filler):
    found = list(tob1.records(TOB1_HEAD + BODY + filler * 512))
    assert found == [*tob1.records(TOB1_HEAD + BODY), Fault("damaged record")]


def test_tob1_survives_a_reset_table_and_a_clock_that_was_set():
    later = b"".join(struct.pack("<3Ifi", 5000 + n, 0, n, 1, -(2**31)) for n in range(2))
    found = list(tob1.records(TOB1_HEAD + BODY + later))
    assert [record.number for record in found] == [*range(70_000, 70_012), 0, 1]
    assert found[-1].time == datetime(1990, 1, 1) + timedelta(seconds=5001)
    assert found[-1].fields == {"Tilt": 1, "Count": None}


def test_an_unknown_tob1_type_is_named():
    with pytest.raises(InputError, match="'Tilt' has the unknown type 'FP4'"):
        list(tob1.records(TOB1_HEAD.replace(b"IEEE4", b"FP4") + BODY))


def test_mixed_array_times_widths_and_spreadsheets():
    text = "101,2024,366,2400,-.5\n101,24,1,5,99999\n101,24,1\n101,23,366,0,1\n7,1.5\n"
    found = list(mixed_array.records(text.encode()))
    assert [type(item) for item in found] == [Record, Record, Fault, Fault, Record]
    assert [r.time for r in good(found)] == [datetime(2025, 1, 1), datetime(2024, 1, 1, 0, 5), None]
    assert [r.fields.get("column(5)") for r in good(found)] == [-0.5, None, None]
    saved = text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n")
    assert list(mixed_array.records(saved.encode("utf-8-sig"))) == found


@given(st.binary(max_size=60))
def test_mixed_array_recovers_at_the_next_row(noise):
    row = b"101,24,60,1230,.25\n"
    found = list(mixed_array.records(row * 2 + noise + b"\n" + row))
    assert found[0] == found[-1]
    assert found[-1].time == datetime(2024, 2, 29, 12, 30)


@pytest.mark.parametrize(
    ("codec", "data"), [(toa5, TOA5.encode()), (tob1, TOB1_HEAD + BODY)], ids=["toa5", "tob1"]
)
@given(at=st.integers(0, 230), lost=st.integers(0, 600), noise=st.binary(max_size=8))
def test_a_damaged_header_is_an_input_error_at_worst(codec, data, at, lost, noise):
    with suppress(InputError):
        found = list(codec.records(data[:at] + noise + data[at + lost :]))
        assert all(record.fields.keys() == record.header.units.keys() for record in good(found))
