import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from gateway.tables.numbers import read_numbers
from gateway.tables.splitting import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_LINES
from gateway.tables.table import parse_table, read_table
from gateway.tables.times import TimeFormat, read_times

HEAD = "time,rain,gap\n"
BODY = "2024-01-13 00:00,0.2,-1.5\n2024-01-13 01:00,1.5,2\n2024-01-13 02:00,0,3.25\n"
CLEAN = HEAD + BODY
SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "single spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "aligned": CLEAN.replace(",", "    "),
    "padded": CLEAN.replace(",", " , "),
    "declared separator": "sep=!\n" + CLEAN.replace(",", "!"),
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in f"{HEAD}---,---,---\n{BODY}".splitlines()
    ),
    "titles": "Cutting 4, north side, km 12\nExported,2024-02-01\nLatitude,55.3\n\n" + CLEAN,
    "numeric title": '703165,"SAND POINT",AK,-9.0\n' + CLEAN,
    "comments": f'# a "note\n{HEAD}# another\n{BODY}',
    "commented header": f"# {HEAD}{BODY}",
    "units row": f"{HEAD}UTC,mm,mm\n{BODY}",
    "second row of names": f"{HEAD}when,gauge A,crack 2\n{BODY}",
    "group row": f",water,ground\n{CLEAN}",
    "toa5": f'"TOA5","7","CR6"\n{HEAD}"TS","mm","mm"\n"","Tot","Smp"\n{BODY}',
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "footer": CLEAN + "Total,1.7,3.75\nChecked on site\n",
    "cut short": CLEAN + "2024-01-",
    "repeated header": CLEAN.replace("2024-01-13 02", HEAD + "2024-01-13 02"),
    "capitals": CLEAN.upper(),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(text):
    table = parse_table(text, "a.csv")
    assert read_numbers(table.column("rain")) == [0.2, 1.5, 0]
    assert read_numbers(table.column("2")) == [-1.5, 2, 3.25]
    start = 1705104000
    assert read_times([table.column("time")], TimeFormat()) == [start, start + 3600, start + 7200]


@pytest.mark.parametrize("title", ["", "Cutting 4\n"])
def test_a_table_with_no_header_keeps_a_first_row_that_has_gaps(title):
    table = parse_table(f"{title}2024-01-12 23:00,,\n{BODY}", "a.csv")
    assert not table.headers
    assert read_numbers(table.column("1")) == [None, 0.2, 1.5, 0]


def test_lines_left_out_are_reported():
    table = parse_table(CLEAN + "Total,1.7,3.75\n", "a.csv")
    assert "line 5: 'Total 1.7 3.75'" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("", "0", "is empty"),
        (HEAD, "0", "no rows of data"),
        (CLEAN, "rian", "Did you mean 'rain'"),
        (CLEAN, "3", "from 0 to 2"),
        (BODY, "rain", "no header"),
        (CLEAN.replace("gap", "rain"), "rain", "1 or 2"),
        (CLEAN.replace(",1.5", ",1,5"), "0", "line 3: 4 cells"),
        (CLEAN.replace(",", "  ").replace("  1.5", ""), "0", "line 3: 2 cells"),
        (CLEAN.replace("-1.5", '"-1.5'), "0", "line 2: a quotation mark"),
        pytest.param("\n" * (MAX_LINES + 1), "0", "lines", id="long"),
        pytest.param("1," * MAX_COLUMNS + "1", "0", "columns", id="wide"),
        pytest.param("1" * (MAX_LINE_CHARACTERS + 1), "0", "characters", id="one line"),
    ],
)
def test_faults_are_named(text, column, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "a.csv").column(column)


def numbers(*cells, **options):
    text = "n;value\n" + "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))
    return read_numbers(parse_table(text, "a.csv").column("value"), **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234", "0,254"], [1234.5, 1234, 0.254]),
        (["1", "1\u00a0234,5", "1'234"], [1, 1234.5, 1234]),
        (["1.234", "2.5E-1", ".5"], [1.234, 0.25, 0.5]),
        (["\u22121.5", "(2)", "3-"], [-1.5, -2, -3]),
        (["1.5 mm", "2mm"], [1.5, 2]),
        (["1", "", "NAN", "n/a", "#DIV/0!", "-INF", "-9999"], [1, *[None] * 6]),
    ],
)
def test_numbers_as_people_write_them(cells, expected):
    assert numbers(*cells) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "5"], r"line 2.*could be 1234 or 1\.234.*--decimal"),
        (["1", "2", "about 3"], "line 4.*'about 3' is not a number"),
        (["1", "2", "1e999"], "not a number"),
        (["1", "1 mm", "2 mm", "4 mm", "3 cm"], "line 6.*not in mm"),
    ],
)
def test_doubtful_numbers_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        numbers(*cells)


def test_the_decimal_mark_can_be_given():
    assert numbers("1,234", decimal="comma") == [1.234]
    assert numbers("1,234", decimal="point") == [1234]


PIECES = [*',;\t "#|-.:', "\n", "\n", "0", "12", "1.5", "²", "x", "2024-01-13", "1/2/24", "10:30"]


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_is_read_or_refused_with_a_message(text):
    try:
        table = parse_table(text, "a.csv")
        assert len(read_numbers(table.at(table.width - 1))) == len(table.rows)
        assert len(read_times([table.at(0)], TimeFormat())) == len(table.rows)
    except InputError as error:
        assert "a.csv" in str(error)


@pytest.mark.parametrize(
    ("name", "rows", "width", "first_name"),
    [
        ("waMVD116_14d.txt", 1344, 21, ""),
        ("waMVD116_rain.txt", 13082, 6, ""),
        ("dates2011Muk.txt", 11, 1, ""),
        ("CCmiddle_daily_1997_2002.csv", 1953, 7, "date"),
        ("CCmiddle_daily_2002_2018.csv", 5822, 8, "date"),
        ("Japan_exp_complete_period_data_from8000s.csv", 17001, 13, "TIMER_(sec)"),
        ("driver_data_site24_2014.csv", 8760, 8, "time"),
        ("sand_point_703165TY_columns.csv", 8760, 6, "Date (MM/DD/YYYY)"),
    ],
)
def test_published_field_records(reference_data, name, rows, width, first_name):
    table = read_table(reference_data / "field" / name)
    assert (len(table.rows), table.width, table.at(0).name) == (rows, width, first_name)
    assert table.notes == []
