import pytest

from config.errors import InputError
from gateway.surveys.records import Readings
from gateway.surveys.sheets import probe_readings, probe_sheet

CLEAN = "depth_m,a0,a180\n0.5,-999,1010\n1.0,20,-10\n1.5,30,-20\n"


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", top_elevation_m=None):
        (tmp_path / "sheet.csv").write_text(text, encoding)
        return probe_readings(probe_sheet(tmp_path / "sheet.csv", None), top_elevation_m)

    return run


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        ("BH1\n\nDepth (m);A 0°;A 180°\n1,5;30;-20\n1,0;20;-10\n0,5;-999;1010\n", "cp1252"),
        ("Depth\tA0\tA180\ncm\t-\t-\n-50\t-999\t1010\n-100\t20\t-10\n-150\t30\t-20\n", "utf-16"),
    ],
)
def test_sheets_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == Readings((0.5, 1, 1.5), (-999, 20, 30), (1010, -10, -20))


def test_feet_and_elevations(read):
    assert read("Depth [ft],a0,a180\n2,1,1\n4,1,1\n").depths_m == (0.6096, 1.2192)
    levels = "elevation_m,a0,a180\n-0.45,1,1\n0.05,2,2\n"
    assert read(levels, top_elevation_m=0.55) == Readings((0.5, 1), (2, 1), (2, 1))
    with pytest.raises(InputError, match="--top-elevation-m"):
        read(levels)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (CLEAN.replace("20,-10", ",-10"), "line 3, column 'a0'"),
        (CLEAN + "2.5,1,1\n", "from 1.5 to 2.5"),
        (CLEAN + "1.0,1,1\n", "lines 3 and 5"),
        (CLEAN + "-2.0,1,1\n", "its sign"),
        (CLEAN.replace("a180", "b0"), "no column a180"),
        (CLEAN.replace("\n", "\nft,-,-\n", 1), "ft and m"),
        ("depth_m,a0,a180\n1,2,3\n", "one depth"),
        ("depth_m,a0,a180\n" + "1,2,3\n" * 2001, "over 2000 rows"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_sheet_that_would_give_a_wrong_sum_is_refused(read, text, reason):
    with pytest.raises(InputError, match=reason):
        read(text)
