from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from reduction.rain_curves import PUBLISHED, seattle_3_day_mm


def test_caine_at_four_durations():
    caine, hours = PUBLISHED["caine"], (1 / 6, 1, 24, 240)
    intensities = list(map(caine.intensity_mm_h, hours))
    assert intensities == pytest.approx([29.81, 14.82, 4.291, 1.748], rel=3e-4)
    assert all(map(caine.covers, hours))
    assert not caine.covers(0.15) and not caine.covers(241)


def test_earlier_rain_lowers_the_cumulative_threshold_to_nothing():
    assert list(map(seattle_3_day_mm, (0, 100, 200))) == pytest.approx([88.9, 21.9, 0])


def test_each_threshold_on_the_everett_record(reference_data):
    start, hour = datetime(2010, 7, 24, tzinfo=UTC), timedelta(hours=1)

    def index(text, form):
        return (datetime.strptime(text, form).replace(tzinfo=UTC) - start) // hour

    lines = (reference_data / "field/KPAE_t.txt").read_text().split()
    fell = {index(line[2:10], "%Y%m%d") + int(line[10:12]): int(line[12:]) for line in lines}
    rain_mm = np.array([0.254 * fell.get(at, 0) for at in range(max(fell) + 1)])
    dates = (reference_data / "field/dates2011Muk.txt").read_text().split()
    slides = [index(date, "%m/%d/%Y") for date in dates]

    def total(values, hours):
        return np.convolve(values, np.ones(hours))[: len(values)]

    def above(name):
        limit = PUBLISHED[name].intensity_mm_h
        return np.any([total(rain_mm, h) / h > limit(h) for h in (1, 2, 3, 6, 12, 24, 48, 72)], 0)

    earlier_mm = total(rain_mm, 18 * 24) - total(rain_mm, 72)
    found = [
        (sum(hours[at : at + 24].any() for at in slides), round(100 * hours.mean(), 1))
        for hours in (
            above("caine"),
            above("seattle"),
            total(rain_mm, 72) > list(map(seattle_3_day_mm, earlier_mm)),
            total(rain_mm > 2.54, 24) > 0,
            above("guzzetti"),
            total(above("guzzetti"), 24) > 0,
        )
    ]
    assert found == [(0, 0), (3, 1.2), (4, 4.8), (8, 9.0), (9, 9.7), (10, 19.3)]
