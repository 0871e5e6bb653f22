"""What a release stored must open whole for ever. The samples here are never made again."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from config.load import load_site
from drivers.contract import Sample
from gateway.core import Core
from gateway.records import Alert
from gateway.store import Store
from gateway.surveys import displacement_profiles


@pytest.fixture
def site_file(tmp_path):
    sample = Path(__file__).parent / "1"
    for name in ("slopewatch", "surveys"):
        with closing(sqlite3.connect(tmp_path / f"{name}.db")) as db:
            db.executescript((sample / f"{name}.sql").read_text())
    path = Path(shutil.copy(sample / "site.toml", tmp_path))
    # As the gateway does when it starts, which applies any migration.
    Store(load_site(path).database).close()
    return path


def test_format_1_gives_its_readings_and_surveys(site_file, slopewatch):
    exported = slopewatch("export", "--config", site_file, "--format", "jsonl").out
    readings = [json.loads(line) for line in exported.splitlines()]
    assert (len(readings), len({reading["sensor"] for reading in readings})) == (303, 20)
    assert sum(r["value"] for r in readings if r["channel"] == "rain") == pytest.approx(2.8)
    assert [r["value"] for r in readings if r["channel"] == "tilt"][-1] == 14.998
    assert max(displacement_profiles(load_site(site_file))[-1].a_mm) == pytest.approx(15.96)


def test_format_1_keeps_its_alerts_and_baselines(site_file):
    site = load_site(site_file)
    with Store(site.database) as store:
        core, last = Core(site, store.state()), store.latest()["tilt-2"]
        assert (store.last_seq(), store.backlog()) == (78, 78)
    assert [alert.rule for alert in core.alerts.standing()] == ["movement", "silence"]
    fields = {field: last.raw[key] for key, field in site.sensors["tilt-2"].inputs().items()}
    for minute in range(1, 200):
        core.take("motes", Sample(fields), last.time + 60 * minute)
    assert core.latest["tilt-2"].good("tilt") == last.good("tilt")
    assert core.alerts.level("movement", "tilt-2") == "alarm"
    assert [r for r in core.drain().records if isinstance(r, Alert) and r.rule == "movement"] == []
